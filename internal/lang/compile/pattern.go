package compile

import (
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/source"
)

func (s *scope) checkPattern(op expr.Op, pattern *expr.Expr) {
	if pattern.Op != expr.Const || isUnknown(pattern) {
		return
	}
	text, isString := pattern.Value.AsString()
	switch {
	case !isString:
		s.ineffectivef(pattern.Pos, "the pattern is a %s, not a string, so nothing matches it", pattern.Value.Kind()).
			hint(`a choice of globs is written "{/a/**,/b/**}"`)
	case !s.checkPatternSize(text, pattern.Pos):
	case op == expr.Matches:
		if _, err := glob.Compile(text); err != nil {
			s.errorf(pattern.Pos, "bad glob: %v", err).hint(globHint)
		}
		s.checkGlobHabits(text, pattern.Pos)
	default:
		size, err := expr.RegexpSize(text)
		if s.charge(min(size, expr.MaxRegexpSize)/2, pattern.Pos); err != nil {
			s.errorf(pattern.Pos, "bad regular expression: %s", strings.TrimPrefix(err.Error(), "error parsing regexp: ")).
				hint("=~ takes RE2, which has no look-around and no back-references; for a glob, use matches")
		}
	}
}

const globHint = `a glob has *, ?, ** and {a,b}; \ before one of * ? { } [ ] , stands for that character`

var (
	characterClass = regexp.MustCompile(`(?:^|[^\\])(\[[^\]/]+\])`)
	spacedChoice   = regexp.MustCompile(`(?:^|[^\\])\{[^{}]*[^\\{}], `)
)

// checkGlobHabits warns of what means something else in a shell, or in a set.
func (s *scope) checkGlobHabits(text string, pos source.Pos) {
	if class := characterClass.FindStringSubmatch(text); class != nil {
		s.warnf(pos, "a glob has no classes, so %s stands for just that text", class[1]).
			hint(`write a choice such as {a,b}, or use =~; if the brackets are meant, write \[ and \]`).ineffective()
	}
	if spacedChoice.MatchString(text) {
		s.warnf(pos, "the space after the comma is a part of the name").hint(`write {a,b} without spaces; a comma in a name is written \,`).ineffective()
	}
}

// checkDots warns of a regular expression that a user gets round by putting a line break in a file's name.
func (s *scope) checkDots(text string, pos source.Pos) {
	// At either end, a .* may as well match nothing.
	parsed, err := syntax.Parse(strings.TrimSuffix(strings.TrimPrefix(text, ".*"), ".*"), syntax.Perl)
	if err == nil && repeatsDot(parsed) {
		s.warnf(pos, "a dot does not match a line break, so a name with one in it escapes this pattern").
			hint("start the pattern with (?s), or use a glob")
	}
}

func repeatsDot(re *syntax.Regexp) bool {
	return (re.Op == syntax.OpStar || re.Op == syntax.OpPlus) && re.Sub[0].Op == syntax.OpAnyCharNotNL ||
		slices.ContainsFunc(re.Sub, repeatsDot)
}

func (s *scope) checkPatternSize(text string, pos source.Pos) bool {
	if len(text) > maxPattern {
		s.errorf(pos, "the pattern is too long: the limit is %d KiB", maxPattern>>10).hint("test several shorter ones, joined by ||")
		return false
	}
	return s.charge(len(text)/2, pos)
}

// matcher returns nil for a bad pattern, which is reported where it is built.
func matcher(op expr.Op, pattern string) func(string) bool {
	if op == expr.Regexp {
		if compiled, err := expr.CompileRegexp(pattern); err == nil {
			return compiled.MatchString
		}
	} else if compiled, err := glob.Compile(pattern); err == nil {
		return compiled.Match
	}
	return nil
}
