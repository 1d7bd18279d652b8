// Package nfa runs a regular expression one character at a time, which package regexp cannot do. That answers questions
// about all the strings with some prefix.
package nfa

import (
	"regexp/syntax"
	"slices"
)

// NFA is the automaton of a regular expression. A state is the index of one of its instructions.
type NFA struct{ *syntax.Prog }

// Compile returns the automaton of a parsed expression.
func Compile(parsed *syntax.Regexp) (NFA, error) {
	program, err := syntax.Compile(parsed.Simplify())
	return NFA{program}, err
}

// Step reads the character next, which follows previous; -1 stands for either end of the text. It returns the new
// states, sorted, and whether the text before next was a match.
func (a NFA) Step(states []uint32, previous, next rune) (after []uint32, matched bool) {
	context := syntax.EmptyOpContext(previous, next)
	seen := make([]bool, len(a.Inst))
	for stack := slices.Clone(states); len(stack) > 0; {
		state := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; seen[state] {
			continue
		}
		seen[state] = true
		switch inst := &a.Inst[state]; inst.Op {
		case syntax.InstMatch:
			matched = true
		case syntax.InstAlt, syntax.InstAltMatch:
			stack = append(stack, inst.Out, inst.Arg)
		case syntax.InstCapture, syntax.InstNop:
			stack = append(stack, inst.Out)
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(inst.Arg)&^context == 0 {
				stack = append(stack, inst.Out)
			}
		case syntax.InstRune, syntax.InstRune1, syntax.InstRuneAny, syntax.InstRuneAnyNotNL:
			if inst.MatchRune(next) {
				after = append(after, inst.Out)
			}
		case syntax.InstFail:
		}
	}
	slices.Sort(after)
	return slices.Compact(after), matched
}
