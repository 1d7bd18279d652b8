package glob

import "strings"

// Expand returns a pattern once for each way to take its choices, so "/{a,b}/*" gives "/a/*" and "/b/*". Captures stay.
// It returns at most limit patterns. The pattern must be valid.
func Expand(pattern string, limit int) []string {
	before, alternatives, after := cutChoice(pattern)
	if alternatives == nil {
		return []string{pattern}
	}
	var all []string
	for _, alternative := range alternatives {
		if len(all) < limit {
			all = append(all, Expand(before+alternative+after, limit-len(all))...)
		}
	}
	return all
}

// cutChoice splits a pattern around its first choice. Without one, alternatives is nil.
func cutChoice(pattern string) (before string, alternatives []string, after string) {
	depth, open, start := 0, 0, 0
	for i := 0; i < len(pattern); i++ {
		switch c := pattern[i]; {
		case c == '\\' && i+1 < len(pattern) && strings.IndexByte(special, pattern[i+1]) >= 0:
			i++
		case c == '{' && depth == 0 && captureSyntax.MatchString(pattern[i:]):
			i += strings.IndexByte(pattern[i:], '}')
		case c == '{':
			if depth++; depth == 1 {
				open, start = i, i+1
			}
		case c == ',' && depth == 1:
			alternatives, start = append(alternatives, pattern[start:i]), i+1
		case c == '}':
			if depth--; depth == 0 {
				return pattern[:open], append(alternatives, pattern[start:i]), pattern[i+1:]
			}
		}
	}
	return pattern, nil, ""
}

// Literal returns the one text that the pattern matches, if it has no wildcard, choice or capture.
func (g *Glob) Literal() (string, bool) { return g.prefix, g.start.op == opAccept }

// Quote returns a pattern that matches only the text.
func Quote(text string) string {
	var quoted strings.Builder
	for i := range len(text) {
		if strings.IndexByte(special, text[i]) >= 0 {
			quoted.WriteByte('\\')
		}
		quoted.WriteByte(text[i])
	}
	return quoted.String()
}
