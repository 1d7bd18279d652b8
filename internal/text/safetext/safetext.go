// Package safetext keeps users' text from forging lines or driving a terminal.
package safetext

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Line escapes control characters, invisible characters and bytes that are not UTF-8, as a Go string would.
func Line(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var line strings.Builder
	for s != "" {
		r, width := utf8.DecodeRuneInString(s)
		if strconv.IsPrint(r) && (r != utf8.RuneError || width > 1) {
			line.WriteString(s[:width])
		} else {
			quoted := strconv.Quote(s[:width])
			line.WriteString(quoted[1 : len(quoted)-1])
		}
		s = s[width:]
	}
	return line.String()
}
