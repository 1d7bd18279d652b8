package ruleindex

import (
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// NewForDirectories is New for Beneath: it uses only the conditions that a directory's path can rule out.
func NewForDirectories(rules [][]AnyOf) *Index {
	useless := func(t Test) bool { return t.Kind == Contains || t.Field == "name" || t.Field == "ext" }
	useful := make([][]AnyOf, len(rules))
	for rule, conditions := range rules {
		useful[rule] = slices.DeleteFunc(slices.Clone(conditions), func(c AnyOf) bool { return slices.ContainsFunc(c, useless) })
	}
	return New(useful)
}

// File is Find for a file.
func (x *Index) File(found []int, path string, attrs event.Attrs) []int {
	if f := x.byName[""]; f != nil {
		found = f.find(found, value.String(path))
	}
	return x.withAttrs(found, attrs)
}

// Beneath is File for all the files beneath a directory. Each has the labels in fixed, and may have those in varying.
func (x *Index) Beneath(found []int, dir string, fixed event.Attrs, varying []string) []int {
	if f := x.byName[""]; f != nil {
		var end *trie
		if found, end = f.prefixes.along(found, strings.TrimSuffix(dir, "/")+"/"); end != nil {
			found = end.below(found)
		}
	}
	for _, name := range varying {
		if f := x.byName[name]; f != nil {
			found = append(found, f.rules...)
		}
	}
	return x.withAttrs(found, fixed)
}

func (x *Index) withAttrs(found []int, attrs event.Attrs) []int {
	for _, attr := range attrs {
		if f := x.byName[attr.Name]; f != nil {
			found = f.find(found, attr.Value)
		}
	}
	return sortedSet(append(found, x.unconditional...))
}
