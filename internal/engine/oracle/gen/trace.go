package gen

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// A trace starts a few seconds before a midnight, so that the hour, the weekday and the date change in it.
var start = event.TimeOf(time.Date(2026, 12, 20, 23, 59, 53, 0, time.UTC))

var (
	numbers = []value.Value{value.Int(0), value.Int(1), value.Int(1), value.Int(2), value.Int(2), value.Int(3)}
	words   = texts("x", "x", "y", "y", "z")
	// oddValues stand in for a value of any sort.
	oddValues = []value.Value{
		value.Missing, value.Missing, value.Missing, value.Missing, value.Float(1.5), value.Int(-1), value.Int(1),
		value.String("x"), value.String("1"), value.Bool(true), value.Strings("x"), value.Duration(time.Second),
	}
	usual = map[string][]value.Value{
		"n": numbers, "size": numbers, "level": numbers, "k": words, "key": words, "mode": words,
		"method": texts("read", "read", "read", "write", "write", "list"),
		"path":   texts("/p/1", "/p/2", "/p/q/1", "/q/1"),
		"flag":   {value.Bool(true), value.Bool(false)},
		"tags":   {value.Strings(), value.Strings("x"), value.Strings("y"), value.Strings("x", "y")},
	}
	attributeNames = []string{"n", "k", "tags", "path", "flag"}
)

func texts(all ...string) []value.Value {
	values := make([]value.Value, len(all))
	for i, text := range all {
		values[i] = value.String(text)
	}
	return values
}

// traceBuilder makes one trace. Each draws its own probabilities, so that some traces are calm and repeat themselves.
type traceBuilder struct {
	dice
	objects        map[string]*event.Object
	sources, sinks []string
	churn, odd     int // the chances that an object changes, and that a value is of the wrong sort
	gaps           []time.Duration
	events         []event.Event
}

// Steps returns a trace of 6 to 16 steps, whose Seq counts from 1 and whose times never run backwards. Some events are
// implied by a move (see Distinguishes), and some have an alias that no policy can tell from them.
func Steps(seed uint64) []*event.Step {
	d := newDice(seed, 5)
	w := &traceBuilder{
		dice: d, objects: map[string]*event.Object{},
		sources: pick(d, []string{"u"}, []string{"u", "u", "v"}, []string{"u", "u", "u", "v", "f"}, []string{"u", "v", "f", "g"}),
		sinks:   pick(d, []string{"f", "g"}, []string{"f", "f", "g", "u"}, []string{"f", "f", "g", "v"}, []string{"u", "v", "f", "g"}),
		churn:   pick(d, 5, 20, 50), odd: pick(d, 0, 5, 5, 20),
		gaps: pick(d, []time.Duration{0, 1e9}, []time.Duration{0, 1e9, 1e9, 1e9, 2e9}, []time.Duration{0, 1, 1e9, 1e9, 2e9, 3e9, 6e9}),
	}
	steps := make([]*event.Step, 6+d.IntN(11))
	now := start
	for i := range steps {
		now = now.Add(pick(d, w.gaps...))
		steps[i] = &event.Step{Seq: uint64(i + 1), Time: now}
		w.fill(steps[i])
	}
	return steps
}

// Distinguishes is a test of views for the moves in these traces: about half of the policies see what each implies.
func Distinguishes(p *policy.Policy, move *event.Move) bool {
	n, _ := move.After.Get("n").AsInt()
	return (n+int64(p.Name[len(p.Name)-1]))%2 == 0
}

func (w *traceBuilder) fill(step *event.Step) {
	if w.percent(12) {
		step.Globals = w.attrs(pick(w.dice, "level", "level", "mode"))
	}
	if step.Globals != nil && w.percent(10) {
		step.Globals[0].Value = value.Missing
	}
	for range pick(w.dice, 0, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3) {
		w.addEvent(step)
	}
	for range pick(w.dice, 0, 0, 0, 0, 1, 1, 2) {
		object := w.object(pick(w.dice, "u", "v", "f", "f", "g"), 70)
		step.States = append(step.States, event.State{Object: object, Baseline: w.percent(25)})
	}
}

func (w *traceBuilder) addEvent(step *event.Step) {
	e := event.Event{
		Src:    w.object(pick(w.dice, w.sources...), w.churn),
		Dst:    w.object(pick(w.dice, w.sinks...), w.churn),
		Params: w.attrs("method", "size", "key"),
	}
	if len(w.events) > 0 && w.percent(25) {
		e = pick(w.dice, w.events...)
	}
	w.events = append(w.events, e)
	if w.percent(15) {
		step.States = append(step.States, event.State{Object: pick(w.dice, e.Src, e.Dst)})
	}
	if w.percent(4) {
		e.ImpliedBy = &event.Move{Before: e.Dst, After: w.changed(e.Dst)}
	}
	if w.percent(4) {
		e.Alias = len(step.Events) + 1
		step.Events = append(step.Events, e)
		e.Dst = &event.Object{ID: e.Dst.ID, Attrs: e.Dst.Attrs.With("unread", value.Bool(true))}
	}
	step.Events = append(step.Events, e)
}

func (w *traceBuilder) object(id string, churn int) *event.Object {
	switch known := w.objects[id]; {
	case known == nil:
		w.objects[id] = &event.Object{ID: value.String(id), Attrs: w.attrs(attributeNames...)}
	case w.percent(churn):
		w.objects[id] = w.changed(known)
	}
	return w.objects[id]
}

func (w *traceBuilder) changed(o *event.Object) *event.Object {
	name := pick(w.dice, "n", "k", pick(w.dice, attributeNames...))
	kept := slices.DeleteFunc(slices.Clone(o.Attrs), func(a event.Attr) bool { return a.Name == name })
	return &event.Object{ID: o.ID, Attrs: append(kept, w.attrs(name)...)}
}

func (w *traceBuilder) attrs(names ...string) event.Attrs {
	var attrs event.Attrs
	for _, name := range names {
		v := pick(w.dice, usual[name]...)
		if w.percent(w.odd) {
			v = pick(w.dice, oddValues...)
		}
		if !v.IsMissing() {
			attrs = append(attrs, event.Attr{Name: name, Value: v})
		}
	}
	return attrs
}
