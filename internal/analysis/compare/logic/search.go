package logic

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// Budget bounds the work of searches. It counts literals and parts of formulas looked at, not time, so that an answer
// does not depend on the machine.
type Budget int

// Spend takes some work from the budget, and reports whether there was enough.
func (b *Budget) Spend(work int) bool {
	*b -= Budget(work)
	return *b >= 0
}

// pay is Spend, for the work of the space too.
func (s *Space) pay(b *Budget, work int) bool {
	work, s.work = work+s.work, 0
	return b.Spend(work)
}

// stepsInAUnit is how many turns of a tight loop one unit of a budget pays for.
const stepsInAUnit = 64

// maxLeaves is how many sets of literals may fail to yield a model that the caller accepts, before a search gives up.
const maxLeaves = 12

// Query says how to look for a model.
type Query struct {
	Budget *Budget
	// WellTyped starts from the assumption that nothing is missing and that what is compared is of one kind. No is then
	// only the answer for such models.
	WellTyped bool
	// Accept, if not nil, says whether a model will do. If it is nil, no model is looked for, and Yes is never the answer.
	Accept func(Model) bool
}

type search struct {
	Query
	space    *Space
	literals []*Formula
	assumed  map[*Formula]bool
	// lastConflict is the disjunction that failed last. It is tried first, which soon undoes the choices that had no part
	// in the failure.
	lastConflict *Formula
	leaves       int
}

// Satisfiable says whether some values make the formula true.
func (s *Space) Satisfiable(f *Formula, q Query) Answer {
	run := &search{Query: q, space: s, assumed: map[*Formula]bool{}}
	open, facts := run.propagate([]*Formula{f})
	if facts == nil {
		return No
	}
	if q.WellTyped {
		run.assumeWellTyped(f, map[*Formula]bool{})
	}
	return run.solve(open)
}

// Given returns a quick way to ask whether a premise settles another formula. It tries no alternatives.
func (s *Space) Given(premise *Formula, budget *Budget) func(*Formula) Answer {
	run := &search{Query: Query{Budget: budget}, space: s, assumed: map[*Formula]bool{}}
	_, facts := run.propagate([]*Formula{premise})
	return func(f *Formula) Answer {
		if facts == nil {
			return No
		}
		return run.answer(f, facts)
	}
}

func (s *search) assumeWellTyped(f *Formula, seen map[*Formula]bool) {
	if seen[f] {
		return
	}
	seen[f] = true
	for _, part := range f.parts {
		s.assumeWellTyped(part, seen)
	}
	if f.atom == nil || f.atom.relation != ofKind || s.assumed[f] || s.assumed[Not(f)] {
		return
	}
	if f.negative != (f.atom.kinds == only(value.KindMissing)) {
		f = Not(f)
	}
	if s.space.pay(s.Budget, len(s.literals)) && s.space.deduce(append(s.literals, f)) != nil {
		s.assume(f)
	}
}

func (s *search) assume(literal *Formula) {
	if !s.assumed[literal] {
		s.assumed[literal], s.literals = true, append(s.literals, literal)
	}
}

func (s *search) retract(keep int) {
	for _, literal := range s.literals[keep:] {
		delete(s.assumed, literal)
	}
	s.literals = s.literals[:keep]
}

// solve says whether the pending formulas can hold together with the literals.
func (s *search) solve(pending []*Formula) Answer {
	defer s.retract(len(s.literals))
	open, facts := s.propagate(pending)
	switch {
	case facts == nil:
		return No
	case *s.Budget < 0:
		return Maybe
	case len(open) == 0:
		return s.leaf()
	}
	i := s.choose(open, facts)
	choice := open[i]
	rest := slices.Delete(open, i, i+1)
	result := No
	for _, part := range s.openParts(choice, facts) {
		switch s.solve(append(slices.Clip(rest), part)) {
		case Yes:
			return Yes
		case Maybe:
			if result = Maybe; s.Accept == nil || s.leaves >= maxLeaves || *s.Budget < 0 {
				return Maybe
			}
		case No:
			if part.atom != nil {
				s.assume(Not(part))
			}
		}
	}
	if result == No && (s.lastConflict == nil || !slices.Contains(rest, s.lastConflict)) {
		s.lastConflict = choice
	}
	return result
}

func (s *search) leaf() Answer {
	s.leaves++
	if s.Accept == nil {
		return Maybe
	}
	model, found := s.space.model(s.literals, s.Budget)
	return answerOf(found && s.Accept(model), false)
}

// propagate assumes all that is forced. It returns the disjunctions that are still open and the theory of the literals,
// which is nil after a contradiction.
func (s *search) propagate(pending []*Formula) (open []*Formula, facts *theory) {
	for len(pending) > 0 || facts == nil {
		for _, f := range pending {
			open = s.unfold(f, open)
		}
		s.space.pay(s.Budget, literalCost*len(s.literals))
		if facts = s.space.deduce(s.literals); facts == nil {
			return nil, nil
		}
		undecided := open[:0]
		pending = nil
		for _, f := range open {
			switch openParts := s.openParts(f, facts); len(openParts) {
			case 0:
				s.lastConflict = f
				return nil, nil
			case 1:
				pending = append(pending, openParts[0])
			default:
				undecided = append(undecided, f)
			}
		}
		open, pending = undecided, slices.DeleteFunc(pending, func(f *Formula) bool { return f == True })
	}
	return open, facts
}

// literalCost is roughly how much more a literal costs the theory than a part of a formula costs to look up.
const literalCost = 8

func (s *search) unfold(f *Formula, open []*Formula) []*Formula {
	switch {
	case f.atom != nil:
		s.assume(f)
	case f.either:
		return append(open, f)
	}
	for _, part := range f.parts {
		open = s.unfold(part, open)
	}
	return open
}

// openParts returns the parts of a disjunction that may still be true, or only True if one is.
func (s *search) openParts(f *Formula, facts *theory) []*Formula {
	var openParts []*Formula
	for _, part := range f.parts {
		switch s.answer(part, facts) {
		case Yes:
			return []*Formula{True}
		case Maybe:
			openParts = append(openParts, part)
		case No:
		}
	}
	return openParts
}

func (s *search) choose(open []*Formula, facts *theory) int {
	best, fewest := slices.Index(open, s.lastConflict), 0
	if best >= 0 {
		return best
	}
	for i, f := range open {
		if n := len(s.openParts(f, facts)); best < 0 || n < fewest {
			best, fewest = i, n
		}
		if fewest == 2 {
			break
		}
	}
	return best
}

var opposites = [...]Answer{Maybe: Maybe, Yes: No, No: Yes}

func (s *search) answer(f *Formula, facts *theory) Answer {
	switch {
	case !s.space.pay(s.Budget, 1):
		return Maybe
	case f.atom == nil:
	case s.assumed[f] || s.assumed[f.opposite]:
		return answerOf(s.assumed[f], true)
	case f.negative:
		return opposites[facts.answer(f.atom)]
	default:
		return facts.answer(f.atom)
	}
	decisive := answerOf(f.either, true)
	result := opposites[decisive]
	for _, part := range f.parts {
		switch s.answer(part, facts) {
		case decisive:
			return decisive
		case Maybe:
			result = Maybe
		default:
		}
	}
	return result
}
