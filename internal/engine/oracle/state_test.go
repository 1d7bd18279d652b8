package oracle_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// These tests hold a matcher that keeps references to the violations of one that keeps events, to the last detail.

// twin is the matcher that keeps references, with the history that it fetches from.
type twin struct {
	*match.Matcher
	set     *policy.Set
	history []record
}

func newTwin(set *policy.Set) (*twin, error) {
	m, err := match.New(set, match.Options{Distinguishes: gen.Distinguishes, References: true})
	return &twin{Matcher: m, set: set}, err
}

// step advances only to report obligations, so that expired events stay in the tables for long.
func (t *twin) step(step *event.Step, enforce bool) ([]match.Violation, error) {
	var violations []match.Violation
	if t.NextDeadline() < step.Time {
		violations = t.Advance(step.Time)
		t.respond(violations)
	}
	verdict := t.Check(step)
	violations = append(violations, verdict.Violations...)
	for i := range violations {
		if err := violations[i].Resolve(t.fetch); err != nil {
			return nil, err
		}
	}
	if !enforce || !verdict.Denied() {
		if verdict.Changes {
			t.history = append(t.history, record{step: step, expires: verdict.Expires})
		}
		t.Commit(&verdict)
	}
	t.respond(verdict.Violations)
	return violations, nil
}

func (t *twin) respond(violations []match.Violation) {
	for _, v := range violations {
		if globals := v.Policy.Responses.Set; t.SetGlobals(globals) {
			t.history = append(t.history, record{globals: globals, expires: event.Forever})
		}
	}
}

func (t *twin) fetch(seq uint64) (*event.Step, error) {
	for _, r := range t.history {
		if r.step != nil && r.step.Seq == seq {
			return r.step, nil
		}
	}
	return nil, fmt.Errorf("step %d is a witness, but the history does not have it", seq)
}

// details leaves out only which compilation of the policy a violation points to.
func details(v match.Violation) string {
	return fmt.Sprintf("%s in %s at %d: %v %v %v, %d omitted, %q, %+v, unresolved %v",
		describe(v), v.Graph.Name, v.Time, v.Witness, v.Rows, v.Bindings, v.Omitted, v.Commands, v.Missed, v.Unresolved())
}

// sameViolations is the property that the twin agrees with the monitor, whatever disturb does before a third of the steps.
func sameViolations(disturb func(t *twin, c gen.Case, next int) error) gen.Property {
	return func(c gen.Case) error {
		m, err := newMonitor(c.Set, c.Seed%2 == 0)
		if err != nil {
			return err
		}
		t, err := newTwin(c.Set)
		if err != nil {
			return err
		}
		for i, step := range c.Steps {
			if (c.Seed+step.Seq)%3 == 0 {
				if err := disturb(t, c, i); err != nil {
					return fmt.Errorf("before step %d: %w", step.Seq, err)
				}
			}
			c.SetRows(m.set, step)
			c.SetRows(t.set, step)
			missed, verdict := m.step(step)
			violations, err := t.step(step, m.enforce)
			if err != nil {
				return fmt.Errorf("step %d: %w", step.Seq, err)
			}
			got, want := describeAll(violations, details), describeAll(slices.Concat(missed, verdict.Violations), details)
			if !slices.Equal(got, want) {
				return fmt.Errorf("step %d:\n  with references: %s\n  with events: %s", step.Seq, got, want)
			}
		}
		return nil
	}
}

func prune(t *twin, c gen.Case, next int) error {
	now := min(c.Steps[next].Time, t.NextDeadline())
	t.history = slices.DeleteFunc(t.history, func(r record) bool { return r.expires < now })
	return nil
}

func TestReferencesResolveFromAPrunedHistory(t *testing.T) {
	gen.Check(t, 600, sameViolations(prune))
	gen.CheckWith(t, 100, gen.Symmetric, sameViolations(prune))
}

func TestASnapshotRestoresTheMomentOfItsFreeze(t *testing.T) {
	gen.Check(t, 300, sameViolations(func(t *twin, c gen.Case, next int) error {
		snapshot, err := t.Freeze()
		if err != nil {
			return err
		}
		for _, step := range unrelatedSteps(gen.Steps(^c.Seed), c.Steps[next].Time) {
			t.Apply(step, match.Permit)
		}
		var saved bytes.Buffer
		if _, err := snapshot.WriteTo(&saved); err != nil {
			return err
		}
		fresh, err := recompiled(c)
		if err != nil {
			return err
		}
		t.Matcher, t.set = fresh.Matcher, fresh.set
		return t.Restore(&saved)
	}))
}

func TestInheritedAndReplayedPoliciesGoOnAlike(t *testing.T) {
	gen.Check(t, 300, sameViolations(func(t *twin, c gen.Case, next int) error {
		fresh, err := recompiled(c)
		if err != nil {
			return err
		}
		for i, p := range fresh.set.InForce() {
			// A replay forgets which steps have been reported, which Missed.Again would show.
			replay := (i+next)%2 == 0 && !hasObligations(p)
			if !replay && !fresh.Inherit(p, t.Matcher, t.set.InForce()[i]) {
				return fmt.Errorf("%s cannot inherit from itself", p.Name)
			}
		}
		for _, r := range t.history {
			if r.step != nil {
				fresh.Replay(r.step)
			} else {
				fresh.SetGlobals(r.globals)
			}
		}
		err = fresh.TakeOver(t.Matcher)
		t.Matcher, t.set = fresh.Matcher, fresh.set
		return err
	}))
}

func recompiled(c gen.Case) (*twin, error) {
	set, err := compile.Text("\n" + c.Source)
	if err != nil {
		return nil, err
	}
	set.Zone = c.Set.Zone
	c.SetRows(set, c.Steps[0])
	return newTwin(set)
}

func hasObligations(p *policy.Policy) bool {
	return slices.ContainsFunc(p.Formula.Graphs(), func(g *policy.Graph) bool {
		return slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Kind == policy.Obligation })
	})
}

func TestRemainingAgreesWithRepeating(t *testing.T) {
	const most = 12
	gen.Check(t, 300, agree(func(m *monitor, c gen.Case, next int) error {
		left, limit := m.Remaining(c.Steps[next], most)
		defer m.Rollback(m.Mark())
		for i := range most {
			again := *c.Steps[next]
			again.Time += event.Time(i)
			verdict := m.Check(&again)
			if at := slices.IndexFunc(verdict.Violations, func(v match.Violation) bool { return v.Deny }); at >= 0 {
				if want := verdict.Violations[at].Policy; left != i || limit != want {
					return fmt.Errorf("%d left (limited: %t), but %s refuses after %d", left, limit != nil, want.Name, i)
				}
				return nil
			}
			m.Commit(&verdict)
		}
		if limit != nil {
			return fmt.Errorf("%d left under %s, which never refuses", left, limit.Name)
		}
		return nil
	}))
}
