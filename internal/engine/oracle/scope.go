package oracle

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// scope is what a match fixes: the values of variables and the objects of nodes.
type scope struct {
	graph    *policy.Graph
	bindings values
	objects  []value.Value // by node; missing for a local one
	rows     []*event.Object
}

// test is a condition with the attributes and globals that it is to be read against.
type test struct {
	condition *expr.Expr
	at        *pastStep
	object    *event.Object
	event     *event.Event
}

func (t test) holds(bindings values) bool { return t.value(t.condition, bindings).IsTrue() }

// add appends a test for each conjunct of the condition.
func (t test) add(tests []test, condition *expr.Expr) []test {
	switch {
	case condition == nil:
		return tests
	case condition.Op != expr.And:
		t.condition = condition
		return append(tests, t)
	}
	for _, operand := range condition.Args {
		tests = t.add(tests, operand)
	}
	return tests
}

// edgeTests says what it takes for an event to fit an edge and its two nodes.
func edgeTests(g *policy.Graph, edge int, o *occurrence) []test {
	tests := test{at: o.at, event: o.event}.add(make([]test, 0, 8), g.Edges[edge].Where)
	for _, end := range ends(&g.Edges[edge], o.event) {
		tests = test{at: o.at, object: end.object}.add(tests, g.Nodes[end.node].Where)
	}
	return tests
}

// domain returns the scope of the match that the mapping is, or nil if the graph does not apply to it.
func (s *evaluation) domain(g *policy.Graph, mapping []part, rows []*event.Object) *scope {
	sc := &scope{graph: g, rows: rows, bindings: values{}, objects: make([]value.Value, len(g.Nodes))}
	tests := test{at: s.now}.add(nil, g.Where)
	for _, p := range mapping {
		if p.state != nil {
			sc.objects[p.index] = p.state.Object.ID
			tests = test{at: p.at, object: p.state.Object}.add(tests, g.Nodes[p.index].Where)
			continue
		}
		edge := &g.Edges[p.index]
		if s.expired(edge, p.occurrence) || edge.Src == edge.Dst && p.event.Src.ID != p.event.Dst.ID {
			return nil
		}
		sc.objects[edge.Src], sc.objects[edge.Dst] = p.event.Src.ID, p.event.Dst.ID
		tests = append(tests, edgeTests(g, p.index, p.occurrence)...)
	}
	for i, clause := range rowClauses(g, false) {
		tests = test{at: s.now, object: rows[i]}.add(tests, clause.Where)
	}
	if !sc.separate() || !sc.satisfy(tests) {
		return nil
	}
	for _, edge := range edgesOfKind(g, policy.Absence) {
		if s.countEarlier(sc, edge) >= g.Edges[edge].Times {
			return nil
		}
	}
	if slices.ContainsFunc(rowClauses(g, true), func(clause *policy.Row) bool { return s.someRowFits(sc, clause) }) {
		return nil
	}
	return sc
}

// countEarlier counts the events of earlier steps that fit a no edge, or their different objects.
func (s *evaluation) countEarlier(sc *scope, index int) int64 {
	edge := &sc.graph.Edges[index]
	var objects []value.Value
	for _, o := range s.events {
		if o.at == s.now || s.expired(edge, o) || !sc.fits(index, o) {
			continue
		}
		object := o.event.Dst.ID
		if edge.Copied == edge.Src {
			object = o.event.Src.ID
		}
		if edge.Spread != policy.Distinct || !slices.Contains(objects, object) {
			objects = append(objects, object)
		}
	}
	return int64(len(objects))
}

func (s *evaluation) expired(edge *policy.Edge, o *occurrence) bool {
	return edge.Windowed && o.at.Time.Add(edge.Window) < s.now.Time
}

// separate reports whether the nodes of each distinct statement, as far as they have objects, have different ones.
func (sc *scope) separate() bool {
	for _, group := range sc.graph.Distinct {
		for i, a := range group {
			for _, b := range group[:i] {
				if !sc.objects[a].IsMissing() && sc.objects[a] == sc.objects[b] {
					return false
				}
			}
		}
	}
	return true
}

// satisfy binds the variables that are still free, and reports whether every test then holds.
func (sc *scope) satisfy(tests []test) bool {
	for progress := true; progress; {
		progress = false
		for _, t := range tests {
			if c := t.condition; c.Op == expr.Eq && (sc.bind(t, c.Args[0], c.Args[1]) || sc.bind(t, c.Args[1], c.Args[0])) {
				progress = true
			}
		}
	}
	return !slices.ContainsFunc(tests, func(t test) bool { return !t.holds(sc.bindings) })
}

func (sc *scope) bind(t test, variable, definition *expr.Expr) bool {
	if variable.Op != expr.Var || ready(variable, sc.bindings) || !ready(definition, sc.bindings) {
		return false
	}
	sc.bindings[variable.Name] = t.value(definition, sc.bindings)
	return true
}

// ready reports whether all of an expression's variables are bound.
func ready(e *expr.Expr, bindings values) bool {
	if e.Op == expr.Var {
		_, bound := bindings[e.Name]
		return bound
	}
	return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !ready(arg, bindings) })
}

// fits reports whether an event fits an edge that is not plain. What the match leaves free is local to this one try.
func (sc *scope) fits(edge int, o *occurrence) bool {
	local := &scope{graph: sc.graph, objects: slices.Clone(sc.objects)}
	for _, end := range ends(&sc.graph.Edges[edge], o.event) {
		if id := local.objects[end.node]; !id.IsMissing() && id != end.object.ID {
			return false
		}
		local.objects[end.node] = end.object.ID
	}
	local.bindings = maps.Clone(sc.bindings)
	return local.separate() && local.satisfy(edgeTests(sc.graph, edge, o))
}

// required reports whether every require holds for the match.
func (s *evaluation) required(sc *scope, mapping []part) bool {
	g := sc.graph
	tests := test{at: s.now}.add(nil, g.Require)
	for i := range g.Nodes {
		if !g.Fixed(i) {
			tests = test{at: s.now}.add(tests, g.Nodes[i].Require)
		}
	}
	for _, p := range mapping {
		if p.state != nil {
			tests = test{at: p.at, object: p.state.Object}.add(tests, g.Nodes[p.index].Require)
			continue
		}
		tests = test{at: p.at, event: p.event}.add(tests, g.Edges[p.index].Require)
		for _, end := range ends(&g.Edges[p.index], p.event) {
			tests = test{at: p.at, object: end.object}.add(tests, g.Nodes[end.node].Require)
		}
	}
	return !slices.ContainsFunc(tests, func(t test) bool { return !t.holds(sc.bindings) })
}
