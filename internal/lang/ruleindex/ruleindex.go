// Package ruleindex picks, from many rules, the few that could apply to a file or an event, in time that does not
// depend on how many others there are.
//
// Each rule states conditions, such as "the path contains /acme/" or "company is acme". It is indexed by the condition
// that it shares with the fewest other rules. A rule that is found may still not apply: the caller tests it in full.
package ruleindex

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Kind says what a Test asks of a field.
type Kind uint8

// The kinds, from the most selective to the least.
const (
	StartsWith Kind = iota // it starts with Text
	Equals                 // it is Value
	Contains               // it contains Text
	Has                    // it is not missing
)

// Test is a condition on one field that is cheap to look up.
type Test struct {
	Kind Kind
	// Field is the name of an attribute or, if empty, a file's path.
	Field string
	Text  string
	Value value.Value
}

// AnyOf is a condition that holds when one of its tests does.
type AnyOf []Test

// GlobTests returns conditions that every path meets which matches the glob.
func GlobTests(g *glob.Glob) []AnyOf {
	conditions := []AnyOf{{{Kind: StartsWith, Text: g.Prefix()}}}
	for _, fragment := range g.Fragments() {
		conditions = append(conditions, AnyOf{{Kind: Contains, Text: fragment}})
	}
	return conditions
}

// Index holds rules by number. It is immutable.
type Index struct {
	unconditional []int
	fields        []*Field
	byName        map[string]*Field
}

// Field holds the rules that are indexed by a test of one field.
type Field struct {
	Name string

	rules, ifPresent    []int
	byValue             map[value.Value][]int
	prefixes, fragments trie
}

// New takes, for each rule, conditions that all hold wherever the rule applies.
func New(rules [][]AnyOf) *Index {
	uses := map[Test]int{}
	for _, conditions := range rules {
		for _, test := range slices.Concat(conditions...) {
			uses[test]++
		}
	}
	x := &Index{byName: map[string]*Field{}}
	for rule, conditions := range rules {
		if len(conditions) == 0 {
			x.unconditional = append(x.unconditional, rule)
			continue
		}
		for _, test := range slices.MinFunc(conditions, func(a, b AnyOf) int { return a.cost(uses) - b.cost(uses) }) {
			x.add(rule, test)
		}
	}
	return x
}

// cost is lowest for the condition that the fewest rules share.
func (condition AnyOf) cost(uses map[Test]int) (cost int) {
	for _, test := range condition {
		cost += uses[test]*int(Has+1) + int(test.Kind)
		if len(test.Text) <= 1 && (test.Kind == StartsWith || test.Kind == Contains) {
			cost += len(uses) << 16 // nearly every path fits
		}
	}
	return cost
}

func (x *Index) add(rule int, test Test) {
	f := x.byName[test.Field]
	if f == nil {
		f = &Field{Name: test.Field, byValue: map[value.Value][]int{}}
		x.fields, x.byName[f.Name] = append(x.fields, f), f
	}
	f.rules = append(f.rules, rule)
	switch test.Kind {
	case StartsWith:
		f.prefixes.add(test.Text, rule)
	case Equals:
		f.byValue[test.Value] = append(f.byValue[test.Value], rule)
	case Contains:
		f.fragments.add(test.Text, rule)
	case Has:
		f.ifPresent = append(f.ifPresent, rule)
	}
}

// Fields lists the fields whose values Find asks for.
func (x *Index) Fields() []*Field { return x.fields }

// Find adds to found the rules that may apply. read takes an index into Fields. The result is sorted and has no rule
// twice.
func (x *Index) Find(found []int, read func(field int) value.Value) []int {
	found = append(found, x.unconditional...)
	for i, f := range x.fields {
		found = f.find(found, read(i))
	}
	return sortedSet(found)
}

func (f *Field) find(found []int, v value.Value) []int {
	if len(f.byValue) > 0 {
		found = append(found, f.byValue[v]...)
	}
	if !v.IsMissing() {
		found = append(found, f.ifPresent...)
	}
	if text, ok := v.AsString(); ok {
		found, _ = f.prefixes.along(found, text)
		for i := 0; i < len(text) && f.fragments.edges != ""; i++ {
			found, _ = f.fragments.along(found, text[i:])
		}
	}
	return found
}

func sortedSet(rules []int) []int {
	if len(rules) < 2 {
		return rules
	}
	slices.Sort(rules)
	return slices.Compact(rules)
}
