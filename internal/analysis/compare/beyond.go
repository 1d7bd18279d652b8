package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

// beyondSolver names a clause of the formula that the solver has no theory for, or returns "". Nothing is ever proved of
// a policy with such a clause, unless it is compared with one that says the same in other names.
func beyondSolver(f *policy.Formula) string {
	for _, g := range f.Graphs() {
		if len(g.Rows) > 0 {
			return "a table"
		}
		for _, e := range g.Edges {
			if e.Total != nil {
				return "a total"
			}
			if e.Kind == policy.Absence && (e.Times > 1 || e.Spread != policy.Shared) {
				return "a counted no edge"
			}
		}
	}
	return ""
}

// compareBeyondSolver returns false if the solver can handle both policies.
func compareBeyondSolver(a, b *policy.Policy) (Result, bool) {
	for _, p := range []*policy.Policy{a, b} {
		switch clause := beyondSolver(p.Formula); {
		case clause == "":
		case equivalentFormulas(a.Formula, b.Formula) && (a.Responses.Deny || !b.Responses.Deny):
			return Result{Answer: Contains}, true
		default:
			return Result{Answer: Unknown, Cause: p.Name + " has " + clause + ", which compare cannot reason about"}, true
		}
	}
	return Result{}, false
}

// blocksAsMuch reports whether it is certain that a's blocks refuse all that b's do.
func blocksAsMuch(a, b *policy.Policy) bool {
	own, other := a.Responses.Block, b.Responses.Block
	return other == nil || own != nil && own.Node == other.Node && (own.For == 0 || other.For != 0 && own.For >= other.For) &&
		equivalentFormulas(a.Formula, b.Formula) &&
		slices.EqualFunc(a.Formula.Graphs(), b.Formula.Graphs(), func(g, h *policy.Graph) bool { return g.NodeNamed(own.Node) == h.NodeNamed(own.Node) })
}
