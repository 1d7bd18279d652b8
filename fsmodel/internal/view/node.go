package view

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// node is a node that a file could stand for.
type node struct {
	policy         *policy.Policy
	where, require *term

	isolated, namesSize bool
	// seesDeletes is false only if no delete can match the node.
	seesDeletes bool
	// followsID says that the node joins several events by the file's id, so that a copy of the file has no past.
	followsID bool
	// destination marks a node that is made from an edge's tests of "to".
	destination bool
}

// nodeView is what a name means to a node.
type nodeView struct{ where, require residue }

func (n *node) viewOf(s subject) nodeView {
	where := n.where.condition(s)
	if where == knownFalse {
		return nodeView{where: where}
	}
	return nodeView{where, n.require.condition(s)}
}

func nodesOf(p *policy.Policy, intrinsic []string) []*node {
	finder := nodeFinder{policy: p, intrinsic: intrinsic}
	for _, finder.graph = range p.Formula.Graphs() {
		finder.graph.Accept(&finder)
	}
	return finder.nodes
}

// nodeFinder collects the clauses that look at a file or at its name.
type nodeFinder struct {
	policy    *policy.Policy
	graph     *policy.Graph
	intrinsic []string
	nodes     []*node
}

// Distinct compares ids, which a rename keeps.
func (*nodeFinder) Distinct([][]int) {}

// Standalone conditions see a file only through variables, which the nodes bind.
func (*nodeFinder) Standalone(_, _ *expr.Expr) {}

func (f *nodeFinder) Node(index int, n *policy.Node) {
	isTarget := slices.ContainsFunc(f.graph.Edges, func(e policy.Edge) bool { return e.Dst == index })
	if f.graph.IsSource(index) && !isTarget { // every event starts at a user
		return
	}
	f.nodes = append(f.nodes, &node{
		policy: f.policy, where: newTerm(n.Where, f.intrinsic), require: newTerm(n.Require, f.intrinsic),
		isolated: f.graph.Isolated(index), namesSize: names(n.Where, "size") || names(n.Require, "size"),
		followsID: followsID(f.graph, index), seesDeletes: sees(f.graph, index, "delete"),
	})
}

func (f *nodeFinder) Edge(_ int, e *policy.Edge) {
	if !names(e.Where, "to") && !names(e.Require, "to") {
		return
	}
	where := &expr.Expr{Op: expr.And, Args: append(f.graph.Nodes[e.Dst].Where.Conjuncts(), toAsPath(e.Where).Conjuncts()...)}
	f.nodes = append(f.nodes, &node{
		policy: f.policy, where: newTerm(where, f.intrinsic), require: newTerm(toAsPath(e.Require), f.intrinsic), destination: true,
	})
}

// sees is false only if every edge to the node asks for other methods.
func sees(g *policy.Graph, node int, method string) bool {
	rulesOut := func(condition *expr.Expr) bool {
		onlyMethod := true
		condition.Walk(func(e *expr.Expr) {
			onlyMethod = onlyMethod && e.Op != expr.Var && e.Op != expr.Global && (e.Op != expr.Attr || e.Name == "method")
		})
		return onlyMethod && !condition.Eval(func(*expr.Expr) value.Value { return value.String(method) }).IsTrue()
	}
	return g.Isolated(node) || slices.ContainsFunc(g.Edges, func(e policy.Edge) bool {
		return e.Dst == node && !slices.ContainsFunc(e.Where.Conjuncts(), rulesOut)
	})
}

func followsID(g *policy.Graph, node int) bool {
	var events int64
	for _, e := range g.Edges {
		if e.Dst == node && (e.Spread == policy.Shared || e.Copied != node) {
			events += min(e.Times, 2)
		}
	}
	return events > 1 || !g.Isolated(node) && slices.Contains(g.Names(policy.OfNode, node), "id")
}

func names(e *expr.Expr, attr string) bool { return slices.Contains(e.Names(expr.Attr), attr) }

// toAsPath rewrites the condition of an edge as one of a node. Parameters other than "to" become unknowns.
func toAsPath(e *expr.Expr) *expr.Expr {
	switch {
	case e == nil:
		return nil
	case e.Op == expr.Attr && e.Name == "to":
		return expr.Named(expr.Attr, "path")
	case e.Op == expr.Attr:
		return expr.Named(expr.Var, "parameter "+e.Name)
	}
	rewritten := *e
	rewritten.Args = nil
	for _, arg := range e.Args {
		rewritten.Args = append(rewritten.Args, toAsPath(arg))
	}
	return &rewritten
}
