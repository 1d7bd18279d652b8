package gen

import (
	"fmt"
	"slices"
	"strings"
)

// sort is what a term usually holds. Traces now and then give an attribute a value of another sort.
type sort uint8

const (
	number sort = iota
	word
	identity
	instant
	set
	path
	method
	flag
)

// term is an attribute, a parameter, a global or a variable.
type term struct {
	text string
	sort sort
}

// Names that are listed twice are drawn twice as often.
var (
	attributes = []term{
		{"n", number}, {"n", number}, {"n", number}, {"k", word}, {"k", word}, {"id", identity}, {"tags", set},
		{"path", path}, {"flag", flag},
	}
	parameters = []term{{"size", number}, {"size", number}, {"key", word}, {"time", instant}, {"time", instant}, {"method", method}}
	globals    = []term{{"global.level", number}, {"global.level", number}, {"global.mode", word}}

	clockTests = []string{
		"global.hour = 0", "global.hour >= 1", `global.weekday = "mon"`, `global.weekday != "sun"`, `global.date >= "2026-12-21"`,
	}
	orders     = []string{"<", "<=", ">", ">="}
	relations  = []string{"=", "!=", "!=", "<", "<=", ">", ">="}
	equalities = []string{"=", "!="}
)

// constantTests are the forms in which a term of each sort is tested by itself.
var constantTests = map[sort][]string{
	number: {
		"_ = 1", "_ != 1", "_ < 2", "_ <= 2", "_ > 0", "_ >= 1", "1 >= _", "_ < 1.5", "_ in {0, 1}", "_ not in {2, 3}",
		"_ % 2 = 0", "_ & 1 = 1", "_ + 1 > 2", "2 / _ >= 1", "-_ < 0", "_ * 9223372036854775807 >= 0",
	},
	word:     {`_ = "x"`, `_ = "y"`, `_ != "x"`, `_ != "z"`, `_ in {"x", "y"}`, `_ not in {"y"}`, `_ < "y"`, `_ =~ "x|z"`, `_ + "y" = "xy"`},
	identity: {`_ != "u"`, `_ != "f"`, `_ in {"u", "f"}`, `_ not in {"v", "g"}`},
	instant:  {"_ >= @2026-12-21T00:00:00Z", "_ < @2026-12-21T00:00:03Z", "_ - @2026-12-20T23:59:55Z > 2s"},
	set:      {`"x" in _`, `"y" not in _`, `_ subseteq {"x"}`, `_ subset {"x", "y"}`, `_ intersect {"x"} = {}`, `_[0] = "x"`},
	path: {
		`_ matches "/p/**"`, `_ matches "/**"`, `_ matches "/p/*"`, `_ matches "/{p,q}/?"`, `_ matches "/p/q/**"`, `_ = "/p/1"`,
		`_ != "/q/1"`, `_ =~ "^/p"`, `_[-1] = "1"`,
	},
	method: {`_ = "read"`, `_ = "read"`, `_ = "write"`, `_ != "read"`, `_ in {"read", "write"}`},
	flag:   {"_", "!_", "_ = true", "_ != true"},
}

func (d dice) constantTest(t term) string {
	return strings.ReplaceAll(pick(d, constantTests[t.sort]...), "_", t.text)
}

// relation compares two terms, which are nearly always of one sort.
func (d dice) relation(a, b term) string {
	if d.percent(50) {
		a, b = b, a
	}
	switch {
	case a.sort == instant && d.percent(45):
		form := pick(d, "%[1]s - %[3]s %[2]s %[4]ds", "%[1]s %[2]s %[3]s + %[4]ds", "%[1]s - %[4]ds %[2]s %[3]s")
		return fmt.Sprintf(form, a.text, pick(d, relations...), b.text, 1+d.IntN(4))
	case a.sort == instant:
		return a.text + " " + pick(d, pick(d, orders...), pick(d, relations...)) + " " + b.text
	case a.sort == number && d.percent(25):
		form := pick(d, "%[1]s + %[3]s %[2]s 2", "%[1]s %[2]s %[3]s + 1", "%[1]s - %[3]s %[2]s 0", "%[1]s * 2 %[2]s %[3]s")
		return fmt.Sprintf(form, a.text, pick(d, relations...), b.text)
	case a.sort == set && b.sort == word:
		return b.text + pick(d, " in ", " not in ") + a.text
	case a.sort == set:
		return a.text + pick(d, " = ", " != ", " subset ", " subseteq ") + b.text
	case a.sort == number || d.percent(15):
		return a.text + " " + pick(d, relations...) + " " + b.text
	}
	return a.text + " " + pick(d, equalities...) + " " + b.text
}

// partner returns another term that it makes sense to compare with t, and sometimes one that it does not.
func (d dice) partner(t term, among []term) (term, bool) {
	mixed := d.percent(3)
	fitting := slices.DeleteFunc(slices.Clone(among), func(other term) bool {
		return other == t || !mixed && other.sort != t.sort && (t.sort != set || other.sort != word)
	})
	if len(fitting) == 0 {
		return term{}, false
	}
	return pick(d, fitting...), true
}

// condition tests one of the subjects, against a variable if there is a fitting one. It binds nothing, and has no
// outermost || without brackets.
func (d dice) condition(subjects, variables []term) string {
	switch roll := d.IntN(100); {
	case roll < 7:
		return "(" + d.condition(subjects, variables) + " || " + d.condition(subjects, variables) + ")"
	case roll < 13:
		return "!(" + d.condition(subjects, variables) + ")"
	case roll < 15:
		return "!(" + d.condition(subjects, variables) + " && " + d.condition(subjects, variables) + ")"
	case roll < 17:
		return pick(d, clockTests...)
	case roll < 23 || len(subjects) == 0:
		subjects = globals
	}
	subject := pick(d, subjects...)
	if other, found := d.partner(subject, variables); found && d.percent(85) {
		return d.relation(subject, other)
	}
	return d.constantTest(subject)
}
