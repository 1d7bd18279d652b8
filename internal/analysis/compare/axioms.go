package compare

import (
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// axioms are the facts that are assumed of every trace.
type axioms struct {
	clockGlobals map[string]*clockGlobal
	// labels are the attributes that follow from an object's path.
	labels map[string]*label
	// refusing counts a state only where it is new, since one that was found at first is reported but not refused.
	refusing bool
}

// clockGlobal is a global that follows from the time.
type clockGlobal struct {
	logic.Function
	values value.Value // the set of them, if it is small
}

func newAxioms(set *policy.Set) *axioms {
	newClockGlobal := func(read func(time.Time) value.Value, period int) *clockGlobal {
		var values []value.Value
		for hours := range period {
			values = append(values, read(time.Unix(int64(hours)*3600, 0).UTC()))
		}
		d := &clockGlobal{Function: logic.Function{Apply: func(at value.Value) value.Value {
			nanoseconds, _ := at.AsTime()
			return read(time.Unix(0, nanoseconds).In(set.Zone))
		}}}
		if period > 0 {
			d.values = value.Set(values...)
		}
		return d
	}
	return &axioms{clockGlobals: map[string]*clockGlobal{
		"hour":    newClockGlobal(func(t time.Time) value.Value { return value.Int(int64(t.Hour())) }, 24),
		"weekday": newClockGlobal(func(t time.Time) value.Value { return value.String(strings.ToLower(t.Format("Mon"))) }, 7*24),
		"date":    newClockGlobal(func(t time.Time) value.Value { return value.String(t.Format(time.DateOnly)) }, 0),
	}}
}

func (ax *axioms) stepwise(p *pattern) bool { return p.stepwise() || ax.refusing && p.hasStates() }
