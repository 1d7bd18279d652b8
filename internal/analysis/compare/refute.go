package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// refute looks for a trace that violates b and none of the patterns, and returns the first that the verifier confirms.
// Traces in which nothing is missing or of an odd type come first.
func (ax *axioms) refute(patterns []*pattern, b *pattern, ver *verifier, work *workLimit) []*event.Step {
	small, attempts := scaledDown(slices.DeleteFunc(slices.Clone(patterns), (*pattern).tooManyAbsences), b)
	if small.size() > maxSymbolicSize || b.tooManyAbsences() || b.size() > maxCounterexample {
		return nil
	}
	var found []*event.Step
	for _, wellTyped := range []bool{true, false} {
		for _, avoided := range attempts {
			if work.attempt(func(budget *logic.Budget) bool {
				s := newSymbolicTrace(ax, small, avoided)
				s.sortCopies()
				s.ruleOut(avoided, budget)
				known := s.finish()
				s.Satisfiable(logic.And(known, logic.And(s.statesAreNew...)), logic.Query{Budget: budget, WellTyped: wellTyped, Accept: func(m logic.Model) bool {
					found = ver.firstConfirmed(s.concretize(m, small).expansions(b, patterns))
					return found != nil
				}})
				return found != nil
			}) {
				return found
			}
		}
	}
	return nil
}

// scaledDown returns b with small counts, and the sets of patterns that a trace of it must not violate. A small count
// only approximates a large one, so there are several sets to try.
func scaledDown(patterns []*pattern, b *pattern) (*pattern, [][]*pattern) {
	each := func(change func(*pattern) *pattern) []*pattern {
		changed := make([]*pattern, len(patterns))
		for i, p := range patterns {
			changed[i] = change(p)
		}
		return changed
	}
	var counts []int64
	for _, p := range append([]*pattern{b}, patterns...) {
		for _, at := range p.places {
			counts = append(counts, max(at.count, 2))
		}
	}
	slices.Sort(counts)
	counts = slices.Compact(counts)
	ranked := func(p *pattern) *pattern {
		return p.recounted(func(_ int, was int64) int64 { return min(was, 3+int64(slices.Index(counts, max(was, 2))), 6) })
	}
	switch {
	case counts[len(counts)-1] == 2:
		return b, [][]*pattern{patterns}
	case b.size() <= maxExactSize:
		return b, [][]*pattern{patterns, each(func(p *pattern) *pattern { return p.capped(2) })}
	}
	return ranked(b), [][]*pattern{each(func(p *pattern) *pattern { return p.capped(1) }), each(ranked), nil}
}
