package logic

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// Answer is what is known of a question.
type Answer uint8

// The answers.
const (
	Maybe Answer = iota
	Yes
	No
)

func answerOf(yes, no bool) Answer {
	switch {
	case yes:
		return Yes
	case no:
		return No
	}
	return Maybe
}

// class is a group of terms that have one value, with what is known of that value.
type class struct {
	merged *class // the class that has absorbed this one
	serial int
	kinds  kindSet
	// choices, unless nil, lists every value that the class may have.
	choices []value.Value
}

func (c *class) constant() (value.Value, bool) {
	if len(c.choices) != 1 {
		return value.Missing, false
	}
	return c.choices[0], true
}

// theory is what follows from some literals. Its rules only ever narrow a class or merge two, and run until none does.
type theory struct {
	space     *Space
	classes   map[*Term]*class
	terms     []*Term // operands first
	different [][2]*Term
	order     order
	bounds    *differenceBounds

	changed, contradiction bool
}

// deduce returns the theory of the literals, or nil if they contradict each other.
func (s *Space) deduce(literals []*Formula) *theory {
	t := &theory{space: s, classes: make(map[*Term]*class, len(literals)), bounds: newDifferenceBounds(literals)}
	for _, l := range literals {
		t.assume(l)
	}
	for t.changed = true; t.changed && !t.contradiction; {
		t.changed = false
		s.work += len(t.terms)
		for _, rule := range []func(){t.closeCongruence, t.propagateDisequalities, t.propagateOrder, t.relateOperands} {
			if !t.contradiction {
				rule()
			}
		}
	}
	if t.contradiction || !t.patternsAgree() {
		return nil
	}
	return t
}

func (t *theory) assume(l *Formula) {
	a := l.atom
	if a.relation == atMost {
		t.space.work += len(t.bounds.most) * len(t.bounds.most) / stepsInAUnit
		t.contradiction = t.contradiction || !t.bounds.assume(l)
		return
	}
	t.register(a.a)
	t.register(a.b)
	switch {
	case a.relation == ofKind && l.negative:
		t.limitKinds(t.of(a.a), ^a.kinds)
	case a.relation == ofKind:
		t.limitKinds(t.of(a.a), a.kinds)
	case a.relation == same && l.negative:
		t.different = append(t.different, [2]*Term{a.a, a.b})
	case a.relation == same:
		t.merge(t.of(a.a), t.of(a.b))
	case len(t.order.links) == maxLinks:
	case l.negative:
		t.order.links = append(t.order.links, link{a.b, a.a, notAbove})
	default:
		t.order.links = append(t.order.links, link{a.a, a.b, below})
	}
}

func (t *theory) register(term *Term) {
	if term == nil || t.classes[term] != nil {
		return
	}
	for _, arg := range term.args {
		t.register(arg)
	}
	t.classes[term] = startingClass(term)
	t.terms = append(t.terms, term)
}

func startingClass(term *Term) *class {
	c := &class{serial: term.serial, kinds: term.kinds}
	if term.constant() {
		c.choices = []value.Value{term.value}
	}
	return c
}

// of returns a term's class. A term that no literal names gets one of its own.
func (t *theory) of(term *Term) *class {
	c := t.classes[term]
	if c == nil {
		return startingClass(term)
	}
	for c.merged != nil {
		c = c.merged
	}
	return c
}

func (t *theory) merge(a, b *class) {
	if a == b {
		return
	}
	b.merged, t.changed = a, true
	t.limitKinds(a, b.kinds)
	if b.choices != nil {
		t.limitTo(a, b.choices)
	}
}

func (t *theory) limitKinds(c *class, kinds kindSet) {
	if c.kinds&^kinds == 0 {
		return
	}
	c.kinds, t.changed = c.kinds&kinds, true
	t.contradiction = t.contradiction || c.kinds == 0
	t.keep(c, func(v value.Value) bool { return c.kinds&only(v.Kind()) != 0 })
}

