package gen

import (
	"fmt"
	"iter"
	"regexp"
	"runtime/debug"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
)

func (p Property) try(c Case) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return p(c)
}

// shrink takes parts away for as long as the property still fails.
func shrink(c Case, property Property) Case {
	for _, smaller := range []func(Case) iter.Seq[Case]{fewerSteps, lessText, lessInSteps} {
		for candidate := range smaller(c) {
			if err := property.try(candidate); err != nil && !tooComplex(err) {
				return shrink(candidate, property)
			}
		}
	}
	return c
}

func fewerSteps(c Case) iter.Seq[Case] {
	return func(yield func(Case) bool) {
		for i := range c.Steps {
			if !yield(Case{c.Seed, c.Source, c.Set, without(c.Steps, i)}) {
				return
			}
		}
	}
}

// removable finds what can be cut from a policy file. A cut that does not compile is passed over.
var removable = []*regexp.Regexp{
	regexp.MustCompile(`(?ms)^\w[^\n]*\{\n.*?^\}\n`),
	regexp.MustCompile(`(?m)^(policy \w+ =|  ).*\n`),
	regexp.MustCompile(`\w+ (and|or) `),
	regexp.MustCompile(` (and|or) \w+`),
	regexp.MustCompile(`(?m) require .*$`),
	regexp.MustCompile(`(?m) where .*$`),
	regexp.MustCompile(` && [^&\n]*[^&\s]`),
	regexp.MustCompile(` within \w+`),
	regexp.MustCompile(` times \d+( (any|distinct) \w+)?`),
}

func lessText(c Case) iter.Seq[Case] {
	return func(yield func(Case) bool) {
		for _, part := range removable {
			for _, span := range part.FindAllStringIndex(c.Source, -1) {
				source := c.Source[:span[0]] + c.Source[span[1]:]
				if set, err := compile.Text(source); err == nil && !yield(Case{c.Seed, source, set, c.Steps}) {
					return
				}
			}
		}
	}
}

func lessInSteps(c Case) iter.Seq[Case] {
	return func(yield func(Case) bool) {
		for i, step := range c.Steps {
			for _, smaller := range smallerSteps(*step) {
				steps := slices.Clone(c.Steps)
				steps[i] = &smaller
				if !yield(Case{c.Seed, c.Source, c.Set, steps}) {
					return
				}
			}
		}
	}
}

func smallerSteps(step event.Step) []event.Step {
	var all []event.Step
	add := func(events []event.Event, states []event.State, globals event.Attrs) {
		all = append(all, event.Step{Seq: step.Seq, Time: step.Time, Events: events, States: states, Globals: globals})
	}
	for i := range step.Globals {
		add(step.Events, step.States, without(step.Globals, i))
	}
	for i, ev := range step.Events {
		add(without(step.Events, i), step.States, step.Globals)
		for _, smaller := range smallerEvents(ev) {
			add(with(step.Events, i, smaller), step.States, step.Globals)
		}
	}
	for i, state := range step.States {
		add(step.Events, without(step.States, i), step.Globals)
		for _, smaller := range smallerObjects(state.Object) {
			add(step.Events, with(step.States, i, event.State{Object: smaller, Baseline: state.Baseline}), step.Globals)
		}
	}
	return all
}

func smallerEvents(e event.Event) []event.Event {
	if e.Alias != 0 {
		return nil // it has to stay like its twin
	}
	var all []event.Event
	for i := range e.Params {
		all = append(all, event.Event{Src: e.Src, Dst: e.Dst, Params: without(e.Params, i), ImpliedBy: e.ImpliedBy})
	}
	for _, src := range smallerObjects(e.Src) {
		all = append(all, event.Event{Src: src, Dst: e.Dst, Params: e.Params, ImpliedBy: e.ImpliedBy})
	}
	for _, dst := range smallerObjects(e.Dst) {
		all = append(all, event.Event{Src: e.Src, Dst: dst, Params: e.Params, ImpliedBy: e.ImpliedBy})
	}
	return all
}

func smallerObjects(o *event.Object) []*event.Object {
	var all []*event.Object
	for i := range o.Attrs {
		all = append(all, &event.Object{ID: o.ID, Attrs: without(o.Attrs, i)})
	}
	return all
}

func without[S ~[]E, E any](s S, i int) S { return slices.Delete(slices.Clone(s), i, i+1) }

func with[E any](s []E, i int, e E) []E { return slices.Replace(slices.Clone(s), i, i+1, e) }
