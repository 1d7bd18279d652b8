package policy

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Graph is a policy graph (Definition 10).
//
// Its plain edges, their nodes, its isolated nodes, its rows and its own Where make up the match. They fix every
// variable that they or any Require name. Other variables and nodes are local to each edge that is not plain, and to each
// "no row".
type Graph struct {
	Name   string
	Pos    source.Pos
	Forbid bool

	Nodes []Node
	Edges []Edge
	Rows  []Row
	// Distinct holds groups of nodes that stand for different objects. No group has a node that a plain edge
	// copies (see Spread), nor two local nodes without an edge that joins them.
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

// Edge stands for an event, for Times events, or for all those of its Total.
//
// An Absence holds while fewer than Times earlier events fit, each with its own local nodes and variables. Its Spread is
// Shared, or Distinct if it counts the different objects at Copied, which is then a local node.
type Edge struct {
	Kind     EdgeKind
	Pos      source.Pos
	Src, Dst int // indexes into Nodes

	Times  int64 // at least 1
	Spread Spread
	Copied int // Src or Dst, unless Spread is Shared; never both

	Total *Total // or nil

	Windowed bool
	Window   time.Duration

	Where, Require *expr.Expr
}

// Total makes a plain edge stand for all the events that fit it, that share its variables and its ends (but for a node
// that is Copied), and whose Amount is a positive number. The edge matches if the amounts add up to more than Limit.
// Its Times is 1, its Spread is not Distinct, and it has no Require. Its events may serve other edges too.
type Total struct {
	// Amount is a bare name: a parameter if Owner is OfEdge, and an attribute of Node, an end of the edge, if it is OfNode.
	Amount *expr.Expr
	Owner  Owner
	Node   int
	// Limit is a constant number that is not negative.
	Limit *expr.Expr
}

// Equal reports whether two totals, either of which may be nil, add up the same amount to the same limit.
func (t *Total) Equal(u *Total) bool {
	if t == nil || u == nil {
		return t == u
	}
	return t.Owner == u.Owner && t.Node == u.Node && t.Amount.Name == u.Amount.Name && t.Limit.Value == u.Limit.Value
}

// Text writes the clause as a policy does, as in "total file.size > 500MB".
func (t *Total) Text(g *Graph) string { return "total " + t.AmountText(g) + " > " + t.Limit.String() }

// AmountText writes what is added up, as in "file.size".
func (t *Total) AmountText(g *Graph) string {
	if t.Owner == OfNode {
		return g.Nodes[t.Node].Name + "." + t.Amount.Name
	}
	return t.Amount.Name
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
