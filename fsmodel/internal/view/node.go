package view

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// node is a node that a file could stand for.
type node struct {
	policy         *policy.Policy
	where, require *term

	isolated, namesSize bool
	// destination marks a node that is made from an edge's tests of "to".
	destination bool
}

// sight is what a name means to a node.
type sight struct{ where, require residue }

func (n *node) see(s subject) sight {
	where := n.where.condition(s)
	if where == knownFalse {
		return sight{where: where}
	}
	return sight{where, n.require.condition(s)}
}

func nodesOf(p *policy.Policy, intrinsic []string) []*node {
	var nodes []*node
	for _, g := range p.Formula.Graphs() {
		for i, n := range g.Nodes {
			// Every event starts at a user.
			if !slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Src == i }) {
				nodes = append(nodes, &node{
					policy: p, where: newTerm(n.Where, intrinsic), require: newTerm(n.Require, intrinsic),
					isolated: g.Isolated(i), namesSize: names(n.Where, "size") || names(n.Require, "size"),
				})
			}
		}
		for _, e := range g.Edges {
			if names(e.Where, "to") || names(e.Require, "to") {
				where := &expr.Expr{Op: expr.And, Args: append(g.Nodes[e.Dst].Where.Conjuncts(), toAsPath(e.Where).Conjuncts()...)}
				nodes = append(nodes, &node{
					policy: p, where: newTerm(where, intrinsic), require: newTerm(toAsPath(e.Require), intrinsic), destination: true,
				})
			}
		}
	}
	return nodes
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
