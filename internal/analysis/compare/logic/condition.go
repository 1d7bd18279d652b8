package logic

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Holds says that a term is true as a condition.
func (s *Space) Holds(t *Term) *Formula {
	switch {
	case t.op == expr.Not:
		return Not(s.Holds(t.args[0]))
	case t.op == expr.And || t.op == expr.Or:
		parts := make([]*Formula, len(t.args))
		for i, arg := range t.args {
			parts[i] = s.Holds(arg)
		}
		return join(t.op == expr.Or, parts)
	case t.op.IsComparison():
		return s.Compare(t.op, t.args[0], t.args[1])
	}
	return s.Same(t, s.Constant(value.Bool(true)))
}

// Compare says that a comparison of the language is true.
func (s *Space) Compare(op expr.Op, a, b *Term) *Formula {
	switch op {
	case expr.Eq:
		return And(s.present(a, b), s.equal(a, b))
	case expr.Ne:
		return And(Not(s.equal(a, b)), s.present(a, b))
	case expr.Lt:
		return And(s.before(a, b), s.comparable(a, b))
	case expr.Le:
		return And(Not(s.before(b, a)), s.comparable(a, b))
	case expr.Gt:
		return s.Compare(expr.Lt, b, a)
	case expr.Ge:
		return s.Compare(expr.Le, b, a)
	case expr.In:
		return s.member(a, b)
	case expr.NotIn:
		return And(Not(s.member(a, b)), s.present(a), s.Is(b, value.KindSet))
	case expr.SubsetEq:
		return s.subset(a, b)
	case expr.Subset:
		return And(s.subset(a, b), Not(s.equal(a, b)))
	default:
		return And(s.test(op, a, b), s.Is(a, value.KindString), s.Is(b, value.KindString))
	}
}

// test leaves an operator to the theory.
func (s *Space) test(op expr.Op, a, b *Term) *Formula {
	return s.Same(s.Apply(op, a, b), s.Constant(value.Bool(true)))
}

func (s *Space) comparable(a, b *Term) *Formula {
	var ways []*Formula
	for kind := value.KindNumber; kind.Ordered(); kind++ {
		ways = append(ways, And(s.Is(a, kind), s.Is(b, kind)))
	}
	return Or(ways...)
}

// equal is Same, but spells out that an intersection with a constant is empty.
func (s *Space) equal(a, b *Term) *Formula {
	if a.constant() {
		a, b = b, a
	}
	if b.value != value.Set() || !a.narrowsSet() || !fewMembers(a.args[1].value) {
		return s.Same(a, b)
	}
	parts := []*Formula{s.Is(a.args[0], value.KindSet)}
	for member := range a.args[1].value.Members() {
		parts = append(parts, Not(s.member(s.Constant(member), a.args[0])))
	}
	return And(parts...)
}

// maxSpelledMembers is the size of the largest set that is reasoned about member by member.
const maxSpelledMembers = 256

func fewMembers(set value.Value) bool { return len(slices.Collect(set.Members())) <= maxSpelledMembers }

// narrowsSet reports whether a term is an intersection with a constant set.
func (t *Term) narrowsSet() bool {
	return (t.op == expr.Intersect || t.op == expr.BitAnd) && t.args[1].value.Kind() == value.KindSet
}

func (s *Space) member(item, set *Term) *Formula {
	if set.op != expr.SetOf {
		return And(s.test(expr.In, item, set), s.present(item), s.Is(set, value.KindSet))
	}
	ways := make([]*Formula, len(set.args))
	for i, listed := range set.args {
		ways[i] = s.Same(item, listed)
	}
	return And(Or(ways...), s.Is(set, value.KindSet))
}

func (s *Space) subset(a, b *Term) *Formula {
	parts := []*Formula{s.Is(a, value.KindSet), s.Is(b, value.KindSet)}
	switch {
	case a.constant() && fewMembers(a.value):
		for member := range a.value.Members() {
			parts = append(parts, s.member(s.Constant(member), b))
		}
	case a != b:
		parts = append(parts, s.test(expr.SubsetEq, a, b))
	}
	return And(parts...)
}
