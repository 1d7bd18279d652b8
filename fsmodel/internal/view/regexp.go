package view

import (
	"fmt"
	"regexp/syntax"
	"slices"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/lang/nfa"
	"github.com/lascofs/lascofs/internal/lang/ruleindex"
)

// regexpTest runs a regular expression's automaton over the path of a directory.
type regexpTest struct {
	tree    *syntax.Regexp
	program nfa.NFA
}

func newRegexpTest(pattern string) pathTest {
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return nil
	}
	program, err := nfa.Compile(tree)
	if err != nil {
		return nil
	}
	return regexpTest{tree, program}
}

func (r regexpTest) beneath(dir string) residue {
	var states []uint32
	previous := rune(-1)
	for _, c := range dir {
		// The expression is not anchored, so a match may start anywhere.
		next, matched := r.program.Step(append(states, uint32(r.program.Start)), previous, c)
		if matched {
			return knownTrue
		}
		states, previous = next, c
	}
	if len(states) == 0 && r.program.StartCond()&syntax.EmptyBeginText != 0 {
		return knownFalse
	}
	return residue{formula: fmt.Sprintf("regexp %p %v", r.program.Prog, states)}
}

func (r regexpTest) needs() []ruleindex.AnyOf {
	parts := []*syntax.Regexp{r.tree}
	if r.tree.Op == syntax.OpConcat {
		parts = r.tree.Sub
	}
	var needs []ruleindex.AnyOf
	for i, part := range parts {
		// U+FFFD also matches bytes that are not UTF-8.
		if part.Op != syntax.OpLiteral || part.Flags&syntax.FoldCase != 0 || slices.Contains(part.Rune, utf8.RuneError) {
			continue
		}
		test := ruleindex.Test{Kind: ruleindex.Contains, Text: string(part.Rune)}
		if i > 0 && parts[i-1].Op == syntax.OpBeginText {
			test.Kind = ruleindex.StartsWith
		}
		needs = append(needs, ruleindex.AnyOf{test})
	}
	return needs
}
