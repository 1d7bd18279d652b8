package compile

import (
	"regexp"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/expr"
	"github.com/lascofs/lascofs/internal/engine/glob"
	"github.com/lascofs/lascofs/internal/engine/source"
)

func (s *scope) checkPattern(op expr.Op, pattern *expr.Expr) {
	if pattern.Op != expr.Const || isUnknown(pattern) {
		return
	}
	text, isString := pattern.Value.AsString()
	switch {
	case !isString:
		s.doubtf(pattern.Pos, "the pattern is a %s, not a string, so nothing matches it", pattern.Value.Kind()).
			hint(`a choice of globs is written "{/a/**,/b/**}"`)
	case !s.checkPatternSize(text, pattern.Pos):
	case op == expr.Matches:
		if _, err := glob.Compile(text); err != nil {
			s.errorf(pattern.Pos, "bad glob: %v", err).hint(globHint)
		}
	default:
		if _, err := regexp.Compile(text); err != nil {
			s.errorf(pattern.Pos, "bad regular expression: %s", strings.TrimPrefix(err.Error(), "error parsing regexp: ")).
				hint("=~ takes RE2, which has no look-around and no back-references; for a glob, use matches")
		}
	}
}

const globHint = `a glob has *, ?, ** and {a,b}; \ before one of * ? { } , stands for that character`

func (s *scope) checkPatternSize(text string, pos source.Pos) bool {
	if len(text) > maxPattern {
		s.errorf(pos, "the pattern is too long: the limit is %d KiB", maxPattern>>10).hint("test several shorter ones, joined by ||")
		return false
	}
	return s.spend(len(text)/4, pos)
}

// matcher returns nil for a bad pattern, which is reported where it is built.
func matcher(op expr.Op, pattern string) func(string) bool {
	if op == expr.Regexp {
		if compiled, err := regexp.Compile(pattern); err == nil {
			return compiled.MatchString
		}
	} else if compiled, err := glob.Compile(pattern); err == nil {
		return compiled.Match
	}
	return nil
}

// checkPath warns of a path, or a glob, that no path on a mount can fit.
func (s *scope) checkPath(text string, pos source.Pos, isGlob bool) {
	verb := "is"
	if isGlob {
		verb = "matches"
	}
	switch {
	case !strings.HasPrefix(text, "/") && (!isGlob || !strings.HasPrefix(text, "**") && !strings.HasPrefix(text, "*/") && !strings.HasPrefix(text, "{")):
		s.doubtf(pos, "no path %s %q: a path starts with /", verb, text).
			hint(`paths start at the root of the mount, as in "/docs/a.txt"; "/**/*.txt" matches at any depth`)
	case len(text) > 1 && strings.HasSuffix(text, "/") || strings.Contains(text, "//"):
		s.doubtf(pos, "no path %s %q: a path has no / at its end, and no //", verb, text).
			hint(`"/docs" is a directory, and the glob "/docs/**" is everything beneath it`)
	case !isGlob && strings.Contains(text, "*"):
		s.doubtf(pos, "%q is compared letter by letter, not as a glob", text).hint("to test a glob, write matches")
	}
}
