package match

import "github.com/lascofs/lascofs/internal/lang/event"

// Mode says which responses Apply carries out.
type Mode uint8

// The modes. No mode carries out a run response.
const (
	Observe Mode = iota // none
	Permit              // set
	Enforce             // set, deny and block
)

// Outcome is the result of Apply.
type Outcome struct {
	Verdict
	// Missed holds the obligations of earlier steps whose deadline this step's time has passed.
	Missed []Violation
	// Refused says that the step was not committed.
	Refused bool
	// Inexact says that the step is a release which could not be carried out in full without a replay.
	Inexact bool
}

// Apply runs the whole cycle for one step: it advances to the step's time, checks the step, and commits it unless it
// is refused. The set responses of missed obligations take effect before the check, and the step's own after it.
func (m *Matcher) Apply(step *event.Step, mode Mode) Outcome {
	outcome := Outcome{Missed: m.Advance(step.Time)}
	m.applySets(outcome.Missed, mode)
	if step.Block != nil {
		m.Block(*step.Block)
	}
	outcome.Inexact = step.Release != nil && !m.release(step.Release)
	if outcome.Verdict = m.Check(step); step.Added {
		mode = Observe
		for i := range outcome.Violations {
			outcome.Violations[i].Commands = nil
		}
	}
	if outcome.Refused = mode == Enforce && outcome.Denied(); !outcome.Refused {
		m.Commit(&outcome.Verdict)
	} else {
		m.applyBlocks(outcome.Violations)
	}
	m.applySets(outcome.Violations, mode)
	return outcome
}

func (m *Matcher) applySets(violations []Violation, mode Mode) {
	if mode == Observe {
		return
	}
	for i := range violations {
		if set := violations[i].Policy.Responses.Set; len(set) > 0 {
			m.SetGlobals(set)
		}
	}
}
