package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// twins reports whether two patterns differ only in names. That needs no solver, however intricate they are.
func twins(a, b *pattern) bool {
	return a.failed == b.failed && slices.Equal(a.places, b.places) && twinFormulas(a.formula, b.formula)
}

func twinFormulas(a, b *policy.Formula) bool {
	return a.Operator == b.Operator && slices.EqualFunc(a.Operands, b.Operands, twinFormulas) &&
		(a.Operator != policy.Leaf || twinGraphs(a.Graph, b.Graph))
}

func twinGraphs(a, b *policy.Graph) bool {
	r := renaming{map[string]string{}, map[string]string{}}
	return a.Forbid == b.Forbid && r.same(a.Where, b.Where) && r.same(a.Require, b.Require) &&
		slices.EqualFunc(a.Distinct, b.Distinct, slices.Equal) &&
		slices.EqualFunc(a.Nodes, b.Nodes, func(m, n policy.Node) bool { return r.same(m.Where, n.Where) && r.same(m.Require, n.Require) }) &&
		slices.EqualFunc(a.Edges, b.Edges, func(e, f policy.Edge) bool {
			return bare(e) == bare(f) && r.same(e.Where, f.Where) && r.same(e.Require, f.Require)
		})
}

// bare returns an edge without its position and its predicates.
func bare(e policy.Edge) policy.Edge {
	return policy.Edge{
		Kind: e.Kind, Src: e.Src, Dst: e.Dst, Times: e.Times, Spread: e.Spread, Copied: e.Copied, Windowed: e.Windowed, Window: e.Window,
	}
}

// renaming pairs the variables of two graphs, one to one.
type renaming struct{ forth, back map[string]string }

func (r renaming) same(a, b *expr.Expr) bool {
	switch {
	case a == nil || b == nil:
		return a == b
	case a.Op != expr.Var || b.Op != expr.Var:
		return a.Op == b.Op && a.Name == b.Name && a.Value == b.Value && slices.EqualFunc(a.Args, b.Args, r.same)
	case r.forth[a.Name] == "" && r.back[b.Name] == "":
		r.forth[a.Name], r.back[b.Name] = b.Name, a.Name
	}
	return r.forth[a.Name] == b.Name
}
