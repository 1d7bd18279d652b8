package monitor

import (
	"fmt"
	"iter"
	"os/exec"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// advise warns of what the compiler cannot see, because it depends on this machine and this directory.
func (m *monitor) advise(set *policy.Set) (warnings []error) {
	for _, p := range set.InForce() {
		for _, command := range p.Responses.Run {
			if problem := checkProgram(p, command.Program); problem != nil {
				warnings = append(warnings, problem)
			}
		}
	}
	for pos, pattern := range pathsIn(set) {
		if problem := m.checkRoot(pos, pattern); problem != nil {
			return append(warnings, problem) // the rest will have the same mistake
		}
	}
	return warnings
}

// checkProgram finds a run response that would fail, or that others could turn to their own use.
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

// checkRoot finds a path that starts with the mount point, or with its last part. Such a policy loads, and guards nothing.
func (m *monitor) checkRoot(pos source.Pos, pattern string) error {
	for _, start := range []string{m.config.Dir, "/" + filepath.Base(m.config.Dir)} {
		if mounttable.Contains(start, pattern) &&
			unix.Fstatat(m.target.Tree, start[1:], new(unix.Stat_t), unix.AT_SYMLINK_NOFOLLOW) != nil {
			return hint.With(fmt.Errorf("%s: %q is about %s, which does not exist", pos, pattern, m.config.Dir+start),
				"paths in a policy start at the guarded directory, so leave out "+start)
		}
	}
	return nil
}

// pathsIn yields the patterns of the files rules, and the texts in conditions that are about path.
func pathsIn(set *policy.Set) iter.Seq2[source.Pos, string] {
	return func(yield func(source.Pos, string) bool) {
		more := true
		for _, p := range set.InForce() {
			for _, graph := range p.Formula.Graphs() {
				for condition := range graph.Conditions() {
					condition.Expr.Walk(func(e *expr.Expr) {
						if len(e.Args) == 2 && e.Args[0].Op == expr.Attr && e.Args[0].Name == "path" && e.Args[1].Op == expr.Const {
							more = more && yield(p.Pos, e.Args[1].Value.Text())
						}
					})
				}
			}
		}
		for _, rule := range set.FileRules {
			for _, pattern := range rule.Globs {
				more = more && yield(rule.Pos, pattern)
			}
		}
	}
}