// limitTo takes values that are sorted by value.Order, as all choices are.
func (t *theory) limitTo(c *class, values []value.Value) {
	if c.choices == nil {
		c.choices, t.changed = values, true
		t.contradiction = t.contradiction || len(values) == 0
	}
	t.keep(c, func(v value.Value) bool { return c.kinds&only(v.Kind()) != 0 && among(values, v) })
}

func among(sorted []value.Value, v value.Value) bool {
	_, found := slices.BinarySearchFunc(sorted, v, value.Order)
	return found
}

// keep thins out the choices of a class that has a list of them.
func (t *theory) keep(c *class, wanted func(value.Value) bool) {
	if c.choices == nil {
		return
	}
	kept := make([]value.Value, 0, len(c.choices))
	var kinds kindSet
	for _, v := range c.choices {
		if wanted(v) {
			kept, kinds = append(kept, v), kinds|only(v.Kind())
		}
	}
	t.changed = t.changed || len(kept) < len(c.choices) || kinds != c.kinds
	t.contradiction = t.contradiction || len(kept) == 0
	c.choices, c.kinds = kept, kinds
}

var finiteKinds = []value.Value{value.Missing, value.Bool(false), value.Bool(true)}

// closeCongruence merges the classes that have one constant, and the terms that have one operator and the same operands.
func (t *theory) closeCongruence() {
	first := make(map[termKey]*Term, len(t.terms))
	meet := func(key termKey, term *Term) {
		if other := first[key]; other != nil {
			t.merge(t.of(other), t.of(term))
		} else {
			first[key] = term
		}
	}
	for _, term := range t.terms {
		if c := t.of(term); c.choices == nil && c.kinds < only(value.KindNumber) {
			t.limitTo(c, finiteKinds)
		}
		if v, ok := t.of(term).constant(); ok {
			meet(termKey{value: v}, term)
		}
		if len(term.args) > 0 {
			meet(term.key(func(arg *Term) int { return t.of(arg).serial }), term)
		}
	}
}

func (t *theory) propagateDisequalities() {
	for _, pair := range t.different {
		a, b := t.of(pair[0]), t.of(pair[1])
		t.contradiction = t.contradiction || a == b
		for range 2 {
			if taken, ok := a.constant(); ok {
				t.keep(b, func(v value.Value) bool { return v != taken })
			}
			a, b = b, a
		}
	}
}

// admits reports whether, for all that is known, the class may have that value.
func (t *theory) admits(c *class, v value.Value) bool {
	return c.kinds&only(v.Kind()) != 0 && (c.choices == nil || among(c.choices, v)) && t.order.allows(c, v) &&
		!slices.Contains(t.excluded(c), v)
}

// excluded returns the constants that the class is said to differ from.
func (t *theory) excluded(c *class) []value.Value {
	var values []value.Value
	t.space.work += len(t.different) / choicesInAUnit
	for _, pair := range t.different {
		for i, term := range pair {
			if v, ok := t.of(pair[1-i]).constant(); ok && t.of(term) == c {
				values = append(values, v)
			}
		}
	}
	return values
}

// answer says whether an atom follows from the literals, as far as that can be looked up.
func (t *theory) answer(at *atom) Answer {
	if at.relation == atMost {
		return t.bounds.answer(at)
	}
	a := t.of(at.a)
	if at.relation == ofKind {
		return answerOf(a.kinds&^at.kinds == 0, a.kinds&at.kinds == 0)
	}
	b := t.of(at.b)
	if at.relation == before {
		return answerOf(t.order.between(a, b) == below, t.order.between(b, a) != unrelated)
	}
	x, fixedA := a.constant()
	y, fixedB := b.constant()
	return answerOf(a == b || fixedA && fixedB && x == y, a.kinds&b.kinds == 0 || fixedA && !t.admits(b, x) || fixedB && !t.admits(a, y))
}
