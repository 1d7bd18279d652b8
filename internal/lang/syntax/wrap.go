package syntax

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2/lexer"
)

const (
	lineWidth = 120
	// continuationIndent sets the later lines of a statement apart from a block's contents.
	continuationIndent = 2
)

// word is a token as it will be written, with the comma that follows it.
type word struct {
	token  lexer.Token
	text   string
	role   role
	depth  int
	spaced bool
	// above are the comments on the lines before it, and comment is the one that ends its line.
	above   []string
	comment string
}

// beforeOperands are the words after which a - is a sign, and a ( opens no list of arguments. An attribute may have
// such a name too, but spaces change no meaning.
var beforeOperands = strings.Fields("where require in subset subseteq matches union intersect not and or times within run files users group")

// spaced reports whether a space goes between a statement so far and its next word.
func spaced(line []word, next word) bool {
	last := line[len(line)-1]
	switch before, after := last.token.Value, next.token.Value; {
	case before == "{":
		return last.role == inlineBrace && after != "}"
	case after == "}":
		return next.role == inlineBrace
	case before == "(", before == "[", before == ".", before == "!", after == ")", after == "]", after == "[", after == ".", after == ":", after == "?":
		return false
	case before == "-":
		return endsOperand(line[:len(line)-1])
	case after == "(":
		return last.token.Type != tokenWord && last.token.Type != tokenQuotedName || !endsOperand(line)
	}
	return true
}

// endsOperand reports whether an operator could come next.
func endsOperand(line []word) bool {
	last := line[len(line)-1]
	switch {
	case strings.HasSuffix(last.text, ","), len(line) > 1 && line[len(line)-2].text == "run":
		return false
	case last.token.Type == tokenSymbol:
		return last.text == ")" || last.text == "]" || last.text == "}"
	}
	return !slices.Contains(beforeOperands, last.text)
}

func (f *formatter) writeStatement(words []word) {
	for indent := f.indent; len(words) > 0; indent = f.indent + continuationIndent {
		for _, comment := range words[0].above {
			f.writeLine(indent, comment)
		}
		n := lineEnd(words, lineWidth-2*indent)
		var line strings.Builder
		for i, w := range words[:n] {
			if w.spaced && i > 0 {
				line.WriteByte(' ')
			}
			line.WriteString(w.text)
		}
		if comment := words[n-1].comment; comment != "" {
			line.WriteString(" " + comment)
		}
		f.writeLine(indent, line.String())
		words = words[n:]
	}
}

// lineEnd returns how many words go on the next line. It ends at a comment. If it is too long, it ends at the last
// of the best places that fit, or else at the first place that the grammar allows.
func lineEnd(words []word, room int) int {
	best, bestCost := 0, 0
	for i, w := range words {
		if i > 0 {
			if words[i-1].comment != "" || len(w.above) > 0 {
				return i
			}
			if cost, allowed := breakCost(words[i-1], w); allowed && (best == 0 || cost <= bestCost) {
				best, bestCost = i, cost
			}
			if w.spaced {
				room--
			}
		}
		if room -= utf8.RuneCountInString(w.text); room < 0 && best > 0 {
			return best
		}
	}
	return len(words)
}

// breakCost says whether a statement can run on from one word to the next. A break at an operator that binds more loosely costs less.
func breakCost(before, after word) (cost int, allowed bool) {
	const joints = 3
	switch {
	case after.role == mayStartLine, after.text == "||":
		return after.depth * joints, true
	case after.text == "&&":
		return after.depth*joints + 1, true
	case strings.HasSuffix(before.text, ","):
		return after.depth*joints + 2, true
	}
	return 0, false
}
