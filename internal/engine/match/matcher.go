package match

import (
	"math"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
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
	// References keeps no events, only their places in their steps, which is for a caller that can fetch a step again:
	// see Violation.Resolve. The Seqs of committed steps must then rise, and each step checked must have a higher one.
	References bool
}

// Matcher holds the summaries of a set of policies. It is not safe for concurrent use, not even Check.
// Times must not run backwards from one Advance or Commit to the next.
type Matcher struct {
	options        Options
	programs       []*program
	events, states dispatcher
	blockers       []*blocker

	bySource map[*policy.Policy]*program
	// inherited has, by a policy of another matcher, the program that will take over its state.
	inherited   map[*policy.Policy]*program
	fingerprint []byte

	journal paged.Journal
	globals *globals
	// now is the time of the latest Advance.
	now event.Time
	// windows has the tables with rows to expire, stateful those with last states, and waiting the edges with obligations.
	windows, stateful activeSet[*table]
	waiting           activeSet[*requiredEdge]

	// checks counts the calls that make the work of an earlier Check stale.
	checks      uint64
	occurrences uint64
	// superseded is the result of Superseded.
	superseded []uint64
	work       workspace
	search     search
}

// PlanError says that a policy is too complex to plan.
type PlanError = plan.Error

// New plans the policies in force. An error is a *PlanError.
func New(set *policy.Set, options Options) (*Matcher, error) {
	m := &Matcher{options: options, globals: &globals{values: set.Globals, zone: set.Zone}, bySource: map[*policy.Policy]*program{}, now: math.MinInt64}
	var eventTables, stateTables []*table
	for _, p := range set.InForce() {
		planned, err := plan.New(p)
		if err != nil {
			return nil, err
		}
		compiled := m.compile(planned, len(eventTables)+len(stateTables))
		m.setState(compiled, m.newState(compiled))
		m.programs, m.bySource[p] = append(m.programs, compiled), compiled
		if p.Responses.Block != nil {
			m.blockers = append(m.blockers, newBlocker(compiled))
		}
		for _, t := range inWitnessOrder(compiled.tables) {
			if t.States {
				stateTables = append(stateTables, t)
			} else {
				eventTables = append(eventTables, t)
			}
		}
	}
	m.events, m.states = newDispatcher(eventTables), newDispatcher(stateTables)
	if options.References {
		m.fingerprint = m.computeFingerprint(set)
	}
	return m, nil
}

// Advance lets time pass: windows expire, and each obligation whose deadline is before now is returned as missed. It
// does not carry out their responses.
func (m *Matcher) Advance(now event.Time) []Violation { return m.advance(now, true) }

func (m *Matcher) advance(now event.Time, report bool) []Violation {
	m.checks++
	m.now = now
	m.expireWindows(now)
	return m.expireObligations(now, report)
}

// Check judges a step, at any time from the last Advance on, and changes nothing.
func (m *Matcher) Check(step *event.Step) Verdict {
	verdict := m.prepare(step, true)
	m.refuseBlocked(step)
	verdict.Violations, verdict.Historic = m.work.violations, verdict.Historic || m.work.historic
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
	m.advance(step.Time, false)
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
	if m.journal.On {
		m.journal.Record(func() { m.globals = previous })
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
