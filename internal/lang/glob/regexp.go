package glob

import (
	"regexp"
	"strings"
)

// Regexp returns an RE2 expression that matches what the pattern matches, for a pattern that is valid UTF-8. A capture
// that has an entry in fixed matches only that text.
func (g *Glob) Regexp(fixed map[string]string) string {
	var text strings.Builder
	text.WriteString(`(?s)\A` + regexp.QuoteMeta(g.prefix))
	g.writeRegexp(&text, g.start, nil, fixed)
	return text.String() + `\z`
}

var wildcardRegexps = [...]string{
	opOne: `[^/]`, opStar: `[^/]*`, opCapture: `[^/]+`, opAnything: `.*`, opSegments: `(?:.*/)?`, opBeneath: `.+`,
}

func (g *Glob) writeRegexp(text *strings.Builder, from, until *node, fixed map[string]string) {
	for n := from; n != until; n = n.next {
		switch {
		case n.op == opLiteral:
			text.WriteString(regexp.QuoteMeta(n.text))
		case n.op == opCapture && fixed[g.captures[n.capture]] != "":
			text.WriteString(regexp.QuoteMeta(fixed[g.captures[n.capture]]))
		case n.op == opChoice:
			separator := "(?:"
			for _, alternative := range n.alternatives {
				text.WriteString(separator)
				g.writeRegexp(text, alternative, n.next, fixed)
				separator = "|"
			}
			text.WriteString(")")
		default:
			text.WriteString(wildcardRegexps[n.op])
		}
	}
}
