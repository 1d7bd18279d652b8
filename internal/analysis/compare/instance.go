package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// instance is a pattern mapped onto some of a symbolic trace's occurrences.
type instance struct {
	*symbolicTrace
	pattern *pattern
	parts   []part
	// assumed says that the violation is taken to happen, and not to be ruled out.
	assumed bool
	// judged is the step that completes the match. It is nil for a pattern to which that does not matter.
	judged *symbolicStep
}

// violated says that the parts are a match that is reported as violating the pattern.
func (in *instance) violated() *logic.Formula {
	fresh := logic.True
	if in.axioms.stepwise(in.pattern) {
		in.judged = in.lastOf(in.parts)
		fresh = in.some(in.parts, func(p part) *logic.Formula { return in.Same(p.at.step, in.judged.step) })
	}
	if in.pattern.failed < 0 {
		_, broken := in.metAndBroken(in.pattern.formula)
		return logic.And(fresh, in.joined(), broken)
	}
	sc, applies := in.domain(in.pattern.shape())
	if in.pattern.fails(policy.Obligation) {
		return logic.And(fresh, in.joined(), applies, in.missed(sc))
	}
	return logic.And(fresh, in.joined(), applies, in.prohibited(sc))
}

func (in *instance) edgeOf(g *policy.Graph, p part) *policy.Edge {
	if at := in.pattern.places[p.place]; !at.isolated {
		return &g.Edges[at.index]
	}
	return nil
}

// own returns the parts without the event that fits a require no edge.
func (in *instance) own() []part {
	return slices.DeleteFunc(slices.Clone(in.parts), func(p part) bool {
		edge := in.edgeOf(in.pattern.shape(), p)
		return edge != nil && edge.Kind != policy.Plain
	})
}

// some says that a condition holds of an event or a new state among the parts.
func (in *instance) some(parts []part, condition func(part) *logic.Formula) *logic.Formula {
	var ways []*logic.Formula
	for _, p := range slices.Backward(parts) {
		way := condition(p)
		if p.src == nil {
			way = logic.And(way, in.isNew(p.occurrence, in.pattern.watched(in.pattern.places[p.place].index)))
		}
		ways = append(ways, way)
	}
	return logic.Or(ways...)
}

// joined says that the objects are the same and different where the shape asks for it.
func (in *instance) joined() *logic.Formula {
	var all []*logic.Formula
	seen := map[int][]*logic.Term{} // by node; all isolated nodes count as node -1
	for _, p := range in.own() {
		edge := in.edgeOf(in.pattern.shape(), p)
		if edge == nil {
			all, seen[-1] = append(all, in.differs(p.dst.id, seen[-1])), append(seen[-1], p.dst.id)
			continue
		}
		for _, end := range p.ends(edge) {
			switch earlier := seen[end.node]; {
			case earlier != nil && !copied(edge, end.node):
				all = append(all, in.Same(end.object.id, earlier[0]))
			case edge.Spread == policy.Distinct:
				all = append(all, in.differs(end.object.id, earlier))
			}
			seen[end.node] = append(seen[end.node], end.object.id)
		}
	}
	return logic.And(all...)
}

func (s *symbolicTrace) differs(id *logic.Term, others []*logic.Term) *logic.Formula {
	all := make([]*logic.Formula, len(others))
	for i, other := range others {
		all[i] = logic.Not(s.Same(id, other))
	}
	return logic.And(all...)
}

// metAndBroken says when a formula is met and when it is broken. Where it does not apply, it is neither.
func (in *instance) metAndBroken(f *policy.Formula) (met, broken *logic.Formula) {
	if f.Operator == policy.Leaf {
		sc, applies := in.domain(f.Graph)
		upheld := in.required(sc)
		if f.Graph.Forbid {
			upheld = logic.Not(upheld)
		}
		return logic.And(applies, upheld), logic.And(applies, logic.Not(upheld))
	}
	met, broken = logic.False, logic.False
	for _, operand := range f.Operands {
		m, b := in.metAndBroken(operand)
		met, broken = logic.Or(met, m), logic.Or(broken, b)
	}
	switch f.Operator {
	case policy.Not:
		return broken, met
	case policy.And:
		return logic.And(met, logic.Not(broken)), broken
	case policy.Or:
		return met, logic.And(broken, logic.Not(met))
	default:
		return logic.Or(met, broken), logic.False
	}
}

