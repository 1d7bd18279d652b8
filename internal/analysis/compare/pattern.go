package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// pattern is one way to violate a policy.
type pattern struct {
	formula *policy.Formula
	graphs  []*policy.Graph // the leaves, all of one shape
	// failed is the required edge that fails, or -1 if it is a require that does.
	failed int
	places []place
}

// place is where events or a state go: a plain edge, a require no edge that fails, or an isolated node.
type place struct {
	index    int // of the edge or the node
	isolated bool
	count    int64
}

// patternsOf returns every way to violate a policy.
func patternsOf(p *policy.Policy) []*pattern {
	if p.Standing == policy.Disabled {
		return nil
	}
	var patterns []*pattern
	for _, f := range inForce(p.Formula, false) {
		if p := newPattern(f, -1); len(p.places) > 0 {
			patterns = append(patterns, p)
		}
		for i, edge := range f.Graphs()[0].Edges {
			if edge.Kind == policy.Obligation || edge.Kind == policy.Prohibition {
				patterns = append(patterns, newPattern(f, i))
			}
		}
	}
	return patterns
}

// inForce returns the parts of a formula, or of its reverse, any of which breaks the whole.
func inForce(f *policy.Formula, reverse bool) (parts []*policy.Formula) {
	splits := policy.And
	if reverse {
		splits = policy.Or
	}
	switch f.Operator {
	case policy.Leaf:
		g := withEqualEdgesMerged(f.Graph)
		g.Forbid = g.Forbid != reverse
		return []*policy.Formula{{Graph: g}}
	case splits, policy.Not:
		for _, operand := range f.Operands {
			parts = append(parts, inForce(operand, reverse != (f.Operator == policy.Not))...)
		}
		return parts
	}
	if reverse {
		return []*policy.Formula{{Operator: policy.Not, Operands: []*policy.Formula{f}}}
	}
	if f.Operator == policy.Null {
		return nil
	}
	return []*policy.Formula{f}
}

// withEqualEdgesMerged returns a copy of a graph in which identical plain edges are one edge with a count.
func withEqualEdgesMerged(g *policy.Graph) *policy.Graph {
	type edgeKey struct {
		edge           policy.Edge
		where, require string
	}
	merged, first := *g, map[edgeKey]int{}
	merged.Edges = nil
	for _, e := range g.Edges {
		like := edgeKey{edgeShape(e), e.Where.Canonical(), e.Require.Canonical()}
		like.edge.Times = 0
		if i, found := first[like]; found && e.Kind == policy.Plain && e.Times < 1<<50 && merged.Edges[i].Times < 1<<50 {
			merged.Edges[i].Times += e.Times
		} else {
			first[like], merged.Edges = len(merged.Edges), append(merged.Edges, e)
		}
	}
	return &merged
}

func newPattern(f *policy.Formula, failed int) *pattern {
	p := &pattern{formula: f, graphs: f.Graphs(), failed: failed}
	finder := placeFinder{pattern: p}
	p.shape().Accept(&finder)
	p.places = slices.Concat(finder.ofEdges, finder.ofNodes)
	return p
}

// placeFinder lists the places of a pattern. A new clause also needs its meaning in instance and in equivalentGraphs.
type placeFinder struct {
	*pattern
	ofEdges, ofNodes []place
}

// Distinct adds no place: it constrains the objects of other places.
func (*placeFinder) Distinct([][]int) {}

// Standalone adds no place: it constrains variables and globals.
func (*placeFinder) Standalone(_, _ *expr.Expr) {}

func (f *placeFinder) Node(index int, _ *policy.Node) {
	if f.shape().Isolated(index) {
		f.ofNodes = append(f.ofNodes, place{index: index, isolated: true, count: 1})
	}
}

func (f *placeFinder) Edge(index int, edge *policy.Edge) {
	if edge.Kind == policy.Plain || edge.Kind == policy.Prohibition && index == f.failed {
		f.ofEdges = append(f.ofEdges, place{index: index, count: edge.Times})
	}
}

// Total and Row add no place: a pattern that has one never reaches the solver. See beyondSolver.
func (*placeFinder) Total(int, *policy.Total) {}
func (*placeFinder) Row(int, *policy.Row)     {}

func (p *pattern) shape() *policy.Graph { return p.graphs[0] }

func (p *pattern) single() bool { return p.formula.Operator == policy.Leaf }

func (p *pattern) fails(kind policy.EdgeKind) bool {
	return p.failed >= 0 && p.shape().Edges[p.failed].Kind == kind
}

// size counts the events and states of a match, and stops at a number that no trace will reach.
func (p *pattern) size() (total int64) {
	for _, at := range p.places {
		total += min(at.count, 1<<50)
	}
	return total
}

// tooManyAbsences reports whether the pattern has too many no edges for the solver: each may add an event.
func (p *pattern) tooManyAbsences() bool {
	absences := 0
	for i := range p.shape().Edges {
		if p.shape().Edges[i].Kind == policy.Absence {
			absences += len(p.graphs)
		}
	}
	return absences > maxSymbolicSteps
}

// recounted returns the pattern with other counts.
func (p *pattern) recounted(count func(place int, was int64) int64) *pattern {
	changed := *p
	changed.places = slices.Clone(p.places)
	for i := range changed.places {
		changed.places[i].count = count(i, p.places[i].count)
	}
	return &changed
}

func (p *pattern) capped(most int64) *pattern {
	return p.recounted(func(_ int, was int64) int64 { return min(was, most) })
}

func (p *pattern) hasStates() bool {
	return slices.ContainsFunc(p.places, func(at place) bool { return at.isolated })
}

// stepwise reports whether it matters which step completes a match, or which of its states are new. If not, a state
// that is not new can be swapped for the new one before it, and the match is reported as soon as it is all there.
func (p *pattern) stepwise() bool {
	if p.fails(policy.Obligation) || p.hasStates() && p.fails(policy.Prohibition) && p.shape().Edges[p.failed].Windowed {
		return true
	}
	return slices.ContainsFunc(p.graphs, func(g *policy.Graph) bool {
		for i, node := range g.Nodes {
			if g.Isolated(i) && namesGlobal(node.Where, node.Require) || !g.Fixed(i) && namesGlobal(node.Require) {
				return true
			}
		}
		return namesGlobal(g.Where, g.Require) || slices.ContainsFunc(g.Edges, func(e policy.Edge) bool {
			return e.Kind == policy.Absence || e.Windowed && p.hasStates() && !p.single()
		})
	})
}

func namesGlobal(conditions ...*expr.Expr) bool {
	return slices.ContainsFunc(conditions, func(e *expr.Expr) bool { return len(e.Names(expr.Global)) > 0 })
}

// watched returns the attributes whose change makes a state new to an isolated node.
func (p *pattern) watched(node int) []string {
	var names []string
	for _, g := range p.graphs {
		names = append(names, g.Names(policy.OfNode, node)...)
	}
	return names
}

// walk visits every part of every condition of a formula.
func walk(f *policy.Formula, visit func(*expr.Expr)) {
	for _, g := range f.Graphs() {
		for c := range g.Conditions() {
			c.Expr.Walk(visit)
		}
	}
}
