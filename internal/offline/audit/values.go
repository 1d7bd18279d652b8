package audit

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/auditd"
	"github.com/lascofs/lascofs/internal/report"
)

// valueCheck finds values that are in another form than the constants that policies compare them with: a number as a
// string, or a string in another case. Such a comparison is false, like one with a missing name.
type valueCheck struct {
	attrs, params []*expectation
}

// expectation is what the policies compare one attribute or parameter with. It is warned of once.
type expectation struct {
	name  string
	kinds []value.Kind
	// first is the first comparison, which expects kinds[0].
	first use
	exact map[string]bool
	// similar holds the strings by their loose form.
	similar map[string]stringUse
	warned  bool
}

type stringUse struct {
	use
	text string
}

func newValueCheck(set *policy.Set) *valueCheck {
	c := &valueCheck{}
	for p, condition := range conditionsOf(set) {
		list := &c.attrs
		if condition.Owner == policy.OfEdge {
			list = &c.params
		}
		condition.Expr.Walk(func(e *expr.Expr) {
			if len(e.Args) != 2 || !e.Op.IsComparison() && e.Op != expr.BitAnd {
				return
			}
			for side, attr := range e.Args {
				if attr.Op != expr.Attr {
					continue
				}
				if constant, _ := e.Args[1-side].Fold(); !constant.IsMissing() {
					u := use{attr.Name, p, attr.Pos}
					expectationOf(list, u).add(u, e.Op, side, constant)
				}
			}
		})
	}
	return c
}

func expectationOf(list *[]*expectation, u use) *expectation {
	i := slices.IndexFunc(*list, func(x *expectation) bool { return x.name == u.name })
	if i < 0 {
		i, *list = len(*list), append(*list, &expectation{name: u.name, first: u, exact: map[string]bool{}, similar: map[string]stringUse{}})
	}
	return (*list)[i]
}

// add takes in a comparison that has the name on one side, 0 or 1, and a constant on the other.
func (x *expectation) add(u use, op expr.Op, side int, constant value.Value) {
	isMembership, constants := op == expr.In || op == expr.NotIn, []value.Value{constant}
	if isMembership && side == 1 {
		x.accept(value.KindSet)
		x.accept(value.KindMap)
		return
	} else if isMembership {
		constants = slices.Collect(constant.Members())
	}
	for _, v := range constants {
		x.accept(v.Kind())
		if text, ok := v.AsString(); ok && (isMembership || op == expr.Eq || op == expr.Ne) {
			x.exact[text], x.similar[looseForm(text)] = true, stringUse{u, text}
		}
	}
}

func (x *expectation) accept(kind value.Kind) {
	if !slices.Contains(x.kinds, kind) {
		x.kinds = append(x.kinds, kind)
	}
}

// looseForm ignores case, width, the composition of accents, and spaces and full stops at the ends.
func looseForm(text string) string {
	return strings.ToLower(strings.TrimFunc(norm.NFKC.String(text), func(r rune) bool { return r == '.' || r == ' ' || !unicode.IsPrint(r) }))
}

func (c *valueCheck) checkObject(o *event.Object) string { return firstWarning(c.attrs, o.Get) }

func (c *valueCheck) checkParams(params event.Attrs) string {
	return firstWarning(c.params, params.Get)
}

func firstWarning(expectations []*expectation, get func(name string) value.Value) string {
	for _, x := range expectations {
		v := get(x.name)
		if v.IsMissing() || x.warned {
			continue
		}
		if wanted, at := x.mismatch(v); wanted != "" {
			x.warned = true
			return fmt.Sprintf("%s is %s, and policy %s expects %s at %v (later such values are not shown)",
				x.name, report.Shorten(v.String(), 64), at.policy.Name, wanted, at.pos)
		}
	}
	return ""
}

// mismatch returns what a policy expects in place of v, or "".
func (x *expectation) mismatch(v value.Value) (wanted string, at use) {
	if len(x.kinds) > 0 && !slices.Contains(x.kinds, v.Kind()) {
		return "a " + x.kinds[0].String(), x.first
	}
	const longest = 4096 // keeps the cost of normalizing small
	if text, ok := v.AsString(); ok && len(x.exact) > 0 && len(text) <= longest && !x.exact[text] {
		if near, found := x.similar[looseForm(text)]; found {
			return report.Shorten(value.String(near.text).String(), 64), near.use
		}
	}
	return "", at
}

// checkedLog applies a valueCheck to an audit log. A trace's reader does that itself, once for each text that it parses.
type checkedLog struct {
	*auditd.Reader
	values *valueCheck
	warn   func(line uint64, message string)
}

func (l checkedLog) Next() (*event.Step, error) {
	step, err := l.Reader.Next()
	if err != nil {
		return nil, err
	}
	for i := range step.Events {
		e := &step.Events[i]
		for _, message := range [...]string{l.values.checkObject(e.Src), l.values.checkObject(e.Dst), l.values.checkParams(e.Params)} {
			if message != "" {
				l.warn(step.Seq, message)
			}
		}
	}
	return step, nil
}
