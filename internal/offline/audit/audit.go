// Package audit judges steps that are over: those of a trace, a log or a test.
package audit

import (
	"errors"
	"io"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/text/progress"
)

// Options say how to audit, and where results go.
type Options struct {
	// Enforce drops the steps that a policy refuses.
	Enforce bool
	Printer Printer
	// Warn gets each warning about a line, or with line 0 about the input as a whole.
	Warn func(line uint64, message string)
	// Run starts the program of a run response. If it is nil, none is started.
	Run func(v *match.Violation, argv []string)
	// Meter counts the steps.
	Meter *progress.Meter
}

// Printer writes the result of an audit.
type Printer interface {
	// Step is told the time of each step, before the violations that it brings.
	Step(event.Time)
	// Violation is told of each violation, and whether its step was refused. It may keep v. An error ends the audit.
	Violation(v *match.Violation, refused bool) error
	// Finish is called once, also after an error.
	Finish(*Summary) error
}

// Summary is what an audit has counted.
type Summary struct {
	Policies []*policy.Policy
	Enforced bool

	Steps, Violations, Refused int64
	// Pending is the earliest deadline of the obligations that are open at the end, or event.Forever.
	Pending event.Time
	// Warnings are those that Options.Warn was told, each with its line.
	Warnings []string
	// Err is what ended the audit early.
	Err error
}

// Run audits a trace or a Linux audit log, which may be gzipped, as it is read.
func Run(input io.Reader, set *policy.Set, options Options) (*Summary, error) {
	a := &auditor{Options: options, set: set, checks: newChecks(set), unknownExcused: map[string]bool{}}
	a.summary = Summary{Policies: set.InForce(), Enforced: options.Enforce, Pending: event.Forever}
	a.summary.Err = a.audit(input)
	if err := options.Printer.Finish(&a.summary); a.summary.Err == nil {
		a.summary.Err = err
	}
	return &a.summary, a.summary.Err
}

type auditor struct {
	Options
	set     *policy.Set
	checks  checks
	summary Summary
	notRun  int64
	// unknownExcused has the names that have been warned of.
	unknownExcused map[string]bool
}

func (a *auditor) audit(input io.Reader) error {
	in, err := open(input, a.set, a.warn, false)
	if err != nil {
		return err
	}
	defer in.close()
	matcher, err := match.New(a.set, in.model.MatchOptions())
	if err != nil {
		return err
	}
	mode := match.Permit
	if a.Enforce {
		mode = match.Enforce
	}
	for {
		step, err := in.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return &InputError{err}
		}
		outcome := matcher.Apply(step, mode)
		if outcome.Refused {
			in.Refuse()
		}
		if err := a.count(step, &outcome); err != nil {
			return err
		}
	}
	a.summary.Pending = matcher.NextDeadline()
	a.warnAtEnd(in)
	return nil
}

func (a *auditor) count(step *event.Step, outcome *match.Outcome) error {
	a.summary.Steps++
	if outcome.Refused {
		a.summary.Refused++
	}
	a.Meter.Add(1)
	a.checks.observe(step, a.warn)
	a.checkExceptions(step, outcome)
	a.Printer.Step(step.Time)
	if err := a.reportAll(outcome.Missed, false); err != nil {
		return err
	}
	return a.reportAll(outcome.Violations, outcome.Refused)
}

func (a *auditor) reportAll(violations []match.Violation, refused bool) error {
	for i := range violations {
		v := &violations[i]
		for _, argv := range v.Commands {
			if a.Run == nil {
				a.notRun++
			} else {
				a.Run(v, argv)
			}
		}
		if !repeats(v) {
			a.summary.Violations++
		}
		if err := a.Printer.Violation(v, refused); err != nil {
			return err
		}
	}
	return nil
}

// repeats reports whether the violation's step and policy have been reported already. They count once.
func repeats(v *match.Violation) bool { return v.Missed != nil && v.Missed.Again }
