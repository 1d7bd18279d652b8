package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Options adapt a Matcher to a system.
type Options struct {
	// Distinguishes reports whether a policy can tell the two sides of a move apart, and so sees the events that it
	// implies. If nil, every policy sees them.
	Distinguishes func(*policy.Policy, *event.Move) bool
}

// Matcher holds the summaries of a set of policies. It is not safe for concurrent use, not even Check.
// Times must not run backwards from one Advance or Commit to the next.
type Matcher struct {
	options        Options
	programs       []*program
	events, states dispatcher

	journal journal
	globals *globals
	seen    lastStates
	windows watchlist[*table]
	duties  watchlist[*duty]

	// checks counts the calls that make the work of an earlier Check stale.
	checks      uint64
	occurrences uint64
	work        workspace
	search      search
}

// PlanError says that a policy is too complex to plan.
type PlanError = plan.Error

// New plans the policies in force. An error is a *PlanError.
func New(set *policy.Set, options Options) (*Matcher, error) {
	m := &Matcher{options: options, globals: &globals{values: set.Globals, zone: set.Zone}, seen: lastStates{}}
	var eventTables, stateTables []*table
	for _, p := range set.InForce() {
		planned, err := plan.New(p)
		if err != nil {
			return nil, err
		}
		compiled := m.compile(planned)
		m.programs = append(m.programs, compiled)
		for _, t := range compiled.tables {
			if t.States {
				stateTables = append(stateTables, t)
			} else {
				eventTables = append(eventTables, t)
			}
		}
	}
	m.events, m.states = newDispatcher(eventTables), newDispatcher(stateTables)
	return m, nil
}

// Advance lets time pass: windows expire, and the obligations whose deadline is before now are returned as missed. It
// does not carry out their responses.
func (m *Matcher) Advance(now event.Time) []Violation {
	m.checks++
	m.windows.sweep(func(t *table) bool { return t.expire(now) })
	return m.missedBefore(now)
}

// Check judges a step, at any time from the last Advance on, and changes nothing.
func (m *Matcher) Check(step *event.Step) Verdict {
	verdict := m.prepare(step, true)
	verdict.Violations = m.work.violations
	return verdict
}

// Commit adds a checked step to the summaries. It is quickest straight after that Check.
func (m *Matcher) Commit(verdict *Verdict) {
	if verdict.check != m.checks {
		m.prepare(verdict.step, true)
	}
	m.commit()
}

// Replay advances to a step's time and commits it without judging it. It returns the step's Verdict.Expires, or its
// time if it changed nothing. Obligations that run out meanwhile are dropped.
func (m *Matcher) Replay(step *event.Step) (expires event.Time) {
	m.Advance(step.Time)
	verdict := m.prepare(step, false)
	m.commit()
	return verdict.Expires
}

// SetGlobals changes globals from the next step on, as a set response does, and reports whether any differs.
func (m *Matcher) SetGlobals(values event.Attrs) bool {
	m.checks++
	return m.replaceGlobals(m.globals.with(values))
}

func (m *Matcher) replaceGlobals(next *globals) bool {
	previous := m.globals
	if next == previous {
		return false
	}
	m.globals = next
	if m.journal.on {
		m.journal.record(func() { m.globals = previous })
	}
	return true
}

// Globals returns the current values, without those of the clock.
func (m *Matcher) Globals() event.Attrs { return slices.Clone(m.globals.values) }

// Warning says which part of a policy makes its cost grow with the history.
type Warning struct {
	Policy  *policy.Policy
	Pos     source.Pos
	Message string
	Hint    string
}

// Warnings returns the parts of policies whose memory, or time for an event, grows with the history.
func (m *Matcher) Warnings() []Warning {
	var warnings []Warning
	for _, p := range m.programs {
		for _, cost := range p.Costs() {
			warnings = append(warnings, Warning{p.Source, cost.Pos, cost.Message, cost.Hint})
		}
	}
	return warnings
}
