// Package ruleindex picks, from many rules or nodes, the few that could apply to a file, in time that does not depend on
// how many others there are.
//
// Each item states needs, such as "the path contains /acme/" or "company is acme". It is filed under the need that it
// shares with the fewest other items. What comes out may still not apply: the caller tests it in full.
package ruleindex

import (
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Kind says what a Clue tests.
type Kind uint8

// The kinds, from the most useful to the least.
const (
	StartsWith Kind = iota // the path starts with Text
	Equals                 // the attribute Text has Value
	Contains               // the path contains Text
	Has                    // the attribute Text is not missing
)

// Clue is a test that is cheap to look up.
type Clue struct {
	Kind  Kind
	Text  string
	Value value.Value
}

// Need holds when one of its clues does.
type Need []Clue

// GlobNeeds returns what a path needs in order to match.
func GlobNeeds(g *glob.Glob) []Need {
	needs := []Need{{{Kind: StartsWith, Text: g.Prefix()}}}
	for _, fragment := range g.Fragments() {
		needs = append(needs, Need{{Kind: Contains, Text: fragment}})
	}
	return needs
}

// Sieve holds items by number. It is immutable.
type Sieve struct {
	prefixes, fragments trie
	attrs               map[Clue][]int
	byAttr              map[string][]int
}

// New files each item under one of its needs, all of which hold for every file that it applies to.
func New(items [][]Need) *Sieve {
	sharers := map[Clue]int{}
	for _, needs := range items {
		for _, clue := range slices.Concat(needs...) {
			sharers[clue]++
		}
	}
	s := &Sieve{attrs: map[Clue][]int{}, byAttr: map[string][]int{}}
	for item, needs := range items {
		for _, clue := range rarest(needs, sharers) {
			s.file(item, clue)
		}
	}
	return s
}

// NewForDirectories is New for Beneath: it uses only the needs that a directory's path can rule out.
func NewForDirectories(items [][]Need) *Sieve {
	useless := func(c Clue) bool {
		return c.Kind == Contains || c.Kind != StartsWith && (c.Text == "name" || c.Text == "ext")
	}
	useful := make([][]Need, len(items))
	for item, needs := range items {
		useful[item] = slices.DeleteFunc(slices.Clone(needs), func(n Need) bool { return slices.ContainsFunc(n, useless) })
	}
	return New(useful)
}

func rarest(needs []Need, sharers map[Clue]int) Need {
	best, bestCost := Need{{Kind: StartsWith}}, -1
	for _, need := range needs {
		cost := 0
		for _, clue := range need {
			cost += sharers[clue]*int(Has+1) + int(clue.Kind)
			if len(clue.Text) <= 1 && (clue.Kind == StartsWith || clue.Kind == Contains) {
				cost += len(sharers) << 16 // nearly every path fits
			}
		}
		if bestCost < 0 || cost < bestCost {
			best, bestCost = need, cost
		}
	}
	return best
}

func (s *Sieve) file(item int, clue Clue) {
	switch clue.Kind {
	case StartsWith:
		s.prefixes.add(clue.Text, item)
	case Contains:
		s.fragments.add(clue.Text, item)
	case Equals, Has:
		s.attrs[clue] = append(s.attrs[clue], item)
		s.byAttr[clue.Text] = append(s.byAttr[clue.Text], item)
	}
}

// File adds to found the items that may apply to a file. The result is sorted and has no item twice.
func (s *Sieve) File(found []int, path string, attrs event.Attrs) []int {
	found, _ = s.prefixes.along(found, path)
	if s.fragments.edges != "" {
		for i := range len(path) {
			found, _ = s.fragments.along(found, path[i:])
		}
	}
	return tidy(s.withAttrs(found, attrs))
}

// Beneath is File for all the files beneath a directory. Each has the labels in fixed, and may have those in varying.
func (s *Sieve) Beneath(found []int, dir string, fixed event.Attrs, varying []string) []int {
	found, end := s.prefixes.along(found, strings.TrimSuffix(dir, "/")+"/")
	if end != nil {
		found = end.below(found)
	}
	for _, name := range varying {
		found = append(found, s.byAttr[name]...)
	}
	return tidy(s.withAttrs(found, fixed))
}

func (s *Sieve) withAttrs(found []int, attrs event.Attrs) []int {
	for _, attr := range attrs {
		if s.byAttr[attr.Name] != nil {
			found = append(found, s.attrs[Clue{Kind: Has, Text: attr.Name}]...)
			found = append(found, s.attrs[Clue{Kind: Equals, Text: attr.Name, Value: attr.Value}]...)
		}
	}
	return found
}

func tidy(items []int) []int {
	slices.Sort(items)
	return slices.Compact(items)
}
