package oracle_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// monitor drives the engine as a mount or an audit does, and keeps what a history would.
type monitor struct {
	*match.Matcher
	set     *policy.Set
	enforce bool
	history []record
	// restarted says that the engine has been rebuilt, and so has forgotten which steps it has reported.
	restarted bool
}

// record is a step that changed a summary, or else the globals that a response set.
type record struct {
	step    *event.Step
	expires event.Time
	globals event.Attrs
}

func newMonitor(set *policy.Set, enforce bool) (*monitor, error) {
	matcher, err := match.New(set, match.Options{Distinguishes: gen.Distinguishes})
	return &monitor{Matcher: matcher, set: set, enforce: enforce}, err
}

func newOracle(set *policy.Set, enforce bool) *oracle.Oracle {
	o := oracle.New(set)
	o.Enforce, o.Distinguishes = enforce, gen.Distinguishes
	return o
}

// step returns the missed obligations, in the order in which the engine gave them, and the verdict.
func (m *monitor) step(step *event.Step) ([]match.Violation, match.Verdict) {
	missed := slices.Clone(m.Advance(step.Time))
	m.respond(slices.SortedStableFunc(slices.Values(missed), func(a, b match.Violation) int {
		return cmp.Or(byDeadline(a, b), slices.Index(m.set.Policies, a.Policy)-slices.Index(m.set.Policies, b.Policy))
	}))
	verdict := m.Check(step)
	if !m.enforce || !verdict.Denied() {
		if verdict.Changes {
			m.history = append(m.history, record{step: step, expires: verdict.Expires})
		}
		m.Commit(&verdict)
	}
	m.respond(verdict.Violations)
	return missed, verdict
}

func byDeadline(a, b match.Violation) int { return cmp.Compare(a.Missed.Deadline, b.Missed.Deadline) }

func (m *monitor) respond(violations []match.Violation) {
	for _, v := range violations {
		if globals := v.Policy.Responses.Set; len(globals) > 0 && m.SetGlobals(globals) {
			m.history = append(m.history, record{globals: globals, expires: event.Forever})
		}
	}
}

// restart builds a new engine from the history alone.
func (m *monitor) restart(now event.Time) error {
	fresh, err := newMonitor(m.set, m.enforce)
	if err != nil {
		return err
	}
	m.Matcher, m.restarted = fresh.Matcher, true
	for _, r := range m.history {
		if r.step != nil {
			m.Replay(r.step)
		} else {
			m.SetGlobals(r.globals)
		}
	}
	m.Advance(now)
	return nil
}

// disturbance does something to the engine before a step, which must make no difference.
type disturbance func(m *monitor, c gen.Case, next int) error

// agree is the property that the engine gives the oracle's verdicts. Every other case is enforced.
func agree(disturb disturbance) gen.Property {
	return func(c gen.Case) error {
		enforce := c.Seed%2 == 0
		if err := agreeIn(c, enforce, disturb); err != nil {
			return fmt.Errorf("with enforce = %t: %w", enforce, err)
		}
		return nil
	}
}

func agreeIn(c gen.Case, enforce bool, disturb disturbance) error {
	m, err := newMonitor(c.Set, enforce)
	if err != nil {
		return err
	}
	o := newOracle(c.Set, enforce)
	told := reported{}
	for i, step := range c.Steps {
		c.SetRows(c.Set, step)
		if disturb != nil {
			if err := disturb(m, c, i); err != nil {
				return fmt.Errorf("before step %d: %w", step.Seq, err)
			}
		}
		deadline := m.NextDeadline()
		missed, verdict := m.step(step)
		got := slices.Concat(missed, verdict.Violations)
		err := errors.Join(confirm(got, o.Step(step)), checkDeadlines(missed, deadline))
		if err == nil && !m.restarted {
			err = told.add(got)
		}
		if err != nil {
			return fmt.Errorf("step %d: %w", step.Seq, err)
		}
	}
	return nil
}

func checkDeadlines(missed []match.Violation, announced event.Time) error {
	if !slices.IsSortedFunc(missed, byDeadline) {
		return errors.New("missed obligations are not in the order of their deadlines")
	}
	if len(missed) > 0 && missed[0].Missed.Deadline != announced {
		return fmt.Errorf("NextDeadline was %v, but the first miss is at %v", announced.Value(), missed[0].Missed.Deadline.Value())
	}
	return nil
}

// reported holds the steps and policies that have had a violation, to check Missed.Again.
type reported map[string]bool

func (r reported) add(violations []match.Violation) error {
	for _, v := range violations {
		key := fmt.Sprint(v.Seq, " ", v.Policy.Name)
		if v.Missed != nil && v.Missed.Again != r[key] {
			return fmt.Errorf("%s: Again is %t", describe(v), v.Missed.Again)
		}
		r[key] = true
	}
	return nil
}
