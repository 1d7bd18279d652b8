package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

const (
	maxSpelledOut  = 10  // events in a match whose counts are taken as they are
	maxScene       = 100 // events and states in any match that is reasoned about
	maxAllotments  = 64
	smallestShrunk = 4
)

// proves reports whether every trace that violates b also violates one of the patterns.
func (w *world) proves(patterns []*pattern, b *pattern, work *allowance) bool {
	patterns = answering(patterns, b)
	if slices.ContainsFunc(patterns, func(a *pattern) bool { return twins(a, b) }) {
		return true
	}
	if work.spent() || b.crowded() {
		return false
	}
	patterns = slices.DeleteFunc(patterns, (*pattern).crowded)
	for _, weaker := range append([]*pattern{b}, bursts(b, patterns)...) {
		if work.attempt(func(budget *logic.Budget) bool { return w.provesByBlocks(patterns, weaker, budget) }) ||
			work.attempt(func(budget *logic.Budget) bool { return w.provesByMappings(patterns, weaker, budget) }) {
			return true
		}
	}
	return false
}

// provesByMappings looks for a contradiction between b's violation and each way in which a pattern is not violated.
func (w *world) provesByMappings(patterns []*pattern, b *pattern, work *logic.Budget) bool {
	if b.size() > maxSpelledOut {
		b = b.capped(max(smallestShrunk, b.telling()))
	}
	if b.size() > maxScene {
		return false
	}
	s := newScene(w, b, patterns)
	s.sortCopies()
	s.ruleOut(patterns, work)
	return s.impossible(work)
}

func (s *scene) impossible(work *logic.Budget) bool {
	return s.Satisfiable(s.finish(), logic.Query{Budget: work}) == logic.No
}

// telling is how many of an edge's copies it can take to show what a match makes of a pattern: the latest, and one
// that fails a require or two that do not go together. So a violating match stays one when it loses all other copies,
// and any other match keeps its flaw.
func (p *pattern) telling() int64 {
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

// provesByBlocks deals b's copies out to the places of one pattern, and shrinks each block to the copies that can be
// telling for either. If the match so made of the real copies were not violating, nor would the shrunken one be.
func (w *world) provesByBlocks(patterns []*pattern, b *pattern, work *logic.Budget) bool {
	for _, a := range patterns {
		if a.size() > b.size() || a.capped(2).size() == a.size() {
			continue
		}
		tried := 0
		var deal func(blocks []block, to, from int, wanted int64) bool
		deal = func(blocks []block, to, from int, wanted int64) bool {
			switch {
			case tried >= maxAllotments || !work.Spend(1):
				return false
			case wanted == 0 && to+1 == len(a.places):
				tried++
				return w.provesWith(a, b, blocks, work)
			case wanted == 0:
				return deal(blocks, to+1, 0, a.places[to+1].count)
			case from == len(b.places):
				return false
			}
			taken := min(wanted, b.places[from].count-dealt(blocks, from))
			return taken > 0 && a.places[to].isolated == b.places[from].isolated &&
				deal(append(slices.Clip(blocks), block{to, from, taken}), to, from+1, wanted-taken) || deal(blocks, to, from+1, wanted)
		}
		if deal(nil, 0, 0, a.places[0].count) {
			return true
		}
	}
	return false
}

func dealt(blocks []block, from int) (total int64) {
	for _, bl := range blocks {
		if bl.from == from {
			total += bl.count
		}
	}
	return total
}

func (w *world) provesWith(a, b *pattern, blocks []block, work *logic.Budget) bool {
	shrunk := slices.Clone(blocks)
	for i := range shrunk {
		shrunk[i].count = min(shrunk[i].count, a.telling()+b.telling())
	}
	small := b.recounted(func(place int, was int64) int64 { return min(was, max(dealt(shrunk, place), b.telling())) })
	if small.size() > maxScene || !work.Spend(instanceCost*int(small.size())) {
		return false
	}
	s := newScene(w, small, []*pattern{a})
	var parts []part
	for i, bl := range shrunk {
		first := slices.IndexFunc(s.match, func(p part) bool { return p.place == bl.from }) + int(dealt(shrunk[:i], bl.from))
		for _, p := range s.match[first:][:bl.count] {
			parts = append(parts, part{p.occurrence, bl.to})
		}
	}
	s.deny(a, parts)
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
