package gen

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// shapeBuilder draws the nodes and edges of a graph, without predicates.
type shapeBuilder struct {
	dice
	policy.Graph
	// room is how many more events and states a match may have. Brute force is exponential in that.
	room int64
}

// newShape draws a graph. One that may stand under not or or has no required edges.
func newShape(d dice, operand bool) *policy.Graph {
	s := &shapeBuilder{dice: d, room: pick[int64](d, 3, 4, 4, 4, 5)}
	isolated := pick(d, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2)
	plain := pick(d, 1, 1, 1, 2, 2, 2, 3)
	if isolated > 0 {
		plain = pick(d, 0, 0, 1, 1, 2)
	}
	s.room -= int64(isolated)
	for range plain {
		s.addPlain()
	}
	kinds := []policy.EdgeKind{policy.Absence, policy.Obligation, policy.Prohibition}
	if operand {
		kinds = kinds[:1]
	}
	for range pick(d, 0, 0, 0, 0, 1, 1, 1, 2) {
		s.addEdge(policy.Edge{Kind: pick(d, kinds...), Times: 1})
	}
	if d.extended && d.percent(25) {
		s.addCountedAbsence()
	}
	for range isolated {
		s.newNode()
	}
	if d.percent(30) {
		d.Shuffle(len(s.Edges), func(i, j int) { s.Edges[i], s.Edges[j] = s.Edges[j], s.Edges[i] })
	}
	return &s.Graph
}

// operandShape draws a graph for that many operands. Planning is exponential in the operands and in the copies of
// edges, so it seldom returns a graph that is large for them.
func operandShape(d dice, operands int) *policy.Graph {
	for {
		shape, weight := newShape(d, true), int64(0)
		for _, e := range shape.Edges {
			if weight += 2*e.Times - 1; e.Total != nil {
				weight += 3
			}
		}
		if weight*int64(operands) <= 10 || weight*int64(operands) <= 16 && d.percent(10) {
			return shape
		}
	}
}

func (s *shapeBuilder) addPlain() {
	if s.room == 0 {
		return
	}
	edge := policy.Edge{Times: min(s.room, pick[int64](s.dice, 1, 1, 1, 1, 2, 2, 3, 4))}
	if edge.Times > 1 && s.percent(50) || s.percent(3) {
		edge.Spread = pick(s.dice, policy.Any, policy.Distinct)
	}
	if s.extended && s.room >= 2 && s.percent(22) {
		s.addTotal()
		return
	}
	s.room -= edge.Times
	s.addEdge(edge)
}

func (s *shapeBuilder) addTotal() {
	s.room = min(s.room-2, 2)
	limit := pick(s.dice, value.Int(0), value.Int(1), value.Int(2), value.Int(3), value.Int(3), value.Float(2.5), value.Int(5))
	total := &policy.Total{Amount: expr.Named(expr.Attr, "size"), Owner: policy.OfEdge, Limit: expr.Constant(limit)}
	s.addEdge(policy.Edge{Times: 1, Total: total, Spread: pick(s.dice, policy.Shared, policy.Any)})
	if e := &s.Edges[len(s.Edges)-1]; s.percent(35) {
		total.Amount.Name, total.Owner, total.Node = "n", policy.OfNode, pick(s.dice, e.Src, e.Dst, e.Dst)
	}
}

func (s *shapeBuilder) addCountedAbsence() {
	spread := pick(s.dice, policy.Shared, policy.Shared, policy.Distinct, policy.Distinct, policy.Any)
	s.addEdge(policy.Edge{Kind: policy.Absence, Times: pick[int64](s.dice, 1, 2, 2, 2, 3), Spread: spread})
}

func (s *shapeBuilder) addEdge(edge policy.Edge) {
	switch {
	case edge.Spread != policy.Shared:
		edge.Src, edge.Dst = s.end(true), s.newNode()
		edge.Copied = edge.Dst
		if s.percent(25) {
			edge.Src, edge.Dst = edge.Dst, edge.Src
		}
	case s.percent(6):
		edge.Src = s.end(true)
		edge.Dst = edge.Src
	default:
		edge.Src, edge.Dst = s.end(true), s.end(false)
	}
	s.Edges = append(s.Edges, edge)
}

// end mostly reuses a node, and mostly on the side on which it has been.
func (s *shapeBuilder) end(source bool) int {
	if len(s.Edges) == 0 || s.percent(30) {
		return s.newNode()
	}
	other := pick(s.dice, s.Edges...)
	node := other.Dst
	if source != s.percent(12) {
		node = other.Src
	}
	if copied(&s.Graph, node) {
		return s.newNode()
	}
	return node
}

func (s *shapeBuilder) newNode() int {
	s.Nodes = append(s.Nodes, policy.Node{Name: string(rune('a' + len(s.Nodes)))})
	return len(s.Nodes) - 1
}

func copied(g *policy.Graph, node int) bool {
	return slices.ContainsFunc(g.Edges, func(e policy.Edge) bool {
		return e.Kind == policy.Plain && e.Spread != policy.Shared && e.Copied == node
	})
}

// simple reports whether the node's require may name attributes.
func simple(g *policy.Graph, node int) bool {
	var events int64
	for _, e := range g.Edges {
		if e.Src == node || e.Dst == node {
			if events += e.Times; e.Total != nil {
				events++
			}
		}
	}
	return events <= 1 && g.Fixed(node)
}

// separable reports whether distinct may name both nodes.
func separable(g *policy.Graph, a, b int) bool {
	joined := slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Src == a && e.Dst == b || e.Src == b && e.Dst == a })
	return a != b && !copied(g, a) && !copied(g, b) && (g.Fixed(a) || g.Fixed(b) || joined)
}
