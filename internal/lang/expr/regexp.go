package expr

import (
	"fmt"
	"regexp"
	"regexp/syntax"
)

// MaxRegexpSize bounds a regular expression with its counted repetitions written out, since x{1000} takes a thousand
// times the memory and the time of x.
const MaxRegexpSize = 100_000

// CompileRegexp compiles the right side of =~.
func CompileRegexp(text string) (*regexp.Regexp, error) {
	if _, err := RegexpSize(text); err != nil {
		return nil, err
	}
	return regexp.Compile(text)
}

// RegexpSize checks a regular expression without compiling it, and returns about how many instructions it takes.
func RegexpSize(text string) (int, error) {
	parsed, err := syntax.Parse(text, syntax.Perl)
	if err != nil {
		return 0, err
	}
	size := writtenOut(parsed)
	if size > MaxRegexpSize {
		return size, fmt.Errorf("it is too large with its repetitions written out: the limit is %d characters and operators", MaxRegexpSize)
	}
	return size, nil
}

// writtenOut cannot overflow, since the parser limits nested repetitions to 1000 copies in all.
func writtenOut(re *syntax.Regexp) int {
	size := 0
	for _, sub := range re.Sub {
		size += writtenOut(sub)
	}
	if re.Op == syntax.OpLiteral {
		return len(re.Rune)
	}
	if re.Op == syntax.OpCharClass {
		const runesInAnInstruction = 16 // \pL has over a thousand
		return 1 + len(re.Rune)/runesInAnInstruction
	}
	return 1 + size*max(re.Min, re.Max, 1)
}
