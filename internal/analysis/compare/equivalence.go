package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// alphaEquivalent reports whether two patterns differ only in names. That needs no solver, however intricate they are.
func alphaEquivalent(a, b *pattern) bool {
	return a.failed == b.failed && slices.Equal(a.places, b.places) && equivalentFormulas(a.formula, b.formula)
}

func equivalentFormulas(a, b *policy.Formula) bool {
	return a.Operator == b.Operator && slices.EqualFunc(a.Operands, b.Operands, equivalentFormulas) &&
		(a.Operator != policy.Leaf || equivalentGraphs(a.Graph, b.Graph))
}

func equivalentGraphs(a, b *policy.Graph) bool {
	r := renaming{map[string]string{}, map[string]string{}}
	return a.Forbid == b.Forbid && r.same(a.Where, b.Where) && r.same(a.Require, b.Require) &&
		slices.EqualFunc(a.Distinct, b.Distinct, slices.Equal) &&
		slices.EqualFunc(a.Nodes, b.Nodes, func(m, n policy.Node) bool { return r.same(m.Where, n.Where) && r.same(m.Require, n.Require) }) &&
		slices.EqualFunc(a.Edges, b.Edges, func(e, f policy.Edge) bool {
			return edgeShape(e) == edgeShape(f) && r.same(e.Where, f.Where) && r.same(e.Require, f.Require) && e.Total.Equal(f.Total)
		}) &&
		slices.EqualFunc(a.Rows, b.Rows, func(p, q policy.Row) bool {
			return p.Absent == q.Absent && p.Table == q.Table && r.same(p.Where, q.Where)
		})
}

// edgeShape returns an edge without its position and its predicates.
func edgeShape(e policy.Edge) policy.Edge {
	return policy.Edge{
		Kind: e.Kind, Src: e.Src, Dst: e.Dst, Times: e.Times, Spread: e.Spread, Copied: e.Copied, Windowed: e.Windowed, Window: e.Window,
	}
}

// renaming pairs the variables of two graphs, one to one.
type renaming struct{ forward, back map[string]string }

func (r renaming) same(a, b *expr.Expr) bool {
	switch {
	case a == nil || b == nil:
		return a == b
	case a.Op != expr.Var || b.Op != expr.Var:
		return a.Op == b.Op && a.Name == b.Name && a.Value == b.Value && slices.EqualFunc(a.Args, b.Args, r.same)
	case r.forward[a.Name] == "" && r.back[b.Name] == "":
		r.forward[a.Name], r.back[b.Name] = b.Name, a.Name
	}
	return r.forward[a.Name] == b.Name
}
