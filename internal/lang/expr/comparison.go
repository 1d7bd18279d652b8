package expr

import (
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// IsComparison reports whether the operator is one that a missing operand makes false.
func (op Op) IsComparison() bool { return op >= Eq && op <= Regexp }

func compare(op Op, a, b value.Value) bool {
	if a.IsMissing() || b.IsMissing() {
		return false
	}
	switch op {
	case Eq:
		return a == b
	case Ne:
		return a != b
	case In:
		return b.Contains(a)
	case NotIn:
		return b.Kind() == value.KindSet && !b.Contains(a)
	case Subset:
		return a != b && isSubset(a, b)
	case SubsetEq:
		return isSubset(a, b)
	case Matches, Regexp:
		text, ok := a.AsString()
		return ok && pattern(op, b)(text)
	}
	sign, ordered := value.Compare(a, b)
	return ordered && (sign < 0 && (op == Lt || op == Le) || sign == 0 && (op == Le || op == Ge) ||
		sign > 0 && (op == Gt || op == Ge))
}

func isSubset(a, b value.Value) bool {
	if a.Kind() != value.KindSet || b.Kind() != value.KindSet {
		return false
	}
	inB := membership(b)
	for member := range a.Members() {
		if !inB(member) {
			return false
		}
	}
	return true
}

// pattern compiles a glob or a regular expression. An invalid one matches nothing.
func pattern(op Op, source value.Value) func(string) bool {
	text, isString := source.AsString()
	switch {
	case isString && op == Matches:
		if g, err := glob.Compile(text); err == nil {
			return g.Match
		}
	case isString && op == Regexp:
		if re, err := CompileRegexp(text); err == nil {
			return re.MatchString
		}
	}
	return func(string) bool { return false }
}
