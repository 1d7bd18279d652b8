package policy

import (
	"iter"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// This file has the two ways to walk a graph. Code that only collects names or constants ranges over Conditions, and
// so takes in a new clause without a change. Code whose result depends on what each clause means implements Visitor,
// and so stops compiling until it handles the new clause.

// Visitor has a method for each kind of clause. A new clause gets a new method, also if it is stored as a field of a
// node or an edge. There is no default implementation to embed, on purpose.
type Visitor interface {
	// Distinct is called once, with the groups of all distinct statements.
	Distinct(groups [][]int)
	// Standalone is called once, with the where and require statements that stand on their own lines.
	Standalone(where, require *expr.Expr)
	Node(index int, node *Node)
	Edge(index int, edge *Edge)
	// Total is called right after Edge, for an edge that has one.
	Total(edge int, total *Total)
	Row(index int, row *Row)
}

// Accept passes every clause of the graph to v, in the order of Visitor's methods. Policy digests depend on that order.
func (g *Graph) Accept(v Visitor) {
	v.Distinct(g.Distinct)
	v.Standalone(g.Where, g.Require)
	for i := range g.Nodes {
		v.Node(i, &g.Nodes[i])
	}
	for i := range g.Edges {
		if v.Edge(i, &g.Edges[i]); g.Edges[i].Total != nil {
			v.Total(i, g.Edges[i].Total)
		}
	}
	for i := range g.Rows {
		v.Row(i, &g.Rows[i])
	}
}

// Owner is the kind of clause that a condition belongs to. It says what a bare name in the condition means.
type Owner uint8

// The owners.
const (
	OfNode  Owner = iota // a bare name is an attribute of the node's object
	OfEdge               // a bare name is a parameter of the edge's event
	OfGraph              // there are no bare names
	OfRow                // a bare name is a column of the table
)

// Condition is an expression of a graph, with the clause that it belongs to.
type Condition struct {
	Expr  *expr.Expr // never nil
	Owner Owner
	Index int // into Nodes, Edges or Rows, as Owner says
	// Required is true for a require, and false for a where.
	Required bool
	// Summed marks the Amount of a total, which is a number and not a condition.
	Summed bool
}

// Conditions yields every expression of the graph: those of the nodes, those of the edges with what their totals
// add up, those of the rows, then the graph's own.
func (g *Graph) Conditions() iter.Seq[Condition] {
	return func(yield func(Condition) bool) {
		both := func(owner Owner, index int, where, require *expr.Expr) bool {
			return (where == nil || yield(Condition{Expr: where, Owner: owner, Index: index})) &&
				(require == nil || yield(Condition{Expr: require, Owner: owner, Index: index, Required: true}))
		}
		for i := range g.Nodes {
			if !both(OfNode, i, g.Nodes[i].Where, g.Nodes[i].Require) {
				return
			}
		}
		for i := range g.Edges {
			if !both(OfEdge, i, g.Edges[i].Where, g.Edges[i].Require) {
				return
			}
			if t := g.Edges[i].Total; t != nil && !yield(t.summed(i)) {
				return
			}
		}
		for i := range g.Rows {
			if !both(OfRow, i, g.Rows[i].Where, nil) {
				return
			}
		}
		both(OfGraph, 0, g.Where, g.Require)
	}
}

func (t *Total) summed(edge int) Condition {
	if t.Owner == OfNode {
		return Condition{Expr: t.Amount, Owner: OfNode, Index: t.Node, Summed: true}
	}
	return Condition{Expr: t.Amount, Owner: OfEdge, Index: edge, Summed: true}
}

// Globals returns the names of the globals that the graph reads, sorted.
func (g *Graph) Globals() []string {
	var names []string
	for c := range g.Conditions() {
		names = append(names, c.Expr.Names(expr.Global)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Names returns the attributes that a node's conditions name, or the parameters that an edge's conditions name.
// A name may appear more than once.
func (g *Graph) Names(owner Owner, index int) []string {
	var names []string
	for c := range g.Conditions() {
		if c.Owner == owner && c.Index == index {
			names = append(names, c.Expr.Names(expr.Attr)...)
		}
	}
	return names
}

// IsSource reports whether an edge of any kind starts at the node.
func (g *Graph) IsSource(node int) bool {
	return slices.ContainsFunc(g.Edges, func(e Edge) bool { return e.Src == node })
}

// NodeNamed returns the index of a node, or -1.
func (g *Graph) NodeNamed(name string) int {
	return slices.IndexFunc(g.Nodes, func(n Node) bool { return n.Name == name })
}
