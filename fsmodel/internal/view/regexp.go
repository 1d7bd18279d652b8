package view

import (
	"fmt"
	"regexp/syntax"
	"slices"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/lang/ruleindex"
)

// regexpTest runs a regular expression's automaton over the path of a directory, which package regexp cannot do.
type regexpTest struct {
	tree    *syntax.Regexp
	program *syntax.Prog
}

func newRegexpTest(pattern string) pathTest {
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return nil
	}
	program, err := syntax.Compile(tree.Simplify())
	if err != nil {
		return nil
	}
	return regexpTest{tree, program}
}

func (r regexpTest) beneath(dir string) residue {
	var threads []uint32
	previous := rune(-1)
	for _, c := range dir {
		// The expression is not anchored, so a match may start anywhere.
		next, matched := r.step(append(threads, uint32(r.program.Start)), syntax.EmptyOpContext(previous, c), c)
		if matched {
			return knownTrue
		}
		threads, previous = next, c
	}
	if len(threads) == 0 && r.program.StartCond()&syntax.EmptyBeginText != 0 {
		return knownFalse
	}
	slices.Sort(threads)
	return residue{formula: fmt.Sprintf("regexp %p %v", r.program, slices.Compact(threads))}
}

// step feeds a character to the threads, and reports whether one of them had matched before it.
func (r regexpTest) step(threads []uint32, context syntax.EmptyOp, c rune) (next []uint32, matched bool) {
	seen := make([]bool, len(r.program.Inst))
	for len(threads) > 0 {
		at := threads[len(threads)-1]
		if threads = threads[:len(threads)-1]; seen[at] {
			continue
		}
		seen[at] = true
		switch inst := &r.program.Inst[at]; inst.Op {
		case syntax.InstMatch:
			return nil, true
		case syntax.InstAlt, syntax.InstAltMatch:
			threads = append(threads, inst.Out, inst.Arg)
		case syntax.InstCapture, syntax.InstNop:
			threads = append(threads, inst.Out)
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(inst.Arg)&^context == 0 {
				threads = append(threads, inst.Out)
			}
		case syntax.InstRune, syntax.InstRune1, syntax.InstRuneAny, syntax.InstRuneAnyNotNL:
			if inst.MatchRune(c) {
				next = append(next, inst.Out)
			}
		case syntax.InstFail:
		}
	}
	return next, false
}

func (r regexpTest) needs() []ruleindex.Need {
	parts := []*syntax.Regexp{r.tree}
	if r.tree.Op == syntax.OpConcat {
		parts = r.tree.Sub
	}
	var needs []ruleindex.Need
	for i, part := range parts {
		// U+FFFD also matches bytes that are not UTF-8.
		if part.Op != syntax.OpLiteral || part.Flags&syntax.FoldCase != 0 || slices.Contains(part.Rune, utf8.RuneError) {
			continue
		}
		clue := ruleindex.Clue{Kind: ruleindex.Contains, Text: string(part.Rune)}
		if i > 0 && parts[i-1].Op == syntax.OpBeginText {
			clue.Kind = ruleindex.StartsWith
		}
		needs = append(needs, ruleindex.Need{clue})
	}
	return needs
}
