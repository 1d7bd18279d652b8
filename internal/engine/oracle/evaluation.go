package oracle

import (
	"math/big"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// occurrence is an event or a state, and when it was.
type occurrence struct {
	at    *pastStep
	event *event.Event
	state *event.State
	// stale marks a state that was not new to the node for which it is listed.
	stale bool
}

// evaluation is all that one formula can see when a step is judged.
type evaluation struct {
	policy  *policy.Policy
	formula *policy.Formula
	graphs  []*policy.Graph // all of one shape
	now     *pastStep
	events  []*occurrence
	places  []place
	// choices has, by graph, the ways to pick its rows.
	choices map[*policy.Graph][][]*event.Object
}

// place is one copy of a plain edge, or an isolated node, with what might be mapped to it.
type place struct {
	index      int  // of the edge or the node
	repeat     bool // a further copy of the edge before it
	summed     bool // a total, which takes some events that add up to more than its limit
	candidates []*occurrence
}

// part is one entry of a mapping.
type part struct {
	*occurrence
	index int // of the edge or the node
}

func (o *Oracle) evaluation(p *policy.Policy, f *policy.Formula, now *pastStep) *evaluation {
	s := &evaluation{policy: p, formula: f, graphs: f.Graphs(), now: now, choices: map[*policy.Graph][][]*event.Object{}}
	for _, g := range s.graphs {
		s.choices[g] = allChoices(g)
	}
	steps := append(slices.Clip(o.past), now)
	for _, at := range steps {
		s.events = append(s.events, o.visible(p, s.graphs, at)...)
	}
	finder := placeFinder{evaluation: s, steps: steps}
	s.graphs[0].Accept(&finder)
	s.places = slices.Concat(finder.ofEdges, finder.ofNodes)
	return s
}

// placeFinder lists the places that a graph's clauses add to a mapping.
type placeFinder struct {
	*evaluation
	steps            []*pastStep
	ofEdges, ofNodes []place
}

// Distinct adds no place: scope.separate tests a whole mapping.
func (*placeFinder) Distinct([][]int) {}

// Standalone adds no place: the conditions test a whole mapping.
func (*placeFinder) Standalone(_, _ *expr.Expr) {}

func (f *placeFinder) Node(index int, _ *policy.Node) {
	if f.graphs[0].Isolated(index) {
		f.ofNodes = append(f.ofNodes, place{index: index, candidates: f.states(index, f.steps)})
	}
}

func (f *placeFinder) Edge(index int, edge *policy.Edge) {
	if edge.Kind != policy.Plain {
		return
	}
	candidates := slices.DeleteFunc(slices.Clone(f.events), func(e *occurrence) bool { return f.cannotFit(index, e) })
	for n := range min(edge.Times, int64(len(candidates))+1) {
		f.ofEdges = append(f.ofEdges, place{index: index, repeat: n > 0, candidates: candidates})
	}
}

// Total makes the place that Edge has just added take any number of events.
func (f *placeFinder) Total(int, *policy.Total) { f.ofEdges[len(f.ofEdges)-1].summed = true }

// Row adds no place: domain tries each row.
func (*placeFinder) Row(int, *policy.Row) {}

// cannotFit is the oracle's one short cut: in every operand, the event fails a test that names no variable.
func (s *evaluation) cannotFit(edge int, ev *occurrence) bool {
	return !slices.ContainsFunc(s.graphs, func(g *policy.Graph) bool {
		return !slices.ContainsFunc(edgeTests(g, edge, ev), func(t test) bool {
			return ready(t.condition, nil) && !t.holds(nil)
		})
	})
}

// visible returns the events of a step that some operands of a policy see.
func (o *Oracle) visible(p *policy.Policy, graphs []*policy.Graph, at *pastStep) []*occurrence {
	var seen []*occurrence
	for i := range at.Events {
		ev := &at.Events[i]
		if at.Excuses(p.Name) || ev.ImpliedBy != nil && o.Distinguishes != nil && !o.Distinguishes(p, ev.ImpliedBy) {
			continue
		}
		if ev.Alias == 0 || !slices.ContainsFunc(seen, func(earlier *occurrence) bool {
			return earlier.event.Alias == ev.Alias && alike(graphs, earlier.event, ev)
		}) {
			seen = append(seen, &occurrence{at: at, event: ev})
		}
	}
	return seen
}

// alike reports whether two events agree in all that some graphs name.
func alike(graphs []*policy.Graph, a, b *event.Event) bool {
	for _, g := range graphs {
		for _, e := range g.Edges {
			src, dst := g.Nodes[e.Src], g.Nodes[e.Dst]
			if differ(a.Params.Get, b.Params.Get, e.Where, e.Require) ||
				differ(a.Src.Get, b.Src.Get, src.Where, src.Require) ||
				differ(a.Dst.Get, b.Dst.Get, dst.Where, dst.Require) {
				return false
			}
		}
	}
	return a.Src.ID == b.Src.ID && a.Dst.ID == b.Dst.ID
}

// differ reports whether a and b disagree on a name that one of the conditions uses.
func differ(a, b func(string) value.Value, conditions ...*expr.Expr) bool {
	return slices.ContainsFunc(conditions, func(condition *expr.Expr) bool {
		return slices.ContainsFunc(condition.Names(expr.Attr), func(name string) bool { return a(name) != b(name) })
	})
}

// states returns every state so far, marking those that were not new to the node.
func (s *evaluation) states(node int, steps []*pastStep) []*occurrence {
	var conditions []*expr.Expr
	for _, g := range s.graphs {
		conditions = append(conditions, g.Nodes[node].Where, g.Nodes[node].Require)
	}
	var all []*occurrence
	last := map[value.Value]*event.Object{}
	for _, at := range steps {
		for i := range at.States {
			object := at.States[i].Object
			before := last[object.ID]
			stale := before != nil && !differ(before.Get, object.Get, conditions...)
			all = append(all, &occurrence{at: at, state: &at.States[i], stale: stale})
			last[object.ID] = object
		}
	}
	return all
}

// extend calls visit with every mapping that starts with these parts. The copies of an edge take their events in order,
// since swapping two copies gives the same match.
func (s *evaluation) extend(mapping []part, places []place, visit func([]part)) {
	if len(places) == 0 {
		visit(mapping)
		return
	}
	next := places[0]
	candidates := next.candidates
	if next.repeat {
		candidates = candidates[slices.Index(candidates, mapping[len(mapping)-1].occurrence)+1:]
	}
	for _, candidate := range candidates {
		added := part{candidate, next.index}
		if slices.ContainsFunc(mapping, func(old part) bool { return clash(s.graphs[0], old, added) }) {
			continue
		}
		longer := append(slices.Clip(mapping), added)
		if !next.summed {
			s.extend(longer, places[1:], visit)
			continue
		}
		edge := &s.graphs[0].Edges[next.index]
		if amount(edge, candidate) == nil {
			continue
		}
		if pastLimit(edge, next.index, longer) {
			s.extend(longer, places[1:], visit)
		}
		next.repeat = true
		s.extend(longer, append([]place{next}, places[1:]...), visit)
	}
}

// amount returns what an event adds to a total, or nil if that is no positive number.
func amount(edge *policy.Edge, o *occurrence) *big.Rat {
	source := test{at: o.at, event: o.event}
	if edge.Total.Owner == policy.OfNode {
		if source.object = o.event.Dst; edge.Total.Node == edge.Src {
			source.object = o.event.Src
		}
	}
	if n := decimal(source.attribute(edge.Total.Amount.Name)); n != nil && n.Sign() > 0 {
		return n
	}
	return nil
}

func decimal(v value.Value) *big.Rat {
	if v.Kind() != value.KindNumber {
		return nil
	}
	n, _ := new(big.Rat).SetString(v.Text())
	return n
}

func pastLimit(edge *policy.Edge, index int, mapping []part) bool {
	sum := new(big.Rat)
	for _, p := range mapping {
		if p.event != nil && p.index == index {
			sum.Add(sum, amount(edge, p.occurrence))
		}
	}
	return sum.Cmp(decimal(edge.Total.Limit.Value)) > 0
}

// clash reports whether two parts cannot be in one mapping, whatever the predicates say.
func clash(shape *policy.Graph, a, b part) bool {
	switch {
	case a.state != nil && b.state != nil:
		return a.state.Object.ID == b.state.Object.ID
	case a.state != nil || b.state != nil:
		return false
	case a.event == b.event && shape.Edges[a.index].Total == nil && shape.Edges[b.index].Total == nil:
		return true
	}
	edge := &shape.Edges[a.index]
	for _, x := range ends(edge, a.event) {
		for _, y := range ends(&shape.Edges[b.index], b.event) {
			copied := edge.Spread != policy.Shared && x.node == edge.Copied
			same := x.object.ID == y.object.ID
			if x.node == y.node && (!copied && !same || copied && same && edge.Spread == policy.Distinct) {
				return true
			}
		}
	}
	return false
}

// end is a node with the object that an event puts there.
type end struct {
	node   int
	object *event.Object
}

func ends(edge *policy.Edge, ev *event.Event) [2]end {
	return [2]end{{edge.Src, ev.Src}, {edge.Dst, ev.Dst}}
}
