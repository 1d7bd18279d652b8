package match

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// witness is a match, in the short form that an obligation keeps until it is missed.
type witness struct {
	rule    *rule
	trigger *occurrence
	// shown has the earlier events, and the trigger, each with the part that it took.
	shown []shown
}

type shown struct {
	part       int
	occurrence *occurrence
}

// witness picks events for the match on which the search has just landed.
func (s *search) witness() witness {
	w := witness{rule: s.join.rule, trigger: s.trigger.occurrence}
	w.shown = append(make([]shown, 0, len(w.rule.parts)), shown{s.join.Trigger, w.trigger})
	for _, rivals := range w.rule.rivals {
		needy := make([]int, 0, 4)
		for _, part := range rivals {
			if s.demand(part) > 0 {
				needy = append(needy, part)
			}
		}
		if len(needy) == 1 {
			for _, events := range s.options(needy[0], min(s.demand(needy[0]), maxWitness)) {
				w.show(needy[0], &events[len(events)-1])
			}
		} else if len(needy) > 1 {
			w.showAllotted(s.allot(needy, maxWitness))
		}
	}
	return w
}

func (w *witness) show(part int, ev *member) {
	if ev != nil && ev.occurrence != nil {
		w.shown = append(w.shown, shown{part, ev.occurrence})
	}
}

func (w *witness) showAllotted(claimants []*claimant) {
	for _, c := range claimants {
		for _, p := range c.places {
			w.show(c.part, p.held)
		}
	}
}

func (w *witness) violation() Violation {
	slices.SortFunc(w.shown, func(a, b shown) int { return cmp.Compare(a.occurrence.id, b.occurrence.id) })
	v := Violation{
		Policy: w.rule.program.Source, Graph: w.rule.Graph, Seq: w.trigger.seq, Time: w.trigger.time,
		Witness: make([]WitnessItem, len(w.shown)), Omitted: -int64(len(w.shown)),
	}
	for _, p := range w.rule.parts {
		v.Omitted += p.Count
	}
	for i, s := range w.shown {
		o := s.occurrence
		v.Witness[i] = WitnessItem{Seq: o.seq, Time: o.time, Event: o.event}
		if element := w.element(i); element.IsNode {
			v.Witness[i].State, v.Witness[i].Node = o.dst, element.Index
		} else {
			v.Witness[i].Edge = element.Index
		}
	}
	scope := w.bind()
	v.Bindings = scope.bindings
	for _, command := range v.Policy.Responses.Run {
		words := []string{command.Program}
		for _, arg := range command.Args {
			words = append(words, argument(expr.Compile(arg, readForBinding)(scope)))
		}
		v.Commands = append(v.Commands, words)
	}
	return v
}

// argument keeps a missing value's place, so that later arguments do not shift.
func argument(v value.Value) string {
	if v.IsMissing() {
		return ""
	}
	return v.Text()
}

// element deals a part's events out to the edges that were merged into it.
func (w *witness) element(i int) plan.Element {
	origins := w.rule.parts[w.shown[i].part].Origins
	var earlier int64
	for _, s := range w.shown[:i] {
		if s.part == w.shown[i].part {
			earlier++
		}
	}
	for len(origins) > 1 && earlier >= origins[0].Count {
		earlier, origins = earlier-origins[0].Count, origins[1:]
	}
	return origins[0].Element
}

// bindingScope is where variables are computed. Tables do not keep those that no join needs.
type bindingScope struct {
	step     *occurrence
	source   *occurrence
	bindings event.Attrs
}

func (w *witness) bind() *bindingScope {
	scope := &bindingScope{step: w.trigger, bindings: make(event.Attrs, 0, len(w.rule.bindings))}
	for i, binding := range w.rule.Bindings {
		scope.source = nil
		for j := 0; j < len(w.shown) && scope.source == nil; j++ {
			if w.element(j) == binding.From {
				scope.source = w.shown[j].occurrence
			}
		}
		if v := w.rule.bindings[i](scope); !v.IsMissing() {
			scope.bindings = append(scope.bindings, event.Attr{Name: binding.Name, Value: v})
		}
	}
	return scope
}

func readForBinding(leaf *expr.Expr) expr.Func[*bindingScope] {
	switch leaf.Op {
	case expr.Var:
		return func(s *bindingScope) value.Value { return s.bindings.Get(leaf.Name) }
	case expr.Global:
		return func(s *bindingScope) value.Value { return s.step.globals.get(leaf.Name, s.step.time) }
	}
	read := readField(leaf)
	return func(s *bindingScope) value.Value {
		if s.source == nil {
			return value.Missing
		}
		return read(s.source)
	}
}
