package logic

import (
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Formula is an atom, a negated atom, a conjunction or a disjunction.
type Formula struct {
	atom     *atom
	negative bool

	either bool
	parts  []*Formula

	opposite *Formula
}

type relation uint8

const (
	same   relation = iota // a and b are one value, or both are missing
	before                 // a is less than b in value.Order
	ofKind                 // a is of one of the kinds
	atMost                 // clock a minus clock b is at most bound; nil is the epoch
)

type atom struct {
	relation relation
	a, b     *Term
	kinds    kindSet
	bound    int64
}

// The empty conjunction and the empty disjunction.
var (
	True  = &Formula{}
	False = &Formula{either: true}
)

// Truth returns True or False.
func Truth(b bool) *Formula {
	if b {
		return True
	}
	return False
}

// And returns the conjunction.
func And(parts ...*Formula) *Formula { return join(false, parts) }

// Or returns the disjunction. The search tries its parts in order.
func Or(parts ...*Formula) *Formula { return join(true, parts) }

// Implies returns "if premise, then conclusion".
func Implies(premise, conclusion *Formula) *Formula { return Or(Not(premise), conclusion) }

func join(either bool, parts []*Formula) *Formula {
	joined := &Formula{either: either}
	for _, part := range parts {
		switch {
		case part == Truth(either):
			return part
		case part.atom == nil && part.either == either:
			joined.parts = append(joined.parts, part.parts...)
		default:
			joined.parts = append(joined.parts, part)
		}
	}
	switch len(joined.parts) {
	case 0:
		return Truth(!either)
	case 1:
		return joined.parts[0]
	}
	return joined
}

// Not returns the negation.
func Not(f *Formula) *Formula {
	if f == True || f == False {
		return Truth(f == False)
	}
	if f.opposite == nil {
		f.opposite = &Formula{atom: f.atom, negative: !f.negative, either: !f.either, opposite: f}
		for _, part := range f.parts {
			f.opposite.parts = append(f.opposite.parts, Not(part))
		}
	}
	return f.opposite
}

func (s *Space) literal(a atom) *Formula {
	if s.atoms[a] == nil {
		s.atoms[a] = &Formula{atom: &a}
	}
	return s.atoms[a]
}

// Same says that two terms have one value, or are both missing.
func (s *Space) Same(a, b *Term) *Formula {
	switch {
	case a == b:
		return True
	case a.kinds&b.kinds == 0 || a.constant() && b.constant():
		return False
	}
	if ahead, behind := s.notAfter(a, b), s.notAfter(b, a); ahead != nil && behind != nil {
		return And(ahead, behind)
	}
	if a.serial > b.serial {
		a, b = b, a
	}
	return s.literal(atom{relation: same, a: a, b: b})
}

func (s *Space) before(a, b *Term) *Formula {
	switch reverse := s.notAfter(b, a); {
	case a == b:
		return False
	case reverse != nil:
		return Not(reverse)
	case a.constant() && b.constant():
		return Truth(value.Order(a.value, b.value) < 0)
	}
	return s.literal(atom{relation: before, a: a, b: b})
}

// Is says that a term is of that kind.
func (s *Space) Is(t *Term, kind value.Kind) *Formula {
	switch {
	case t.op == expr.SetOf && kind == value.KindSet:
		return s.present(t.args...)
	case t.op == expr.SetOf:
		return And(Truth(kind == value.KindMissing), Not(s.present(t.args...)))
	case t.narrowsSet() && kind == value.KindSet:
		return s.Is(t.args[0], kind)
	case t.narrowsSet():
		return And(Truth(kind == value.KindMissing), Not(s.Is(t.args[0], value.KindSet)))
	case t.kinds == only(kind) || t.kinds&only(kind) == 0:
		return Truth(t.kinds == only(kind))
	}
	return s.literal(atom{relation: ofKind, a: t, kinds: only(kind)})
}

func (s *Space) present(terms ...*Term) *Formula {
	parts := make([]*Formula, len(terms))
	for i, t := range terms {
		parts[i] = Not(s.Is(t, value.KindMissing))
	}
	return And(parts...)
}
