package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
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
	model *fsmodel.Model
	step  event.Step
	err   error
}

func (s *Step) build(model *fsmodel.Model) (*event.Step, error) {
	b := &stepBuilder{model: model, step: event.Step{Time: event.TimeOf(s.Time)}}
	if !s.Time.IsZero() && !representable(s.Time) {
		return nil, fmt.Errorf("the step's time %v is not between the years 1678 and 2262", s.Time)
	}
	for _, e := range s.Events {
		b.step.Events = append(b.step.Events, event.Event{
			Src:    b.object(e.Src, len(e.Src.Attrs) > 0),
			Dst:    b.object(e.Dst, len(e.Dst.Attrs) > 0),
			Params: b.attrs(e.Params, event.ParamTime),
		})
	}
	for _, state := range s.States {
		b.object(state, true)
	}
	b.step.Globals = b.attrs(s.Globals, "hour", "weekday", "date", "timezone")
	return &b.step, b.err
}

func (b *stepBuilder) object(o Object, isState bool) *event.Object {
	if o.ID == "" && b.err == nil {
		b.err = errors.New("an object of the step has no ID")
	}
	object := b.model.Label(&event.Object{ID: value.String(o.ID), Attrs: b.attrs(o.Attrs, event.AttrID)})
	if isState {
		b.step.States = append(b.step.States, event.State{Object: object})
	}
	return object
}

// attrs sorts them, so that equal objects are stored alike and read back as one.
func (b *stepBuilder) attrs(attrs Attrs, builtIn ...string) event.Attrs {
	list := make(event.Attrs, 0, len(attrs))
	for name, v := range attrs {
		if slices.Contains(builtIn, name) && b.err == nil {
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
