package trace

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/report/jsonbuf"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Unquote reads a JSON string, with its quotes. It gives back the bytes that jsonbuf.String escaped for not being UTF-8.
func Unquote(quoted string) (text string, ok bool) {
	s := scanner{line: []byte(quoted)}
	text = string(s.quoted())
	return text, s.err == nil
}

// quoted reads the string whose quote is next. The bytes are valid until the next string is read.
func (s *scanner) quoted() []byte {
	rest := s.line[s.pos+1:]
	n := 0
	for n < len(rest) && jsonbuf.Plain[rest[n]] {
		n++
	}
	s.pos += 1 + n
	if n < len(rest) && rest[n] == '"' {
		s.pos++
		return rest[:n]
	}
	s.unescaped = append(s.unescaped[:0], rest[:n]...)
	s.unescapeRest()
	return s.unescaped
}

func (s *scanner) unescapeRest() {
	for s.pos < len(s.line) {
		r, width := utf8.DecodeRune(s.line[s.pos:])
		switch {
		case r == '"':
			s.pos++
			return
		case r == '\\':
			s.escape()
		case r < ' ':
			s.failAt(s.pos, fmt.Errorf("a string holds the control character %q, which JSON must escape", r))
		case r == utf8.RuneError && width == 1:
			s.failAt(s.pos, errNotUTF8)
		default:
			s.unescaped = append(s.unescaped, s.line[s.pos:s.pos+width]...)
			s.pos += width
		}
	}
	s.failAt(s.pos, errCutShort)
}

var errBadEscape = hint.With(errors.New("a string has an invalid escape"), `write a backslash as \\`)

func (s *scanner) escape() {
	if s.pos+1 < len(s.line) {
		if i := strings.IndexByte(`"\/bfnrt`, s.line[s.pos+1]); i >= 0 {
			s.unescaped = append(s.unescaped, "\"\\/\b\f\n\r\t"[i])
			s.pos += 2
			return
		}
	}
	r, ok := codeUnit(s.line[s.pos:])
	if !ok {
		s.failAt(s.pos, errBadEscape)
		return
	}
	s.pos += codeUnitLength
	if low, ok := codeUnit(s.line[s.pos:]); ok {
		if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
			r = pair
			s.pos += codeUnitLength
		}
	}
	s.unescaped = appendCodePoint(s.unescaped, r)
}

const codeUnitLength = len(`\u0000`)

func codeUnit(text []byte) (rune, bool) {
	if len(text) < codeUnitLength || text[0] != '\\' || text[1] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(string(text[2:codeUnitLength]), 16, 16)
	return rune(n), err == nil
}

// appendCodePoint keeps lone surrogates apart. Replacing them all with U+FFFD would make different names equal.
func appendCodePoint(dst []byte, r rune) []byte {
	switch {
	case !utf16.IsSurrogate(r):
		return utf8.AppendRune(dst, r)
	case r >= jsonbuf.RawByteBase+0x80 && r <= jsonbuf.RawByteBase+0xff:
		return append(dst, byte(r-jsonbuf.RawByteBase))
	}
	return append(dst, 0xe0|byte(r>>12), 0x80|byte(r>>6)&0x3f, 0x80|byte(r)&0x3f)
}
