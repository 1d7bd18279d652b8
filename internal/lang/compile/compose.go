package compile

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
)

func (s *scope) algebra(a *syntax.Algebra) *part {
	var terms []*part
	for _, term := range a.Terms {
		var factors []*part
		for _, factor := range term.Factors {
			factors = append(factors, s.factor(factor))
		}
		terms = append(terms, s.join(policy.And, term.Factors[0].At(), factors))
	}
	return s.join(policy.Or, a.Terms[0].Factors[0].At(), terms)
}

func (s *scope) factor(f *syntax.Factor) *part {
	var built *part
	switch {
	case !s.charge(1, f.At()):
		return &part{}
	case f.Group != nil:
		built = s.algebra(f.Group)
	case f.Args != nil:
		built = s.use(f.Name, f.Args)
	default:
		built = s.reference(f.Name)
	}
	for range f.Nots {
		built = s.combine(policy.Not, f.At(), []*part{built})
	}
	return built
}

func (s *scope) join(op policy.Operator, at source.Pos, operands []*part) *part {
	if len(operands) == 1 {
		return operands[0]
	}
	return s.combine(op, at, operands)
}

func (s *scope) combine(op policy.Operator, at source.Pos, operands []*part) *part {
	whole := &part{formula: &policy.Formula{Operator: op}}
	for _, operand := range operands {
		if operand.formula == nil {
			return &part{}
		}
		whole.formula.Operands = append(whole.formula.Operands, operand.formula)
		whole.graphs += operand.graphs
		whole.size += operand.size
		whole.height = max(whole.height, operand.height+1)
	}
	if whole.graphs > maxGraphs {
		s.errorf(at, "this composition is too large: the limit is %d graphs", maxGraphs).
			hint(`all policies in force hold together, so the operands of an "and" can be policies of their own`)
		return &part{}
	}
	if !s.checkDepth(whole.height, at) || (op == policy.Not || op == policy.Or) && !s.checkShared(whole.formula, at) {
		return &part{}
	}
	return whole
}

// checkShared applies the rules for the graphs beneath a not or an or, which are judged on one match.
func (s *scope) checkShared(f *policy.Formula, at source.Pos) bool {
	word := "or"
	if f.Operator == policy.Not {
		word = "not"
	}
	graphs := f.Graphs()
	for _, g := range graphs {
		if e := firstRequirement(g); e != nil {
			s.errorf(at, "%q cannot be applied to %s, which has a %s", word, g.Name, edgeKeywords[e.Kind]).
				hint(`such a requirement is not settled when the match is made; it can only be joined with "and"`).
				note(e.Pos, "it is here")
			return false
		}
		if difference := shapeDifference(graphs[0], g); difference != "" {
			s.errorf(at, "under %q, %s and %s must have the same nodes and edges, but %s", word, graphs[0].Name, g.Name, difference).
				hint("otherwise they share no match; declare the same nodes and edges, in the same order, in both").
				note(graphs[0].Pos, graphs[0].Name+" is here").note(g.Pos, g.Name+" is here")
			return false
		}
	}
	return s.checkSharedRows(graphs, word, at)
}

// firstRequirement returns the first obligation or prohibition, or nil.
func firstRequirement(g *policy.Graph) *policy.Edge {
	if i := slices.IndexFunc(g.Edges, func(e policy.Edge) bool { return isRequirement(&e) }); i >= 0 {
		return &g.Edges[i]
	}
	return nil
}

// shapeDifference says how two graphs differ in their nodes and edges, or returns "".
func shapeDifference(a, b *policy.Graph) string {
	if len(a.Nodes) != len(b.Nodes) {
		return fmt.Sprintf("they have %d and %d nodes", len(a.Nodes), len(b.Nodes))
	}
	if len(a.Edges) != len(b.Edges) {
		return fmt.Sprintf("they have %d and %d edges", len(a.Edges), len(b.Edges))
	}
	for i, e := range a.Edges {
		switch other := b.Edges[i]; {
		case e.Kind != other.Kind:
			return fmt.Sprintf("edge %d is %q in one and %q in the other", i+1, edgeKeywords[e.Kind], edgeKeywords[other.Kind])
		case e.Src != other.Src || e.Dst != other.Dst:
			return fmt.Sprintf("edge %d goes from node %d to node %d in one, and from %d to %d in the other",
				i+1, e.Src+1, e.Dst+1, other.Src+1, other.Dst+1)
		case e.Times != other.Times || e.Spread != other.Spread || e.Copied != other.Copied || !e.Total.Equal(other.Total):
			return fmt.Sprintf("edge %d is counted differently", i+1)
		}
	}
	return ""
}
