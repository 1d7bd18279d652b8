package logic

import (
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/nfa"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// maxTextWork bounds the search for a string, in units of a budget.
const maxTextWork = 600_000

// patternConstraint says that a string must, or must not, match a glob or a regular expression.
type patternConstraint struct {
	op      expr.Op
	pattern string
	matches bool
}

type textAnswer struct {
	example string
	exists  Answer
}

// example returns a shortest string that meets the constraints and is none of the refused values. It runs the automata
// of all the patterns side by side. Of a long list it heeds only the start, which only makes more strings seem possible.
func (s *Space) example(constraints []patternConstraint, refused []value.Value) (string, Answer) {
	var literals []string
	for _, v := range refused[:min(len(refused), maxSpelledMembers)] {
		if text, ok := v.AsString(); ok && plain(text) {
			literals = append(literals, regexp.QuoteMeta(text))
		}
	}
	if literals != nil {
		slices.Sort(literals)
		constraints = append(slices.Clip(constraints), patternConstraint{expr.Regexp, `\A(?:` + strings.Join(literals, "|") + `)\z`, false})
	}
	key := fmt.Sprintf("%#v", constraints)
	answer, known := s.examples[key]
	if !known {
		answer.example, answer.exists = s.searchText(compileAll(constraints))
		s.examples[key] = answer
	}
	return answer.example, answer.exists
}

// plain is false for text in which regular expressions cannot tell all the bytes apart.
func plain(text string) bool { return !strings.ContainsRune(text, utf8.RuneError) }

// automaton accepts the whole strings that a pattern matches.
type automaton struct {
	nfa.NFA
	wanted bool
}

// compileAll leaves out what it cannot compile, which only makes more strings seem possible.
func compileAll(constraints []patternConstraint) []automaton {
	var all []automaton
	for _, d := range constraints {
		source := d.pattern
		if d.op == expr.Matches {
			g, err := glob.Compile(source)
			if err != nil || !plain(source) {
				continue
			}
			source = g.Regexp(nil)
		}
		parsed, err := syntax.Parse(source, syntax.Perl)
		if err != nil {
			continue
		}
		if d.op == expr.Regexp {
			anything := &syntax.Regexp{Op: syntax.OpStar, Sub: []*syntax.Regexp{{Op: syntax.OpAnyChar}}}
			parsed = &syntax.Regexp{Op: syntax.OpConcat, Sub: []*syntax.Regexp{anything, parsed, anything}}
		}
		if program, err := nfa.Compile(parsed); err == nil {
			all = append(all, automaton{program, d.matches})
		}
	}
	return all
}

// position is where each automaton may be after some text.
type position struct {
	text   string
	last   rune // a character like the last one, as far as ^ and \b care
	places [][]uint32
}

func (s *Space) searchText(automata []automaton) (string, Answer) {
	alphabet := alphabetOf(automata)
	queue := []position{{last: -1}}
	instructions := 0
	for _, a := range automata {
		queue[0].places, instructions = append(queue[0].places, []uint32{uint32(a.Start)}), instructions+len(a.Inst)
	}
	seen := map[string]bool{}
	for limit := s.work + maxTextWork; len(queue) > 0; queue = queue[1:] {
		if queue[0].accepted(automata) {
			return queue[0].text, Yes
		}
		if s.work += len(alphabet) * (1 + len(automata) + instructions/stepsInAUnit); s.work > limit {
			return "", Maybe
		}
		for _, r := range alphabet {
			if next, key := queue[0].advance(automata, r); key != "" && !seen[key] {
				seen[key], queue = true, append(queue, next)
			}
		}
	}
	return "", No
}

func (p *position) accepted(automata []automaton) bool {
	for i, a := range automata {
		if _, matched := a.Step(p.places[i], p.last, -1); matched != a.wanted {
			return false
		}
	}
	return true
}

// advance reads a character. The key is empty if a wanted pattern can no longer match.
func (p *position) advance(automata []automaton, r rune) (next position, key string) {
	next = position{text: p.text + string(r), last: ' '}
	if r == '\n' {
		next.last = r
	} else if syntax.IsWordChar(r) {
		next.last = 'a'
	}
	spelled := []rune{next.last}
	for i, a := range automata {
		places, _ := a.Step(p.places[i], p.last, r)
		if a.wanted && places == nil {
			return next, ""
		}
		next.places = append(next.places, places)
		for _, pc := range places {
			spelled = append(spelled, rune(pc))
		}
		spelled = append(spelled, 0)
	}
	return next, string(spelled)
}

// alphabetOf returns one character of each range that the automata treat alike, the most readable first.
func alphabetOf(automata []automaton) []rune {
	starts := []rune{0, '\n', '\n' + 1, ' ', '0', '9' + 1, 'A', 'Z' + 1, '_', '_' + 1, 'a', 'z' + 1, 0xe000}
	for _, a := range automata {
		for _, inst := range a.Inst {
			for _, r := range inst.Rune {
				starts = append(starts, r, r+1)
				for folded := unicode.SimpleFold(r); folded != r && syntax.Flags(inst.Arg)&syntax.FoldCase != 0; folded = unicode.SimpleFold(folded) {
					starts = append(starts, folded, folded+1)
				}
			}
		}
	}
	slices.Sort(starts)
	starts = slices.DeleteFunc(slices.Compact(starts), func(r rune) bool { return !utf8.ValidRune(r) })
	var letters, visible, rest []rune
	for _, r := range starts {
		switch {
		case 'a' <= r && r <= 'z':
			letters = append(letters, r)
		case ' ' < r && r <= '~':
			visible = append(visible, r)
		default:
			rest = append(rest, r)
		}
	}
	return slices.Concat(letters, visible, rest)
}
