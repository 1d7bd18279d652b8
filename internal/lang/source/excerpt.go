package source

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/lascofs/lascofs/internal/text/safetext"
)

// excerptReach is how many characters are shown on each side of the caret.
const excerptReach = 120

func printExcerpt(w io.Writer, pos Pos, line string) {
	if strings.TrimSpace(line) == "" {
		return
	}
	skipped, line := cutChars(line, pos.Column-1-excerptReach)
	before, line := cutChars(line, min(pos.Column-1, excerptReach))
	after, rest := cutChars(line, excerptReach)
	before, after = printable(before), printable(after)
	if skipped != "" {
		before = "..." + before
	}
	if rest != "" {
		after += "..."
	}
	fmt.Fprintf(w, "%5d | %s%s\n      | %s^\n", pos.Line, before, after, strings.Repeat(" ", displayWidth(before)))
}

// cutChars splits a text after n characters.
func cutChars(text string, n int) (head, tail string) {
	for i := range text {
		if n--; n < 0 {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

// printable turns a tab into a space: escaped it would be noise, and as it is, only the terminal knows its width.
func printable(text string) string { return safetext.Line(strings.ReplaceAll(text, "\t", " ")) }

// displayWidth counts the columns that a terminal gives to printable text.
func displayWidth(text string) int {
	columns := 0
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}
