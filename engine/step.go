package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Attrs are values by name: an object's attributes, an event's parameters, globals, or a match's variables.
type Attrs map[string]Value

// Object is an object of the system, with the attributes that it has at this moment. The engine does not fill in
// those that it had in earlier steps.
type Object struct {
	// ID is the attribute id. It must not be empty.
	ID    string
	Attrs Attrs
}

// Event goes from one object to another. By convention the parameter "method" says what it does. The parameter "time"
// is the step's.
type Event struct {
	Src, Dst Object
	Params   Attrs
}

// Step is what happens at one instant. It is allowed or refused whole. The engine keeps no reference to it.
type Step struct {
	// Time is the present if it is zero. A time before an earlier step's is taken as 1 ns after that.
	Time   time.Time
	Events []Event
	// States are objects as they are after the step, for the policies' isolated nodes. Each end of an event that has
	// attributes is a state too, before these.
	States []Object
	// Globals change before the step is judged, and stay changed if it is committed. A missing value unsets one.
	Globals Attrs
}

// stepBuilder turns a Step into the engine's own form, and keeps the first thing that is wrong with it.
type stepBuilder struct {
	*rules
	*builtStep
	spare []event.Attr // room for all the step's attributes
	err   error
}

// builtStep has room for the usual step, so that one allocation serves.
type builtStep struct {
	step    event.Step
	events  [1]event.Event
	states  [2]event.State
	objects [2]event.Object
	used    int // of the objects
}

// build copies the ids and the globals. The compiler can then see that nothing in a Step outlives the call but what its
// objects' maps hold, and keeps those maps on the caller's stack, which saves a third of a decision's time.
func (s *Step) build(r *rules) (*event.Step, error) {
	if !s.Time.IsZero() && !representable(s.Time) {
		return nil, fmt.Errorf("the step's time %v is not between the years 1678 and 2262", copyOf(s.Time))
	}
	b := stepBuilder{rules: r, builtStep: new(builtStep), spare: make([]event.Attr, s.countAttrs())}
	b.step = event.Step{Time: event.TimeOf(s.Time), Events: b.events[:0], States: b.states[:0]}
	for _, e := range s.Events {
		src, dst, params := b.attrs(e.Src.Attrs, event.AttrID), b.attrs(e.Dst.Attrs, event.AttrID), b.attrs(e.Params, event.ParamTime)
		if r.validator != nil && b.err == nil {
			b.err = r.validator.Event(src, dst, params)
		}
		b.step.Events = append(b.step.Events, event.Event{
			Src: b.object(e.Src.ID, src, len(src) > 0), Dst: b.object(e.Dst.ID, dst, len(dst) > 0), Params: params,
		})
	}
	for _, state := range s.States {
		attrs := b.attrs(state.Attrs, event.AttrID)
		if r.validator != nil && b.err == nil {
			b.err = r.validator.State(attrs)
		}
		b.object(state.ID, attrs, true)
	}
	b.step.Globals = b.attrs(cloned(s.Globals), "hour", "weekday", "date", "timezone")
	for _, global := range b.step.Globals {
		if r.validator != nil && b.err == nil {
			b.err = r.validator.Global(global.Name)
		}
	}
	return &b.step, b.err
}

func cloned(attrs Attrs) (clone Attrs) {
	for name, v := range attrs {
		if clone == nil {
			clone = make(Attrs)
		}
		clone[strings.Clone(name)] = Value{v.v.Clone()}
	}
	return clone
}

func copyOf(t time.Time) time.Time { return time.Unix(t.Unix(), int64(t.Nanosecond())).UTC() }

func (s *Step) countAttrs() int {
	n := len(s.Globals)
	for i := range s.Events {
		n += len(s.Events[i].Src.Attrs) + len(s.Events[i].Dst.Attrs) + len(s.Events[i].Params)
	}
	for i := range s.States {
		n += len(s.States[i].Attrs)
	}
	return n
}

func (b *stepBuilder) object(id string, attrs event.Attrs, isState bool) *event.Object {
	if id == "" && b.err == nil {
		b.err = errors.New("an object of the step has no ID")
	}
	var object *event.Object
	if b.used++; b.used <= len(b.objects) {
		object = &b.objects[b.used-1]
	} else {
		object = new(event.Object)
	}
	*object = event.Object{ID: value.String(strings.Clone(id)), Attrs: attrs}
	if object = b.Label(object); isState {
		b.step.States = append(b.step.States, event.State{Object: object})
	}
	return object
}

// attrs sorts them, so that equal objects are stored alike and read back as one.
func (b *stepBuilder) attrs(attrs Attrs, builtIn ...string) event.Attrs {
	if len(attrs) == 0 {
		return nil
	}
	list := b.spare[:0:len(attrs)]
	b.spare = b.spare[len(attrs):]
	for name, v := range attrs {
		if (slices.Contains(builtIn, name) || name == event.ParamWallTime) && b.err == nil {
			b.err = fmt.Errorf("%q is built in, and cannot be given in Attrs", name)
		}
		if err := record.CheckValue(v.v); err != nil && b.err == nil {
			b.err = fmt.Errorf("attribute %q: %w", name, err)
		}
		list = append(list, event.Attr{Name: name, Value: v.v})
	}
	slices.SortFunc(list, func(a, b event.Attr) int { return strings.Compare(a.Name, b.Name) })
	return list
}

func attrsOf(list event.Attrs) Attrs {
	if len(list) == 0 {
		return nil
	}
	attrs := make(Attrs, len(list))
	for _, attr := range list {
		attrs[attr.Name] = Value{attr.Value}
	}
	return attrs
}

func objectOf(o *event.Object) Object { return Object{ID: o.ID.Text(), Attrs: attrsOf(o.Attrs)} }
