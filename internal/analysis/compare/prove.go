package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

const (
	maxExactSize    = 10  // events in a match whose counts are taken as they are
	maxSymbolicSize = 100 // events and states in any match that is reasoned about
	maxAllotments   = 64
	minScaledCount  = 4
)

// proves reports whether every trace that violates b also violates one of the patterns.
func (ax *axioms) proves(patterns []*pattern, b *pattern, work *workLimit) bool {
	patterns = substitutesFor(patterns, b)
	if slices.ContainsFunc(patterns, func(a *pattern) bool { return alphaEquivalent(a, b) }) {
		return true
	}
	if work.spent() || b.tooManyAbsences() {
		return false
	}
	patterns = slices.DeleteFunc(patterns, (*pattern).tooManyAbsences)
	for _, weaker := range append([]*pattern{b}, bursts(b, patterns)...) {
		if work.attempt(func(budget *logic.Budget) bool { return ax.provesByBlocks(patterns, weaker, budget) }) ||
			work.attempt(func(budget *logic.Budget) bool { return ax.provesByMappings(patterns, weaker, budget) }) {
			return true
		}
	}
	return false
}

// provesByMappings looks for a contradiction between b's violation and each way in which a pattern is not violated.
func (ax *axioms) provesByMappings(patterns []*pattern, b *pattern, work *logic.Budget) bool {
	if b.size() > maxExactSize {
		b = b.capped(max(minScaledCount, b.cutoff()))
	}
	if b.size() > maxSymbolicSize {
		return false
	}
	s := newSymbolicTrace(ax, b, patterns)
	s.sortCopies()
	s.ruleOut(patterns, work)
	return s.impossible(work)
}

func (s *symbolicTrace) impossible(work *logic.Budget) bool {
	return s.Satisfiable(s.finish(), logic.Query{Budget: work}) == logic.No
}

// cutoff is how many copies of an edge decide whether a match violates the pattern: the latest, and one that fails a
// require or two that contradict each other. A violating match still violates without all other copies, and any other
// match still does not.
func (p *pattern) cutoff() int64 {
	if p.single() {
		return 2
	}
	return 2*int64(len(p.graphs)) + 1
}

// block gives a place of one pattern some of the copies in a place of another.
type block struct {
	to, from int
	count    int64
}

// provesByBlocks allots b's copies to the places of one pattern, and shrinks each block to the cutoffs of the two
// patterns. If the match of the real copies did not violate the pattern, nor would the shrunken match.
func (ax *axioms) provesByBlocks(patterns []*pattern, b *pattern, work *logic.Budget) bool {
	for _, a := range patterns {
		if a.size() > b.size() || a.capped(2).size() == a.size() {
			continue
		}
		tried := 0
		var allot func(blocks []block, to, from int, wanted int64) bool
		allot = func(blocks []block, to, from int, wanted int64) bool {
			switch {
			case tried >= maxAllotments || !work.Spend(1):
				return false
			case wanted == 0 && to+1 == len(a.places):
				tried++
				return ax.provesWith(a, b, blocks, work)
			case wanted == 0:
				return allot(blocks, to+1, 0, a.places[to+1].count)
			case from == len(b.places):
				return false
			}
			taken := min(wanted, b.places[from].count-allotted(blocks, from))
			return taken > 0 && a.places[to].isolated == b.places[from].isolated &&
				allot(append(slices.Clip(blocks), block{to, from, taken}), to, from+1, wanted-taken) || allot(blocks, to, from+1, wanted)
		}
		if allot(nil, 0, 0, a.places[0].count) {
			return true
		}
	}
	return false
}

func allotted(blocks []block, from int) (total int64) {
	for _, bl := range blocks {
		if bl.from == from {
			total += bl.count
		}
	}
	return total
}

func (ax *axioms) provesWith(a, b *pattern, blocks []block, work *logic.Budget) bool {
	shrunk := slices.Clone(blocks)
	for i := range shrunk {
		shrunk[i].count = min(shrunk[i].count, a.cutoff()+b.cutoff())
	}
	small := b.recounted(func(place int, was int64) int64 { return min(was, max(allotted(shrunk, place), b.cutoff())) })
	if small.size() > maxSymbolicSize || !work.Spend(instanceCost*int(small.size())) {
		return false
	}
	s := newSymbolicTrace(ax, small, []*pattern{a})
	var parts []part
	for i, bl := range shrunk {
		first := slices.IndexFunc(s.match, func(p part) bool { return p.place == bl.from }) + int(allotted(shrunk[:i], bl.from))
		for _, p := range s.match[first:][:bl.count] {
			parts = append(parts, part{p.occurrence, bl.to})
		}
	}
	s.assumeNotViolated(a, parts)
	return s.impossible(work)
}

// bursts returns what the pigeonhole principle makes of a rate: of 1,000 events in an hour, 17 are within a minute.
// There is one for each shorter window of the other patterns.
func bursts(b *pattern, others []*pattern) (all []*pattern) {
	if !b.isRate() {
		return nil
	}
	index := b.places[0].index
	window := b.shape().Edges[index].Window
	for _, a := range others {
		for _, edge := range a.shape().Edges {
			if edge.Kind != policy.Plain || !edge.Windowed || edge.Window >= window {
				continue
			}
			g := *b.shape()
			g.Edges = slices.Clone(g.Edges)
			holes := int64(window/(edge.Window+1)) + 1
			g.Edges[index].Window, g.Edges[index].Times = edge.Window, (b.places[0].count-1)/holes+1
			all = append(all, newPattern(&policy.Formula{Graph: &g}, -1))
		}
	}
	return all
}

// isRate reports whether the pattern is one counted edge with a window, of which any fewer copies would do as well.
func (p *pattern) isRate() bool {
	if !p.single() || p.failed >= 0 || len(p.places) != 1 || p.places[0].count == 1 || p.stepwise() {
		return false
	}
	g := p.shape()
	edge := &g.Edges[p.places[0].index]
	perCopy := namesGlobal(edge.Require, g.Nodes[edge.Src].Require, g.Nodes[edge.Dst].Require) || len(edge.Require.Names(expr.Attr)) > 0
	return edge.Windowed && (g.Forbid || !perCopy)
}
