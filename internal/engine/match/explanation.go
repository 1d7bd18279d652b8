package match

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// explanation is what a violation's Witness, Bindings and Commands are made from. It reads nothing of a matcher that
// ever changes.
type explanation struct {
	rule    *rule
	trigger occurrence
	// items are in the order in which they happened, and elements has the edge or node of each.
	items    []matched
	elements []plan.Element
	summed   int64 // as in witness
}

// Unresolved returns, in rising order, the steps that Resolve will fetch. It is empty if the violation is complete,
// as it always is without Options.References. Until then Bindings and Commands are empty, and the witnesses from those
// steps have neither Event nor State.
func (v *Violation) Unresolved() (seqs []uint64) {
	if v.unresolved == nil {
		return nil
	}
	for i := range v.unresolved.items {
		if item := &v.unresolved.items[i]; !item.resolved() {
			seqs = append(seqs, item.seq)
		}
	}
	return slices.Compact(seqs)
}

// Resolve completes a violation. It does not touch the matcher, nor other copies of the violation.
//
// fetch returns a step as it was committed or replayed, or nil if the step is gone: its witnesses then count as
// Omitted, and what only they bind is missing. After an error the violation is unchanged.
func (v *Violation) Resolve(fetch func(seq uint64) (*event.Step, error)) error {
	if v.unresolved == nil {
		return nil
	}
	known := explanation{rule: v.unresolved.rule, trigger: v.unresolved.trigger, summed: v.unresolved.summed}
	steps := map[uint64]*event.Step{}
	for _, seq := range v.Unresolved() {
		step, err := fetch(seq)
		if err != nil {
			return err
		}
		steps[seq] = step
	}
	for i, item := range v.unresolved.items {
		if step := steps[item.seq]; !item.resolved() && step != nil && !item.resolve(step) {
			return fmt.Errorf("step %d lacks an event or a state that policy %s counted", item.seq, v.Policy.Name)
		}
		if item.resolved() {
			known.items, known.elements = append(known.items, item), append(known.elements, v.unresolved.elements[i])
		}
	}
	v.unresolved = nil
	known.fill(v)
	return nil
}

func (e *explanation) fill(v *Violation) {
	v.Witness, v.Omitted = make([]WitnessItem, len(e.items)), e.summed-int64(len(e.items))
	for _, p := range e.rule.parts {
		if p.table.Role != plan.Summand {
			v.Omitted += p.Count
		}
	}
	for i, element := range e.elements {
		o := &e.items[i]
		v.Witness[i] = WitnessItem{Seq: o.seq, Time: o.time, Event: o.event}
		if element.IsNode {
			v.Witness[i].State, v.Witness[i].Node = o.dst, element.Index
		} else {
			v.Witness[i].Edge = element.Index
		}
	}
	if v.unresolved != nil {
		return
	}
	scope := e.bind(v.Rows)
	v.Bindings = scope.bindings
	for _, command := range v.Policy.Responses.Run {
		words := []string{command.Program}
		for _, arg := range command.Args {
			if arg.Op == expr.NodeAttr {
				words = append(words, argument(v.latestOf(v.Graph.NodeNamed(arg.Name), arg.Value.Text())))
			} else {
				words = append(words, argument(expr.Compile(arg, readForBinding)(scope)))
			}
		}
		v.Commands = append(v.Commands, words)
	}
}

// latestOf returns an attribute of a node's object, as it was in the latest witness that has the node.
func (v *Violation) latestOf(node int, name string) value.Value {
	for _, item := range slices.Backward(v.Witness) {
		var object *event.Object
		switch {
		case item.Event == nil && item.Node == node:
			object = item.State
		case item.Event != nil && v.Graph.Edges[item.Edge].Dst == node:
			object = item.Event.Dst
		case item.Event != nil && v.Graph.Edges[item.Edge].Src == node:
			object = item.Event.Src
		default:
			continue
		}
		if name == event.AttrAge {
			return object.AgeAt(item.Time)
		}
		return object.Get(name)
	}
	return value.Missing
}

// argument keeps a missing value's place, so that later arguments do not shift.
func argument(v value.Value) string {
	if v.IsMissing() {
		return ""
	}
	return v.Text()
}

// bindingScope is where variables are computed. Tables do not keep those that no join needs.
type bindingScope struct {
	trigger  *occurrence
	source   *occurrence
	rows     []MatchedRow
	bindings event.Attrs
}

func (e *explanation) bind(rows []MatchedRow) *bindingScope {
	scope := &bindingScope{trigger: &e.trigger, rows: rows, bindings: make(event.Attrs, 0, len(e.rule.bindings))}
	for i, binding := range e.rule.Bindings {
		scope.source = nil
		if at := slices.Index(e.elements, binding.From); at >= 0 {
			scope.source = &e.items[at].occurrence
		}
		if v := e.rule.bindings[i](scope); !v.IsMissing() {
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
		return func(s *bindingScope) value.Value {
			return s.trigger.globals.get(leaf.Name, s.trigger.event, s.trigger.time)
		}
	}
	read := readField(leaf)
	return func(s *bindingScope) value.Value {
		if s.source == nil {
			return value.Missing
		}
		return read(s.source)
	}
}
