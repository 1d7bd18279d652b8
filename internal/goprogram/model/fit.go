package model

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// knowledge returns the value of a bare name if the build can tell it: a class, a method, or a name that is missing.
type knowledge func(name string) (v value.Value, known bool)

func ofClass(name string, c *Class) knowledge {
	return func(attr string) (value.Value, bool) {
		if attr == AttrClass {
			return value.String(name), true
		}
		return value.Missing, attr != event.AttrID && Find(c.Attrs, attr) == nil
	}
}

func ofEvent(s *Site) knowledge {
	return func(param string) (value.Value, bool) {
		if param == ParamMethod {
			return value.String(s.Method), true
		}
		return value.Missing, param != event.ParamTime && Find(s.Params, param) == nil
	}
}

// mayBe reports whether a condition can have the given truth. It errs towards yes.
func (k knowledge) mayBe(e *expr.Expr, truth bool) bool {
	switch {
	case e == nil:
		return truth
	case e.Op == expr.Not:
		return k.mayBe(e.Args[0], !truth)
	case e.Op == expr.And || e.Op == expr.Or:
		if needsAll := (e.Op == expr.And) == truth; needsAll {
			return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !k.mayBe(arg, truth) })
		}
		return slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return k.mayBe(arg, truth) })
	case e.Op.IsComparison() && slices.ContainsFunc(e.Args, k.missing):
		return !truth
	}
	decided := true
	e.Walk(func(leaf *expr.Expr) {
		if leaf.Op == expr.Attr {
			_, known := k(leaf.Name)
			decided = decided && known
		}
		decided = decided && leaf.Op != expr.Var && leaf.Op != expr.Global
	})
	return !decided || truth == e.Eval(func(leaf *expr.Expr) value.Value { v, _ := k(leaf.Name); return v }).IsTrue()
}

func (k knowledge) missing(e *expr.Expr) bool {
	if e.Op != expr.Attr {
		return false
	}
	v, known := k(e.Name)
	return known && v.IsMissing()
}

// namedIn returns the string constants that a condition compares a bare name with.
func namedIn(e *expr.Expr, name string) (constants []*expr.Expr) {
	isName := func(arg *expr.Expr) bool { return arg.Op == expr.Attr && arg.Name == name }
	e.Walk(func(test *expr.Expr) {
		if test.Op != expr.Eq && test.Op != expr.In || !slices.ContainsFunc(test.Args, isName) {
			return
		}
		for _, arg := range test.Args {
			v, _ := arg.Fold()
			for _, member := range append(slices.Collect(v.Members()), v) {
				if member.Kind() == value.KindString {
					constants = append(constants, &expr.Expr{Op: expr.Const, Value: member, Pos: arg.Pos})
				}
			}
		}
	})
	return constants
}

// spellsOut reports whether a condition compares a bare name with that very text.
func spellsOut(e *expr.Expr, name, text string) bool {
	return slices.ContainsFunc(namedIn(e, name), func(c *expr.Expr) bool { return c.Value.Text() == text })
}

// needsPrincipal reports whether a source node is about something that the program itself cannot be.
func needsPrincipal(g *policy.Graph, node int) bool {
	where := g.Nodes[node].Where
	if spellsOut(where, AttrClass, ProgramClass) {
		return false
	}
	isField := func(name string) bool { return name != AttrClass && name != event.AttrID }
	return !ofClass(ProgramClass, &Class{}).mayBe(where, true) || slices.ContainsFunc(g.Names(policy.OfNode, node), isField) ||
		len(namedIn(where, event.AttrID)) > 0 && !spellsOut(where, event.AttrID, ProgramClass)
}

// needsIdentity reports whether it matters to a graph which object is at a node.
func needsIdentity(g *policy.Graph, node int) bool {
	ends := 0
	for _, e := range g.Edges {
		if e.Src != node && e.Dst != node {
			continue
		}
		counted := e.Times > 1 || e.Total != nil
		if ends++; e.Src == e.Dst || counted && (e.Spread != policy.Any || e.Copied != node) {
			return true
		}
	}
	return ends > 1 || slices.Contains(g.Names(policy.OfNode, node), event.AttrID) ||
		slices.ContainsFunc(g.Distinct, func(group []int) bool { return slices.Contains(group, node) })
}
