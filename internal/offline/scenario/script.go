// Package scenario plays authors' scenarios against their policies, through the model that the mount uses.
//
// A file is parsed into actions, each with the outcome that its author expects. Each scenario then gets a new simulation: a
// tree and accounts in memory, a clock and a matcher. docs/scenarios.md describes the format.
package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/lang/source"
)

// script is a parsed file.
type script struct {
	name  string
	lines []string
	// head comes before each scenario.
	head      section
	scenarios []*section
}

type section struct {
	title   string
	line    int
	policy  []int // the lines that are policy text
	actions []action
}

// action is one line.
type action struct {
	line   int
	times  int
	expect outcome
	// checks says that the line can fail a scenario: it is an operation, or states what it expects.
	checks bool
	// rows is set if the line changes a table.
	rows *rowEdit
	// play does it for the nth time.
	play func(w *simulation, nth int) error
}

// word is a part of a line.
type word struct {
	text   string
	column int
	quoted bool
}

func (w word) is(keyword string) bool { return !w.quoted && w.text == keyword }

// hasArrow finds an arrow that would silently become a part of a path.
func (w word) hasArrow() bool {
	return !w.quoted && strings.Contains(w.text, "=>") && !strings.Contains(w.text, `"`)
}

// wordError is an error that knows which word is to blame.
type wordError struct {
	column int
	error
}

func (w word) errorf(format string, args ...any) error {
	return wordError{w.column, fmt.Errorf(format, args...)}
}

func parse(name, text string) (*script, source.Diagnostics) {
	s := &script{name: name, lines: strings.Split(text, "\n")}
	var wrong source.Diagnostics
	current := &s.head
	var operations, headOperations int64
	for i, line := range s.lines {
		if strings.HasPrefix(strings.TrimSpace(line), "|") {
			current.policy = append(current.policy, i)
			continue
		}
		words, err := split(line)
		switch {
		case err != nil || len(words) == 0:
		case words[0].is("scenario") && len(s.scenarios) == maxScenarios:
			return s, append(wrong, s.diagnostic(i+1, fmt.Errorf("the file has more than %d scenarios, which is the limit", maxScenarios)))
		case words[0].is("scenario"):
			if len(s.scenarios) == 0 {
				headOperations = operations
			} else {
				operations += headOperations
			}
			current = &section{title: joined(words[1:]), line: i + 1}
			s.scenarios = append(s.scenarios, current)
		default:
			var a action
			a, err = parseAction(words)
			a.line = i + 1
			current.actions, operations = append(current.actions, a), operations+int64(a.times)
		}
		if operations > maxWork {
			err = errTooMuchWork
		}
		if err != nil {
			if wrong = append(wrong, s.diagnostic(i+1, err)); len(wrong) == maxErrors || operations > maxWork {
				return s, wrong
			}
		}
	}
	if len(s.scenarios) == 0 {
		s.scenarios = []*section{{line: 1}}
	}
	for _, scenario := range s.scenarios {
		if len(s.head.actions)+len(scenario.actions) == 0 && len(wrong) == 0 {
			wrong = append(wrong, s.diagnostic(scenario.line, errors.New("the scenario is empty; write a line such as: ann read /a/file")))
		}
	}
	return s, wrong
}

func (s *script) diagnostic(line int, err error) source.Diagnostic {
	text := s.lines[line-1]
	column := 1 + len([]rune(text)) - len([]rune(strings.TrimLeftFunc(text, unicode.IsSpace)))
	if at, ok := errors.AsType[wordError](err); ok {
		column = at.column
	}
	return source.Diagnostic{
		Severity: source.Error, Pos: source.Pos{File: s.name, Line: line, Column: column}, Message: err.Error(), Text: text,
	}
}

// policyText returns a scenario's policy lines, each at its own place, so that positions need no translation.
func (s *script) policyText(scenario *section) string {
	var text strings.Builder
	at := 0
	for _, i := range slices.Concat(s.head.policy, scenario.policy) {
		text.WriteString(strings.Repeat("\n", i-at) + strings.Replace(s.lines[i], "|", " ", 1))
		at = i
	}
	return text.String() + "\n"
}

// split cuts a line at spaces outside quotes. A word keeps its quotes unless it is all one string.
func split(line string) ([]word, error) {
	if len(line) > maxLineSize {
		return nil, fmt.Errorf("the line is longer than %d KiB, which is the limit", maxLineSize>>10)
	}
	var words []word
	for rest, column := line, 1; ; {
		trimmed := strings.TrimLeftFunc(rest, unicode.IsSpace)
		if trimmed == "" || trimmed[0] == '#' {
			return words, nil
		}
		w := word{column: column + len([]rune(rest[:len(rest)-len(trimmed)]))}
		length, err := wordLength(trimmed)
		if err != nil {
			return nil, wordError{w.column, err}
		}
		w.text, rest = trimmed[:length], trimmed[length:]
		column = w.column + len([]rune(w.text))
		if !utf8.ValidString(w.text) {
			return nil, w.errorf(`this text is not UTF-8; save the file as UTF-8, or write a byte as \xNN in quotes`)
		}
		if first, _ := utf8.DecodeRuneInString(w.text); unicode.Is(unicode.Pi, first) && (len(words) == 0 || !words[0].is("scenario")) {
			return nil, w.errorf(`curly quote %c; use straight ones (")`, first)
		}
		if text, ok := unquote(w.text); ok {
			w.text, w.quoted = text, true
		}
		words = append(words, w)
	}
}

func wordLength(text string) (int, error) {
	for length := 0; ; {
		next := strings.IndexFunc(text[length:], func(c rune) bool { return unicode.IsSpace(c) || c == '"' })
		if next < 0 {
			return len(text), nil
		}
		if length += next; text[length] != '"' {
			return length, nil
		}
		quoted, err := strconv.QuotedPrefix(text[length:])
		if err != nil {
			return 0, errors.New("the string lacks its closing quote, or has an unknown escape")
		}
		length += len(quoted)
	}
}

func unquote(text string) (string, bool) {
	plain, err := strconv.Unquote(text)
	if err != nil || text[0] != '"' {
		return text, false
	}
	return plain, true
}

func joined(words []word) string {
	texts := make([]string, len(words))
	for i, w := range words {
		texts[i] = w.text
	}
	return strings.Join(texts, " ")
}
