package compare

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// scope replaces a graph's variables by the terms that bind them, which is why their names do not matter.
type scope struct {
	*symbolicTrace
	graph    *policy.Graph
	bindings map[string]*logic.Term
	ids      []*logic.Term // by node; nil for a local one
}

// test is a conjunct with the step, and the object or the event, that it is read against.
type test struct {
	condition *expr.Expr
	at        *symbolicStep
	object    *object
	event     *occurrence
}

func (t test) of(condition *expr.Expr) []test {
	var tests []test
	for _, t.condition = range condition.Conjuncts() {
		tests = append(tests, t)
	}
	return tests
}

// side picks the domain's predicate or the requirement's.
type side func(where, require *expr.Expr) *expr.Expr

func wheres(where, _ *expr.Expr) *expr.Expr { return where }

func requires(_, require *expr.Expr) *expr.Expr { return require }

func (p *pattern) tests(g *policy.Graph, of part, pick side) []test {
	at := p.places[of.place]
	if at.isolated {
		return test{at: of.at, object: of.dst}.of(pick(g.Nodes[at.index].Where, g.Nodes[at.index].Require))
	}
	return eventTests(g, &g.Edges[at.index], of.occurrence, pick)
}

func eventTests(g *policy.Graph, edge *policy.Edge, o *occurrence, pick side) []test {
	tests := test{at: o.at, event: o}.of(pick(edge.Where, edge.Require))
	for _, end := range o.ends(edge) {
		node := &g.Nodes[end.node]
		tests = append(tests, test{at: o.at, object: end.object}.of(pick(node.Where, node.Require))...)
	}
	return tests
}

func (sc *scope) term(t test, e *expr.Expr) *logic.Term {
	switch {
	case e.Op == expr.Const:
		return sc.Constant(e.Value)
	case e.Op == expr.Var:
		return sc.bindings[e.Name]
	case e.Op == expr.Global:
		return sc.global(t.at, e.Name)
	case e.Op == expr.Attr && t.object != nil:
		return sc.attribute(t.object, e.Name)
	case e.Op == expr.Attr && e.Name == event.ParamTime:
		return t.at.time
	case e.Op == expr.Attr:
		return t.event.params.get(e.Name, sc.Unknown)
	}
	args := make([]*logic.Term, len(e.Args))
	for i, arg := range e.Args {
		args[i] = sc.term(t, arg)
	}
	return sc.Apply(e.Op, args...)
}

// hold says that all the tests do. Their variables must be bound.
func (sc *scope) hold(tests []test) *logic.Formula {
	all := make([]*logic.Formula, len(tests))
	for i, t := range tests {
		all[i] = sc.Holds(sc.term(t, t.condition))
	}
	return logic.And(all...)
}

// satisfy is hold, after the tests have bound the variables that are still free.
func (sc *scope) satisfy(tests []test) *logic.Formula {
	waiting := map[string][]test{} // by a variable that their definition lacks
	for queue := slices.Clone(tests); len(queue) > 0; queue = queue[1:] {
		t := queue[0]
		for i := 0; i < 2 && t.condition.Op == expr.Eq; i++ {
			switch variable, definition := t.condition.Args[i], t.condition.Args[1-i]; {
			case variable.Op != expr.Var || !sc.free(variable):
			case sc.free(definition):
				names := definition.Names(expr.Var)
				lacking := names[slices.IndexFunc(names, func(name string) bool { return sc.bindings[name] == nil })]
				waiting[lacking] = append(waiting[lacking], t)
			default:
				sc.bindings[variable.Name] = sc.Named(variable.Name, sc.term(t, definition))
				queue = append(queue, waiting[variable.Name]...)
			}
		}
	}
	return sc.hold(tests)
}

// free reports whether an expression names a variable that is not bound.
func (sc *scope) free(e *expr.Expr) bool {
	return e.Op == expr.Var && sc.bindings[e.Name] == nil || slices.ContainsFunc(e.Args, sc.free)
}

// separate says what the distinct statements do of the nodes that have objects.
func (sc *scope) separate() *logic.Formula {
	var all []*logic.Formula
	for _, group := range sc.graph.Distinct {
		var earlier []*logic.Term
		for _, node := range group {
			if id := sc.ids[node]; id != nil {
				all, earlier = append(all, sc.differs(id, earlier)), append(earlier, id)
			}
		}
	}
	return logic.And(all...)
}

// fits says that an event fits an edge that is not plain, and its two nodes.
func (sc *scope) fits(edge *policy.Edge, o *occurrence) *logic.Formula {
	local := &scope{sc.symbolicTrace, sc.graph, maps.Clone(sc.bindings), slices.Clone(sc.ids)}
	var all []*logic.Formula
	for _, end := range o.ends(edge) {
		if local.ids[end.node] == nil {
			local.ids[end.node] = end.object.id
		}
		all = append(all, sc.Same(end.object.id, local.ids[end.node]))
	}
	return logic.And(append(all, local.satisfy(eventTests(sc.graph, edge, o, wheres)), local.separate())...)
}
