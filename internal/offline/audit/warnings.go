package audit

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
)

// checks look for the ways in which a trace and its policies can miss each other, so that nothing is really judged.
type checks struct {
	names     *nameTracker
	paths     *pathCheck
	omissions *omissionCheck
	order     *orderCheck
}

func newChecks(set *policy.Set) checks {
	return checks{newNameTracker(set), newPathCheck(set), newOmissionCheck(set), &orderCheck{set: set}}
}

func (c *checks) observe(step *event.Step, warn func(line uint64, message string)) {
	c.names.observe(step)
	c.paths.observe(step)
	c.omissions.observe(step)
	c.order.observe(step, warn)
}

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
	messages := in.finalWarnings(a.checks.names)
	if a.summary.Steps == 0 {
		messages = append(messages, "there is no step to audit")
	} else {
		messages = append(messages, a.checks.omissions.warnings(in.timed())...)
	}
	if a.summary.Violations == 0 {
		messages = append(messages, a.checks.paths.warnings()...)
	}
	if len(a.summary.Policies) == 0 {
		messages = append(messages, "no policy is in force, so nothing was checked")
	}
	if a.notRun > 0 {
		messages = append(messages, "left "+report.Count(a.notRun, "run response")+" undone: an audit starts programs only with --run")
	}
	for _, message := range messages {
		a.warn(0, message)
	}
}

// checkExceptions warns where the audit cannot follow what an officer did.
func (a *auditor) checkExceptions(step *event.Step, outcome *match.Outcome) {
	if outcome.Inexact {
		a.warn(step.Seq, "this release is followed only in part, since "+step.Release.Policy+" does not keep its past by that user and those labels")
	}
	for _, name := range step.Excused {
		if !a.unknownExcused[name] && len(a.unknownExcused) < maxKeptWarnings && a.set.Find(name) == nil {
			a.unknownExcused[name] = true
			a.warn(step.Seq, fmt.Sprintf("the step is excused from %.64q, and no policy has that name: if it was renamed, it judges this step", name))
		}
	}
}
