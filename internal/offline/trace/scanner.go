package trace

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// scanner reads the JSON of one line. Its first error sticks and moves it to the end, so that every loop stops and
// callers need look for an error only once.
type scanner struct {
	line []byte
	pos  int

	err    error
	errPos int
	// rounded is set by an integer that does not fit in 64 bits.
	rounded bool
	values  int // read in this record

	unescaped []byte
	strings   stringCache
}

func (s *scanner) reset(line []byte) {
	s.line, s.pos, s.err, s.rounded = line, 0, nil, false
}

func (s *scanner) failAt(pos int, err error) {
	if s.err == nil {
		s.err, s.errPos = err, pos
	}
	s.pos = len(s.line)
}

// peek skips white space and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for s.pos < len(s.line) {
		c := s.line[s.pos]
		if c > ' ' || c != ' ' && c != '\t' && c != '\r' {
			return c
		}
		s.pos++
	}
	return 0
}

// start returns the position of the next token.
func (s *scanner) start() int {
	s.peek()
	return s.pos
}

func (s *scanner) atEnd() bool { return s.start() == len(s.line) }

func (s *scanner) take(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.pos++
	return true
}

func (s *scanner) takeWord(word string) bool {
	rest := s.line[s.start():]
	if len(rest) < len(word) || string(rest[:len(word)]) != word {
		return false
	}
	s.pos += len(word)
	return true
}

// enter opens an object or an array, and reports whether it has a first member.
func (s *scanner) enter(opening, closing byte) bool {
	if !s.take(opening) {
		s.expected(fmt.Sprintf("%q", opening))
		return false
	}
	return !s.take(closing)
}

// more ends a member, and reports whether another follows.
func (s *scanner) more(closing byte) bool {
	switch s.peek() {
	case ',':
		s.pos++
		return true
	case closing:
		s.pos++
	default:
		s.expected(fmt.Sprintf("',' or %q", closing))
	}
	return false
}

// key reads a member's name and its colon. The bytes are valid until the next string is read.
func (s *scanner) key() []byte {
	if s.peek() != '"' {
		s.expected("a key in double quotes")
		return nil
	}
	name := s.quoted()
	if !s.take(':') {
		s.expected("':'")
	}
	return name
}

// name turns a key into the name of an attribute.
func (s *scanner) name(key []byte) string {
	return strings.TrimPrefix(s.strings.intern(key), literalPrefix)
}

var (
	errCutShort = hint.With(errors.New("the line ends in the middle of a record"),
		"a trace has one whole step on each line; `jq -c .` rewrites indented JSON, and `jq -c '.[]'` one large array")
	errNotUTF8 = hint.With(errors.New("the text is not UTF-8"),
		"if it is in a legacy code page, convert it, as in `iconv -f WINDOWS-1252 -t UTF-8`")
)

func (s *scanner) expected(what string) {
	if s.pos >= len(s.line) {
		s.failAt(len(s.line), errCutShort)
		return
	}
	found, width := utf8.DecodeRune(s.line[s.pos:])
	err := fmt.Errorf("expected %s, found %q", what, found)
	switch {
	case found == utf8.RuneError && width == 1:
		err = errNotUTF8
	case strings.ContainsRune("“”„‘’«»", found):
		err = hint.With(fmt.Errorf("expected %s, found the curly quote %c", what, found), `JSON needs straight quotes (")`)
	case found == '\'':
		err = hint.With(err, `JSON needs double quotes (")`)
	}
	s.failAt(s.pos, err)
}
