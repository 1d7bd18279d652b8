package compile

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file takes out of the library's conditions the tests of options that are switched off. So a use that does not
// ask for an option keeps the digest that it had before the option existed, and pays nothing for it.

// The results of withoutUnusedOptions for a condition that has no test left.
var never, always = expr.Constant(value.Bool(false)), expr.Constant(value.Bool(true))

// withoutUnusedOptions simplifies a condition as the library wrote it.
func (s *scope) withoutUnusedOptions(e *expr.Expr) *expr.Expr {
	switch {
	case e.Op == expr.Attr && e.Name == "renames" && s.argumentIs(e.Name, value.Bool(false)),
		e.Op == expr.Lt && e.Args[0].Name == event.AttrAge && s.argumentIs(e.Args[1].Name, value.Duration(0)):
		return never
	case e.Op != expr.And && e.Op != expr.Or && e.Op != expr.Not:
		return e
	}
	rest := *e
	rest.Args = nil
	for _, arg := range e.Args {
		switch arg = s.withoutUnusedOptions(arg); {
		case arg == never && e.Op == expr.Not, arg == always && e.Op == expr.Or:
			return always
		case arg == always && e.Op == expr.Not, arg == never && e.Op == expr.And:
			return never
		case arg != never && arg != always:
			rest.Args = append(rest.Args, arg)
		}
	}
	switch {
	case len(rest.Args) == 0 && e.Op == expr.And:
		return always
	case len(rest.Args) == 0:
		return never
	case len(rest.Args) == 1 && e.Op != expr.Not:
		return rest.Args[0]
	}
	return &rest
}

func (s *scope) argumentIs(name string, v value.Value) bool {
	arg := s.args[name]
	return arg != nil && arg.Op == expr.Const && arg.Value == v
}

// checkAgeIsNotHidden reports a use of spare where a label has taken the name age.
func (n *nameChecker) checkAgeIsNotHidden() {
	spare := n.args["spare"]
	if !n.builtin || spare == nil || n.argumentIs("spare", value.Duration(0)) || n.vocabulary == nil {
		return
	}
	if n.vocabulary.hasLabel(event.AttrAge) {
		n.errorf(spare.Pos, "spare needs the age of files, which a label named age hides").hint("give the label another name")
	}
}

func (v *vocabulary) hasLabel(name string) bool {
	return slices.ContainsFunc(v.allClasses, func(c *Class) bool { return findField(v.labels[c.Name], name) != nil })
}
