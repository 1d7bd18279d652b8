package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Coverage says how the traces in which one policy's domain has a match compare with those of another (§6.5).
type Coverage string

// The coverages, of the first policy against the second.
const (
	Equal          Coverage = "equal"
	Greater        Coverage = "greater"
	Lesser         Coverage = "lesser"
	GreaterOrEqual Coverage = "greater or equal"
	LesserOrEqual  Coverage = "lesser or equal"
	Incomparable   Coverage = "incomparable"
	Undetermined   Coverage = "unknown"
)

// coverages is indexed by whether the first domain covers the second, and the second the first.
var coverages = map[[2]Answer]Coverage{
	{Contains, Contains}: Equal,
	{Contains, Differs}:  Greater,
	{Differs, Contains}:  Lesser,
	{Contains, Unknown}:  GreaterOrEqual,
	{Unknown, Contains}:  LesserOrEqual,
	{Differs, Differs}:   Incomparable,
}

// Domains compares where two policies apply, whatever they require there.
func Domains(set *policy.Set, a, b *policy.Policy, options Options) Coverage {
	if beyondSolver(a.Formula) != "" || beyondSolver(b.Formula) != "" {
		if equivalentFormulas(a.Formula, b.Formula) {
			return Equal
		}
		return Undetermined
	}
	a, b = domainOf(a), domainOf(b)
	// A graph that only bans events has an empty match, which no step can be said to complete.
	if len(patternsOf(a)) == 0 || len(patternsOf(b)) == 0 {
		return Undetermined
	}
	c := newComparer(set, a, b, options)
	covers := func(a, b *policy.Policy) Answer {
		return c.decide(patternsOf(a), patternsOf(b), newVerifier(set, a, b, c.Label)).Answer
	}
	if coverage, known := coverages[[2]Answer{covers(a, b), covers(b, a)}]; known {
		return coverage
	}
	return Undetermined
}

// domainOf returns the policy that every match of one of p's graphs violates.
func domainOf(p *policy.Policy) *policy.Policy {
	all := &policy.Formula{Operator: policy.And}
	for _, g := range p.Formula.Graphs() {
		all.Operands = append(all.Operands, &policy.Formula{Graph: withoutRequirement(g)})
	}
	if len(all.Operands) == 1 {
		all = all.Operands[0]
	}
	return &policy.Policy{Name: p.Name, Pos: p.Pos, Formula: all, Responses: policy.Responses{Deny: true}}
}

func withoutRequirement(g *policy.Graph) *policy.Graph {
	domain := &policy.Graph{Name: g.Name, Pos: g.Pos, Forbid: true, Where: g.Where}
	var kept []int // the nodes of g, by their new numbers
	renumber := func(node int) int {
		if !slices.Contains(kept, node) {
			kept = append(kept, node)
			domain.Nodes = append(domain.Nodes, policy.Node{Name: g.Nodes[node].Name, Pos: g.Nodes[node].Pos, Where: g.Nodes[node].Where})
		}
		return slices.Index(kept, node)
	}
	for node := range g.Nodes {
		if g.Fixed(node) {
			renumber(node)
		}
	}
	for _, e := range g.Edges {
		if e.Kind == policy.Plain || e.Kind == policy.Absence {
			e.Src, e.Dst, e.Require = renumber(e.Src), renumber(e.Dst), nil
			e.Copied = max(0, slices.Index(kept, e.Copied))
			domain.Edges = append(domain.Edges, e)
		}
	}
	for _, group := range g.Distinct {
		var left []int
		for _, node := range group {
			if slices.Contains(kept, node) {
				left = append(left, renumber(node))
			}
		}
		if len(left) > 1 {
			domain.Distinct = append(domain.Distinct, left)
		}
	}
	return domain
}
