package policy

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Graph is a policy graph (Definition 10).
//
// Its plain edges, their nodes, its isolated nodes and its own Where make up the match. They fix every variable that
// they or any Require name. Other variables and nodes are local to each edge that is not plain.
type Graph struct {
	Name   string
	Pos    source.Pos
	Forbid bool

	Nodes []Node
	Edges []Edge
	// Distinct holds groups of nodes that stand for different objects. No group has a node that is copied (see
	// Spread), nor two local nodes without an edge that joins them.
	Distinct [][]int

	// Where and Require are the conjunctions of the statements that stand on their own lines.
	Where, Require *expr.Expr
}

// Node stands for an object.
type Node struct {
	Name           string
	Pos            source.Pos
	Where, Require *expr.Expr
}

// EdgeKind says what an edge asks of events.
type EdgeKind uint8

// The kinds of edge.
const (
	Plain       EdgeKind = iota // edge
	Absence                     // no edge
	Obligation                  // require edge
	Prohibition                 // require no edge
)

// Spread says whether the copies of a counted edge share both of its nodes.
type Spread uint8

// The spreads.
const (
	Shared   Spread = iota
	Any             // each copy has its own copy of one node
	Distinct        // and those are different objects
)

// Edge stands for an event, or for Times events.
type Edge struct {
	Kind     EdgeKind
	Pos      source.Pos
	Src, Dst int // indexes into Nodes

	Times  int64 // at least 1
	Spread Spread
	Copied int // Src or Dst, unless Spread is Shared; never both

	Windowed bool
	Window   time.Duration

	Where, Require *expr.Expr
}

// Isolated reports whether no edge of any kind touches the node.
func (g *Graph) Isolated(node int) bool {
	for i := range g.Edges {
		if g.Edges[i].Src == node || g.Edges[i].Dst == node {
			return false
		}
	}
	return true
}

// Fixed reports whether a match gives the node an object, as opposed to its being local to edges that are not plain.
func (g *Graph) Fixed(node int) bool {
	for i := range g.Edges {
		if e := &g.Edges[i]; e.Kind == Plain && (e.Src == node || e.Dst == node) {
			return true
		}
	}
	return g.Isolated(node)
}
