package audit

import (
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Outcome is what came of one step.
type Outcome struct {
	// Missed holds the obligations of earlier steps whose deadline this step's time has passed.
	Missed []match.Violation
	// Violations are the step's own.
	Violations []match.Violation
	// Refused says that the step was not committed.
	Refused bool
}

// Judge runs one step through m, and carries out the set responses. Unless enforce is set, no step is refused.
func Judge(m *match.Matcher, step *event.Step, enforce bool) Outcome {
	missed := m.Advance(step.Time)
	setGlobals(m, missed)
	verdict := m.Check(step)
	refused := enforce && verdict.Denied()
	if !refused {
		m.Commit(&verdict)
	}
	setGlobals(m, verdict.Violations)
	return Outcome{Missed: missed, Violations: verdict.Violations, Refused: refused}
}

func setGlobals(m *match.Matcher, violations []match.Violation) {
	for i := range violations {
		if set := violations[i].Policy.Responses.Set; len(set) > 0 {
			m.SetGlobals(set)
		}
	}
}
