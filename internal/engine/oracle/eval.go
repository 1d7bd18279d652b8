package oracle

import (
	"regexp"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func (t test) value(e *expr.Expr, bindings values) value.Value {
	switch e.Op {
	case expr.Const:
		return e.Value
	case expr.Var:
		return bindings[e.Name]
	case expr.Global:
		return t.at.globals[e.Name]
	case expr.Attr:
		return t.attribute(e.Name)
	default:
		args := make([]value.Value, 0, 2)
		for _, arg := range e.Args {
			args = append(args, t.value(arg, bindings))
		}
		return Apply(e.Op, args...)
	}
}

func (t test) attribute(name string) value.Value {
	switch {
	case t.object != nil && name == event.AttrAge:
		return t.object.AgeAt(t.at.Time)
	case t.object != nil:
		return t.object.Get(name)
	case name == event.ParamTime:
		return t.at.Time.Value()
	}
	return t.event.Params.Get(name)
}

// Apply returns what an operator makes of its operands.
func Apply(op expr.Op, args ...value.Value) value.Value {
	switch op {
	case expr.Or:
		return value.Bool(slices.ContainsFunc(args, value.Value.IsTrue))
	case expr.And:
		return value.Bool(!slices.ContainsFunc(args, func(v value.Value) bool { return !v.IsTrue() }))
	case expr.Not:
		return value.Bool(!args[0].IsTrue())
	case expr.SetOf:
		return value.Set(args...)
	case expr.Neg:
		return arithmetic(expr.Mul, args[0], value.Int(-1))
	case expr.Lower:
		return args[0].Lower()
	case expr.Index:
		return index(args[0], args[1])
	case expr.Add, expr.Sub, expr.Mul, expr.Div, expr.Mod, expr.Union, expr.BitOr, expr.Intersect, expr.BitAnd:
		return arithmetic(op, args[0], args[1])
	default:
		return value.Bool(!slices.Contains(args, value.Missing) && compare(op, args[0], args[1]))
	}
}

func compare(op expr.Op, a, b value.Value) bool {
	sign, ordered := value.Compare(a, b)
	switch op {
	case expr.Eq:
		return a == b
	case expr.Ne:
		return a != b
	case expr.Lt:
		return ordered && sign < 0
	case expr.Le:
		return ordered && sign <= 0
	case expr.Gt:
		return ordered && sign > 0
	case expr.Ge:
		return ordered && sign >= 0
	case expr.In:
		return b.Contains(a)
	case expr.NotIn:
		return b.Kind() == value.KindSet && !b.Contains(a)
	case expr.Subset:
		return a != b && compare(expr.SubsetEq, a, b)
	case expr.SubsetEq:
		return arithmetic(expr.Union, a, b) == b
	default:
		return matchText(op, a, b)
	}
}

func matchText(op expr.Op, a, b value.Value) bool {
	if a.Kind() != value.KindString || b.Kind() != value.KindString {
		return false
	}
	if op == expr.Matches {
		return glob(b.Text(), a.Text())
	}
	matched, err := regexp.MatchString(b.Text(), a.Text())
	return err == nil && matched
}

// glob backtracks. It knows no escapes and no choice within a choice.
func glob(pattern, text string) bool {
	switch {
	case pattern == "":
		return text == ""
	case pattern == "/**":
		return len(text) > 1 && text[0] == '/'
	case strings.HasPrefix(pattern, "/**/") && glob(pattern[3:], text):
		return true
	case strings.HasPrefix(pattern, "**"):
		return glob(pattern[2:], text) || text != "" && glob(pattern, text[1:])
	case pattern[0] == '*':
		return glob(pattern[1:], text) || text != "" && text[0] != '/' && glob(pattern, text[1:])
	case pattern[0] == '?':
		return text != "" && text[0] != '/' && glob(pattern[1:], string([]rune(text)[1:]))
	case pattern[0] == '{':
		choices, rest, closed := strings.Cut(pattern[1:], "}")
		return closed && slices.ContainsFunc(strings.Split(choices, ","), func(c string) bool { return glob(c+rest, text) })
	}
	return text != "" && text[0] == pattern[0] && glob(pattern[1:], text[1:])
}

func index(whole, key value.Value) value.Value {
	for name, entry := range whole.Entries() {
		if value.String(name) == key {
			return entry
		}
	}
	items := slices.Collect(whole.Members())
	if text, ok := whole.AsString(); ok {
		for character := range strings.SplitSeq(text, "") {
			items = append(items, value.String(character))
		}
	}
	i, ok := key.AsInt()
	if i < 0 {
		i += int64(len(items))
	}
	if !ok || i < 0 || i >= int64(len(items)) {
		return value.Missing
	}
	return items[i]
}
