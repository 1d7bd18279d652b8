package monitor

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// checkPrograms warns of the run responses that would fail, or that others could turn to their own use.
func checkPrograms(set *policy.Set) (warnings []error) {
	for _, p := range set.InForce() {
		for _, command := range p.Responses.Run {
			if problem := checkProgram(p, command.Program); problem != nil {
				warnings = append(warnings, problem)
			}
		}
	}
	return warnings
}

func checkProgram(p *policy.Policy, program string) error {
	if strings.Contains(program, "/") && !filepath.IsAbs(program) {
		program = filepath.Join(guard.HomeOf(p), program)
	}
	program, err := exec.LookPath(program)
	if err != nil {
		return hint.With(fmt.Errorf("policy %s cannot run its response: %w", p.Name, err),
			"name an executable file; there is no shell, so each argument is a string of its own")
	}
	problem, _ := ownfiles.CheckProtected("program", program)
	return problem
}
