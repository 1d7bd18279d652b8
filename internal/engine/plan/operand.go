package plan

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// This file tests a mapping that one operand of a composition has found against another operand.

// claim is a boolean formula over conjuncts. It is no plain expression, because a conjunct about a counted edge means
// "for every copy", which does not commute with || or !.
type claim struct {
	op       expr.Op // And, Or, Not, or Const for a conjunct
	operands []claim
	conjunct *expr.Expr
}

func allOf(operands ...claim) claim { return claim{op: expr.And, operands: operands} }

func anyOf(operands ...claim) claim { return claim{op: expr.Or, operands: operands} }

func negation(c claim) claim { return claim{op: expr.Not, operands: []claim{c}} }

// restrict narrows queries to the mappings for which an operand does not have the given status.
func (b *builder) restrict(queries []query, operand *policy.Formula, unwanted status) []query {
	var absences []side
	ways := b.alternatives(operand.Graphs()[0], b.hasStatus(operand, unwanted, &absences), false)
	var restricted []query
	for _, q := range queries {
		for _, way := range ways {
			if b.work += len(q.domain) + len(q.violation) + len(way); b.exhausted() {
				return nil
			}
			narrower := q
			narrower.violation, narrower.sides = slices.Concat(q.violation, way), slices.Concat(q.sides, absences)
			restricted = append(restricted, narrower)
		}
	}
	return restricted
}

func (b *builder) hasStatus(f *policy.Formula, s status, absences *[]side) claim {
	if b.work++; b.exhausted() {
		return anyOf()
	}
	someOperand := func(s status) claim {
		some := anyOf()
		for _, operand := range f.Operands {
			some.operands = append(some.operands, b.hasStatus(operand, s, absences))
		}
		return some
	}
	switch {
	case f.Operator == policy.Leaf:
		return b.graphHasStatus(f.Graph, s, absences)
	case f.Operator == policy.Not:
		return someOperand(!s)
	case f.Operator == policy.Null && s == broken:
		return anyOf()
	case f.Operator == policy.Null:
		return anyOf(someOperand(met), someOperand(broken))
	case needsAll(f.Operator, s):
		return allOf(someOperand(s), negation(someOperand(!s)))
	}
	return someOperand(s)
}

// graphHasStatus has no variables of its own: a mapping gives each one value, which is written in its place.
func (b *builder) graphHasStatus(g *policy.Graph, s status, absences *[]side) claim {
	r := b.read(g, false)
	values := map[string]*expr.Expr{}
	for _, d := range definitions(r.domain, isInternal) {
		values[d.variable] = b.substitute(b.moveSites(d.value, func(s site) site {
			if coversCopies(g, s) {
				s.pick = anyCopy
			}
			return s
		}), values)
	}
	resolve := func(e *expr.Expr) *expr.Expr { return b.substitute(e, values) }
	for _, absence := range r.absences {
		*absences = append(*absences, absence.mapped(resolve))
	}
	holds := func(conjuncts []*expr.Expr) claim {
		all := allOf()
		for _, c := range conjuncts {
			if !isIdentity(c) {
				all.operands = append(all.operands, claim{op: expr.Const, conjunct: resolve(c)})
			}
		}
		return all
	}
	if (s == met) != g.Forbid {
		return allOf(holds(r.domain), holds(r.requirement))
	}
	return allOf(holds(r.domain), negation(holds(r.requirement)))
}

// isIdentity reports whether e ties an event to a node, which the leading operand has done already.
func isIdentity(e *expr.Expr) bool {
	return e.Op == expr.Eq && e.Args[1].Op == expr.Var && isInternal(e.Args[1].Name)
}

// alternatives lists conjunctions of which one holds exactly if c has the wanted truth.
func (b *builder) alternatives(g *policy.Graph, c claim, want bool) [][]*expr.Expr {
	switch {
	case b.exhausted():
		return nil
	case !want && c.holdsCopyByCopy(g):
		return [][]*expr.Expr{{not(b.forSomeCopy(g, c.expression()))}}
	case !c.coversCopies(g) || c.op == expr.Const:
		return [][]*expr.Expr{{c.expression()}}
	case c.op == expr.Not:
		return b.alternatives(g, c.operands[0], !want)
	case (c.op == expr.Or) == want:
		var ways [][]*expr.Expr
		for _, operand := range c.operands {
			ways = append(ways, b.alternatives(g, operand, want)...)
		}
		return ways
	}
	ways := [][]*expr.Expr{nil}
	for _, operand := range c.operands {
		ways = b.product(ways, b.alternatives(g, operand, want))
	}
	return ways
}

func (b *builder) product(left, right [][]*expr.Expr) [][]*expr.Expr {
	var pairs [][]*expr.Expr
	for _, l := range left {
		for _, r := range right {
			if b.work += len(l) + len(r); b.exhausted() {
				return nil
			}
			pairs = append(pairs, slices.Concat(l, r))
		}
	}
	return pairs
}

func (c claim) coversCopies(g *policy.Graph) bool {
	if c.op == expr.Const {
		return slices.ContainsFunc(sitesOf(c.conjunct), func(s site) bool { return coversCopies(g, s) })
	}
	return slices.ContainsFunc(c.operands, func(operand claim) bool { return operand.coversCopies(g) })
}

// holdsCopyByCopy reports whether one copy of each counted edge is enough to show that c is false. Then all of its
// failures are one alternative, which keeps the product of several operands small.
func (c claim) holdsCopyByCopy(g *policy.Graph) bool {
	if c.op == expr.And {
		return !slices.ContainsFunc(c.operands, func(operand claim) bool { return !operand.holdsCopyByCopy(g) })
	}
	return c.op == expr.Const || !c.coversCopies(g)
}

func (c claim) expression() *expr.Expr {
	switch {
	case c.op == expr.Const:
		return c.conjunct
	case len(c.operands) == 0 && c.op == expr.Or:
		return never
	case len(c.operands) == 0:
		return not(never)
	}
	args := make([]*expr.Expr, len(c.operands))
	for i, operand := range c.operands {
		args[i] = operand.expression()
	}
	return expr.New(c.op, args...)
}
