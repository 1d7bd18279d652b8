package match

import (
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// occurrence is an event or a state, with the moment at which it was seen.
type occurrence struct {
	// order and then position rise with the order of arrival. Under Options.References, order is seq. Without it, Seqs
	// need not differ, and order counts the occurrences.
	order uint64
	// position is an index into the step's States, or firstEvent plus one into its Events.
	position uint32
	seq      uint64
	time     event.Time
	globals  *globals

	event *event.Event  // nil for a state
	dst   *event.Object // the event's, or the state itself; nil if the occurrence is unresolved
}

const firstEvent = 1 << 31

func (o *occurrence) resolved() bool { return o.dst != nil }

// resolve finds the event or the state in its step, and reports whether that has one at the position.
func (o *occurrence) resolve(step *event.Step) bool {
	switch index := int(o.position &^ firstEvent); {
	case o.position < firstEvent && index < len(step.States):
		o.dst = step.States[index].Object
	case o.position >= firstEvent && index < len(step.Events):
		o.event, o.dst = &step.Events[index], step.Events[index].Dst
	}
	return o.resolved()
}

// readField compiles an Attr leaf of a plan.
func readField(leaf *expr.Expr) expr.Func[*occurrence] {
	holder, name := plan.Field(leaf)
	switch {
	case holder == plan.Src && name == event.AttrAge:
		return func(o *occurrence) value.Value { return o.event.Src.AgeAt(o.event.WallTime(o.time)) }
	case holder == plan.Dst && name == event.AttrAge:
		return func(o *occurrence) value.Value { return o.dst.AgeAt(o.event.WallTime(o.time)) }
	case holder == plan.Src:
		return func(o *occurrence) value.Value { return o.event.Src.Get(name) }
	case holder == plan.Dst:
		return func(o *occurrence) value.Value { return o.dst.Get(name) }
	case holder == plan.Globals:
		return func(o *occurrence) value.Value { return o.globals.get(name, o.event, o.time) }
	case name == event.ParamTime:
		return func(o *occurrence) value.Value { return o.time.Value() }
	}
	return func(o *occurrence) value.Value { return o.event.Params.Get(name) }
}

// globals is an immutable set of values, which occurrences share.
type globals struct {
	values event.Attrs
	zone   *time.Location
}

var clockGlobals = map[string]func(time.Time) value.Value{
	"hour":    func(t time.Time) value.Value { return value.Int(int64(t.Hour())) },
	"weekday": func(t time.Time) value.Value { return value.String(strings.ToLower(t.Weekday().String()[:3])) },
	"date":    func(t time.Time) value.Value { return value.String(t.Format(time.DateOnly)) },
}

func (g *globals) get(name string, ev *event.Event, at event.Time) value.Value {
	read := clockGlobals[name]
	if read == nil {
		return g.values.Get(name)
	}
	if at = ev.WallTime(at); g.zone == nil {
		return read(at.Go())
	}
	return read(at.Go().In(g.zone))
}

// with returns g itself if nothing differs.
func (g *globals) with(changes event.Attrs) *globals {
	if len(changes) == 0 {
		return g
	}
	values := g.values
	for _, change := range changes {
		values = values.With(change.Name, change.Value)
	}
	if !slices.ContainsFunc(changes, func(a event.Attr) bool { return values.Get(a.Name) != g.values.Get(a.Name) }) {
		return g
	}
	return &globals{slices.DeleteFunc(values, func(a event.Attr) bool { return a.Value.IsMissing() }), g.zone}
}