// domain says when a graph applies.
func (in *instance) domain(g *policy.Graph) (*scope, *logic.Formula) {
	sc := &scope{symbolicTrace: in.symbolicTrace, graph: g, bindings: map[string]*logic.Term{}, ids: make([]*logic.Term, len(g.Nodes))}
	tests := test{at: in.judged}.of(g.Where)
	var all []*logic.Formula
	for _, p := range in.own() {
		tests = append(tests, in.pattern.tests(g, p, wheres)...)
		if edge := in.edgeOf(g, p); edge != nil {
			sc.ids[edge.Src], sc.ids[edge.Dst] = p.src.id, p.dst.id
			all = append(all, in.recent(edge, p.occurrence))
		} else {
			sc.ids[in.pattern.places[p.place].index] = p.dst.id
		}
	}
	all = append(all, sc.satisfy(tests), sc.separate())
	for i := range g.Edges {
		if edge := &g.Edges[i]; edge.Kind == policy.Absence {
			all = append(all, in.none(sc, edge, func(o *occurrence) *logic.Formula {
				return logic.And(in.earlier(o.at, in.judged), in.recent(edge, o))
			}))
		}
	}
	return sc, logic.And(all...)
}

// recent says that an event is inside an edge's window when the match is judged.
func (in *instance) recent(edge *policy.Edge, o *occurrence) *logic.Formula {
	if !edge.Windowed {
		return logic.True
	}
	if in.judged != nil {
		return in.Within(in.judged.time, o.at.time, edge.Window)
	}
	all := make([]*logic.Formula, len(in.parts))
	for i, p := range in.parts {
		all[i] = in.Within(p.at.time, o.at.time, edge.Window)
	}
	return logic.And(all...)
}

func (in *instance) required(sc *scope) *logic.Formula {
	tests := test{at: in.judged}.of(sc.graph.Require)
	for i, node := range sc.graph.Nodes {
		if !sc.graph.Fixed(i) {
			tests = append(tests, test{at: in.judged}.of(node.Require)...)
		}
	}
	for _, p := range in.parts {
		tests = append(tests, in.pattern.tests(sc.graph, p, requires)...)
	}
	return sc.hold(tests)
}

// none says that no event of the trace fits an edge at such a time. Where that can be false, the symbolic trace gains
// an event that fits if any does. Where it can be true, it is true of every event of the symbolic trace.
func (in *instance) none(sc *scope, edge *policy.Edge, timely func(*occurrence) *logic.Formula) *logic.Formula {
	fits := func(o *occurrence) *logic.Formula { return logic.And(sc.fits(edge, o), timely(o)) }
	exists := logic.False
	if !in.assumed || !in.pattern.single() {
		exists = in.newFlag()
		nodes := sc.graph.Nodes
		o := &occurrence{at: in.newStep(), src: in.newObject(nodes[edge.Src].Name), dst: in.newObject(nodes[edge.Dst].Name), present: exists}
		in.others = append(in.others, o)
		in.assume(logic.Or(logic.Not(exists), fits(o)))
	}
	if in.assumed || !in.pattern.single() {
		in.universals = append(in.universals, func(o *occurrence) *logic.Formula { return logic.Or(exists, logic.Not(fits(o))) })
	}
	return logic.Not(exists)
}

func (in *instance) missed(sc *scope) *logic.Formula {
	edge := &sc.graph.Edges[in.pattern.failed]
	due := func(at *symbolicStep) *logic.Formula { return in.Within(at.time, in.judged.time, edge.Window) }
	return logic.And(logic.Not(due(in.end)), in.none(sc, edge, func(o *occurrence) *logic.Formula {
		return logic.And(in.earlier(in.judged, o.at), due(o.at))
	}))
}

func (in *instance) prohibited(sc *scope) *logic.Formula {
	edge := &sc.graph.Edges[in.pattern.failed]
	ev := in.parts[slices.IndexFunc(in.parts, func(p part) bool { return in.edgeOf(sc.graph, p) == edge })]
	fits := sc.fits(edge, ev.occurrence)
	if !edge.Windowed {
		return fits
	}
	notLongAfter := in.some(in.own(), func(p part) *logic.Formula { return in.Within(ev.at.time, p.at.time, edge.Window) })
	longBefore := in.some(in.own(), func(p part) *logic.Formula { return logic.Not(in.Within(p.at.time, ev.at.time, edge.Window)) })
	return logic.And(fits, notLongAfter, logic.Not(longBefore))
}
