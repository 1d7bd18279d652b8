package oracle_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
	"github.com/lascofs/lascofs/internal/lang/event"
)

func TestEngineAgreesWithOracle(t *testing.T) {
	gen.Check(t, 3000, agree(nil))
}

func TestRowsTotalsAndCountedAbsenceAgreeWithOracle(t *testing.T) {
	gen.CheckWith(t, 300, gen.Extended, agree(nil))
	gen.CheckWith(t, 200, gen.Totals, agree(nil))
}

func TestEdgesInOrderOfTimeAgreeWithOracle(t *testing.T) {
	gen.CheckWith(t, 200, gen.Ordered, agree(nil))
}

func TestEdgesThatBecomeCountersAgreeWithOracle(t *testing.T) {
	gen.CheckWith(t, 300, gen.Symmetric, agree(nil))
}

func TestStepsThatChangeSummariesAreEnough(t *testing.T) {
	gen.Check(t, 300, agree(func(m *monitor, c gen.Case, next int) error {
		if next == 0 || (c.Seed+c.Steps[next].Seq)%3 != 0 {
			return nil
		}
		return m.restart(c.Steps[next-1].Time)
	}))
}

func TestExpiredStepsCanBePruned(t *testing.T) {
	gen.Check(t, 300, agree(func(m *monitor, c gen.Case, next int) error {
		if next == 0 {
			return nil
		}
		now := c.Steps[next-1].Time
		m.history = slices.DeleteFunc(m.history, func(r record) bool { return r.expires < now })
		if (c.Seed+c.Steps[next].Seq)%3 != 0 {
			return nil
		}
		return m.restart(now)
	}))
}

func TestCheckChangesNothing(t *testing.T) {
	gen.Check(t, 300, agree(func(m *monitor, c gen.Case, next int) error {
		for _, step := range unrelatedSteps(gen.Steps(^c.Seed), c.Steps[next].Time) {
			m.Check(step)
		}
		return nil
	}))
}

func TestCheckLooksAheadOfAdvance(t *testing.T) {
	gen.Check(t, 200, agree(func(m *monitor, c gen.Case, next int) error {
		step := c.Steps[next]
		early := describeAll(m.Check(step).Violations, describe)
		mark := m.Mark()
		m.Advance(step.Time)
		late := describeAll(m.Check(step).Violations, describe)
		m.Rollback(mark)
		if !slices.Equal(early, late) {
			return fmt.Errorf("%q before Advance, but %q after it", early, late)
		}
		return nil
	}))
}

func TestRollbackRestores(t *testing.T) {
	gen.Check(t, 300, agree(func(m *monitor, c gen.Case, next int) error {
		detour := unrelatedSteps(gen.Steps(^c.Seed - c.Steps[next].Seq)[:6], c.Steps[next].Time)
		outer := m.Mark()
		m.Release(outer)
		m.step(detour[0])
		m.Replay(detour[1])
		inner := m.Mark()
		for range 2 {
			for _, step := range detour[2:] {
				m.step(step)
			}
			m.Rollback(inner)
		}
		m.Advance(detour[1].Time.Add(time.Duration(c.Seed%8) * time.Second))
		m.Rollback(outer)
		return nil
	}))
}

func TestOnlyHistoricVerdictsDependOnThePast(t *testing.T) {
	gen.Check(t, 200, agree(func(m *monitor, c gen.Case, next int) error {
		step := c.Steps[next]
		verdict := m.Check(step)
		if verdict.Historic {
			return nil
		}
		other := gen.Steps(^c.Seed)
		span := other[len(other)-1].Time - other[0].Time
		for _, past := range [][]*event.Step{nil, unrelatedSteps(other, step.Time-span)} {
			o := newOracle(c.Set, false)
			for _, earlier := range past {
				o.Step(earlier)
			}
			var want []string
			for _, r := range o.Step(step) {
				if r.Missed == nil {
					want = append(want, describeReport(r))
				}
			}
			slices.Sort(want)
			if got := describeAll(verdict.Violations, describe); !slices.Equal(got, want) {
				return fmt.Errorf("the verdict %q is not historic, but after this past it is %q:\n%s", got, want, gen.Case{Steps: past})
			}
		}
		return nil
	}))
}
