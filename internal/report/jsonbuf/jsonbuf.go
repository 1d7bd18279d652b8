// Package jsonbuf appends JSON to a buffer, for output that is too hot for encoding/json or must keep bytes that
// encoding/json replaces.
package jsonbuf

import (
	"fmt"
	"slices"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// RawByteBase plus a byte that is not UTF-8 is the lone surrogate that stands for it, as in Python's surrogateescape.
const RawByteBase = 0xdc00

// Plain marks the bytes that stand for themselves in a JSON string and on a terminal.
var Plain = func() (plain [256]bool) {
	for c := ' '; c <= '~'; c++ {
		plain[c] = c != '"' && c != '\\'
	}
	return plain
}()

// String appends s, quoted. Whatever could drive a terminal is escaped, and no byte is lost.
func String(dst []byte, s string) []byte {
	if len(s) > longString {
		dst = slices.Grow(dst, mostBytes(s))
	}
	dst = append(dst, '"')
	for {
		n := 0
		for n < len(s) && Plain[s[n]] {
			n++
		}
		dst = append(dst, s[:n]...)
		if n == len(s) {
			return append(dst, '"')
		}
		dst, s = appendSpecial(dst, s[n:])
	}
}

// Room for a string that is longer than longString is made at once. Growing by steps would take five times as much.
const longString = 1 << 20

// mostBytes is enough for s as a string, and for some members after it.
func mostBytes(s string) int {
	n := len(s) + longString
	for i := range len(s) {
		if !Plain[s[i]] {
			n += len(`\u0000`) - 1
		}
	}
	return n
}

func appendSpecial(dst []byte, s string) (_ []byte, rest string) {
	r, width := utf8.DecodeRuneInString(s)
	switch {
	case r == '"' || r == '\\':
		dst = append(dst, '\\', byte(r))
	case r == '\n':
		dst = append(dst, `\n`...)
	case r == utf8.RuneError && width == 1:
		dst = fmt.Appendf(dst, `\u%04x`, RawByteBase+int(s[0]))
	case strconv.IsPrint(r):
		dst = append(dst, s[:width]...)
	default:
		for _, unit := range utf16.AppendRune(nil, r) {
			dst = fmt.Appendf(dst, `\u%04x`, unit)
		}
	}
	return dst, s[width:]
}

// Comma appends a comma, unless an object or an array has only just been opened.
func Comma(dst []byte) []byte {
	if n := len(dst); n == 0 || dst[n-1] == '{' || dst[n-1] == '[' {
		return dst
	}
	return append(dst, ',')
}

// Key starts a member of an object.
func Key(dst []byte, name string) []byte { return append(String(Comma(dst), name), ':') }

// Time appends t in RFC 3339, in UTC.
func Time(dst []byte, t event.Time) []byte {
	return append(t.Go().UTC().AppendFormat(append(dst, '"'), "2006-01-02T15:04:05.999999999Z07:00"), '"')
}

// Scalar appends a boolean, a number or a string, and null for any other value.
func Scalar(dst []byte, v value.Value) []byte {
	if s, ok := v.AsString(); ok {
		return String(dst, s)
	}
	if n, ok := v.AsInt(); ok {
		return strconv.AppendInt(dst, n, 10)
	}
	if n, ok := v.AsUint(); ok {
		return strconv.AppendUint(dst, n, 10)
	}
	if f, ok := v.AsFloat(); ok {
		return strconv.AppendFloat(dst, f, 'g', -1, 64)
	}
	if v.Kind() == value.KindBool {
		return strconv.AppendBool(dst, v.IsTrue())
	}
	return append(dst, "null"...)
}
