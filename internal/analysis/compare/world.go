package compare

import (
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// world holds what is taken for granted of every trace.
type world struct {
	dials map[string]*dial
	// labels are the attributes that follow from an object's path.
	labels map[string]*label
	// refusing counts a state only where it is new, since one that was found at first is reported but not refused.
	refusing bool
}

// dial is a global that follows from the time.
type dial struct {
	logic.Function
	readings value.Value // the set of them, if it is small
}

func newWorld(set *policy.Set) *world {
	newDial := func(read func(time.Time) value.Value, period int) *dial {
		var readings []value.Value
		for hours := range period {
			readings = append(readings, read(time.Unix(int64(hours)*3600, 0).UTC()))
		}
		d := &dial{Function: logic.Function{Apply: func(at value.Value) value.Value {
			nanoseconds, _ := at.AsTime()
			return read(time.Unix(0, nanoseconds).In(set.Zone))
		}}}
		if period > 0 {
			d.readings = value.Set(readings...)
		}
		return d
	}
	return &world{dials: map[string]*dial{
		"hour":    newDial(func(t time.Time) value.Value { return value.Int(int64(t.Hour())) }, 24),
		"weekday": newDial(func(t time.Time) value.Value { return value.String(strings.ToLower(t.Format("Mon"))) }, 7*24),
		"date":    newDial(func(t time.Time) value.Value { return value.String(t.Format(time.DateOnly)) }, 0),
	}}
}

func (w *world) stepwise(p *pattern) bool { return p.stepwise() || w.refusing && p.hasStates() }
