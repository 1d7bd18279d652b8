package audit

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/report"
)

// maxKeptWarnings bounds a Summary. Every warning is still passed on.
const maxKeptWarnings = 100

func (a *auditor) warn(line uint64, message string) {
	a.Warn(line, message)
	if line != 0 {
		message = fmt.Sprintf("line %d: %s", line, message)
	}
	if len(a.summary.Warnings) < maxKeptWarnings {
		a.summary.Warnings = append(a.summary.Warnings, message)
	}
}

// warnAtEnd says what may make a clean result mean less than it seems to.
func (a *auditor) warnAtEnd(in *input) {
	finalWarnings := in.finalWarnings(a.names)
	if a.summary.Steps == 0 {
		finalWarnings = append(finalWarnings, "there is no step to audit")
	}
	if len(a.summary.Policies) == 0 {
		finalWarnings = append(finalWarnings, "no policy is in force, so nothing was checked")
	}
	if a.notRun > 0 {
		finalWarnings = append(finalWarnings, "left "+report.Count(a.notRun, "run response")+" undone: an audit starts programs only with --run")
	}
	for _, doubt := range finalWarnings {
		a.warn(0, doubt)
	}
}
