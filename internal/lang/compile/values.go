package compile

import (
	"slices"
	"strconv"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// term returns what is known of a name's values, or nil.
func (n *nameChecker) term(e *expr.Expr, of *namespace) *term {
	switch e.Op {
	case expr.Attr:
		return of.find(e.Name)
	case expr.Var:
		return n.variables[e.Name]
	case expr.Global:
		if f := clock[e.Name]; f != nil {
			return newTerm(*f)
		}
	}
	return nil
}

// kind returns the type of an expression, or value.KindMissing if that is not known.
func (n *nameChecker) kind(e *expr.Expr, of *namespace) value.Kind {
	switch t := n.term(e, of); {
	case t != nil:
		return t.Kind
	case e.Op == expr.Const:
		return e.Value.Kind()
	case e.Op == expr.SetOf:
		return value.KindSet
	case e.Op == expr.Lower:
		return n.kind(e.Args[0], of)
	case e.IsCondition():
		return value.KindBool
	case e.Op == expr.Sub && n.kind(e.Args[0], of) == value.KindTime && n.kind(e.Args[1], of) == value.KindTime:
		return value.KindDuration
	case (e.Op == expr.BitAnd || e.Op == expr.BitOr || e.Op == expr.Intersect || e.Op == expr.Union) && e.Args[1].Op == expr.Const:
		return e.Args[1].Value.Kind()
	}
	return value.KindMissing
}

// checkCondition warns of a value that stands where only true or false makes sense.
func (n *nameChecker) checkCondition(e *expr.Expr, of *namespace) {
	if e == nil {
		return
	}
	switch kind := n.kind(e, of); {
	case e.Op == expr.Or || e.Op == expr.And || e.Op == expr.Not:
		for _, arg := range e.Args {
			n.checkCondition(arg, of)
		}
	case e.Op == expr.BitAnd || e.Op == expr.BitOr:
		n.ineffectivef(e.Pos, "the result of & or | is never true as a condition").hint("compare it, as in mode & 0o002 != 0; conditions are joined with && and ||")
	case len(e.Args) > 0 && !e.IsCondition() && e.Op != expr.Index && kind == value.KindMissing:
		n.ineffectivef(e.Pos, "the result of a calculation is never true as a condition").hint("compare it with something")
	case kind != value.KindMissing && kind != value.KindBool:
		n.ineffectivef(e.Pos, "a %s is never true as a condition", kind).hint(`compare it with something; for a choice, write method in {"read", "write"}`)
	}
}

// checkAmount warns of a total of what is no number.
func (n *nameChecker) checkAmount(e *expr.Expr, of *namespace) {
	if kind := n.kind(e, of); kind != value.KindNumber && kind != value.KindMissing {
		n.ineffectivef(e.Pos, "%s is a %s, not a number, so its total is always 0", e.Name, kind).hint(kindHints[value.KindNumber])
	}
}

// checkComparison checks that the two sides of one can fit each other.
func (n *nameChecker) checkComparison(e *expr.Expr, of *namespace) {
	if e.Op >= expr.Eq && e.Op <= expr.NotIn || e.Op == expr.BitAnd {
		n.checkNotation(e.Args[0], e.Args[1], of)
		n.checkNotation(e.Args[1], e.Args[0], of)
	}
	if e.Op == expr.BitAnd || e.Op == expr.Intersect {
		n.checkGroups(e.Args[0], e.Args[1], of)
	}
	if !e.Op.IsComparison() {
		return
	}
	left, right := e.Args[0], e.Args[1]
	switch e.Op {
	case expr.Eq, expr.Ne:
		n.checkSameKind(left, right, of)
		n.checkValue(left, right, of)
		n.checkValue(right, left, of)
	case expr.Lt, expr.Le, expr.Gt, expr.Ge:
		n.checkSameKind(left, right, of)
	case expr.In, expr.NotIn:
		n.checkKind(right, value.KindSet, of)
		n.checkMembers(left, right, of)
		n.checkGroups(left, right, of)
	case expr.Subset, expr.SubsetEq:
		n.checkKind(left, value.KindSet, of)
		n.checkKind(right, value.KindSet, of)
		n.checkGroups(left, right, of)
		if left.Op == expr.SetOf && len(left.Args) == 1 {
			n.checkMembers(left.Args[0], right, of)
		}
	default:
		n.checkKind(left, value.KindString, of)
		n.checkPatternFits(e, of)
	}
}

var kindHints = map[value.Kind]string{
	value.KindSet:      `a set is written in braces, and tested with in, as in "staff" in groups`,
	value.KindTime:     "a time is written like @2026-12-21T10:00:00Z; the hour of the day is global.hour",
	value.KindDuration: "a duration has a unit, as in 90s",
	value.KindNumber:   "a number has no quotes, and a label that a glob captures is a string",
	value.KindString:   "a string is written in quotes",
	value.KindBool:     "true and false have no quotes",
}

func (n *nameChecker) checkSameKind(left, right *expr.Expr, of *namespace) {
	a, b := n.kind(left, of), n.kind(right, of)
	if a != b && a != value.KindMissing && b != value.KindMissing {
		telling := max(a, b)
		if telling == value.KindString {
			telling = min(a, b)
		}
		n.ineffectivef(right.Pos, "this compares a %s with a %s, which are never equal or in order", a, b).hint(kindHints[telling])
	}
}

func (n *nameChecker) checkKind(e *expr.Expr, want value.Kind, of *namespace) {
	if kind := n.kind(e, of); kind != want && kind != value.KindMissing {
		n.ineffectivef(e.Pos, "this is a %s, not a %s, so the comparison is always false", kind, want).hint(kindHints[want])
	}
}

// checkMembers checks each member of a set that a name is looked for in.
func (n *nameChecker) checkMembers(name, set *expr.Expr, of *namespace) {
	var members []*expr.Expr
	switch {
	case n.term(name, of) == nil:
	case set.Op == expr.SetOf:
		members = set.Args
	case set.Op == expr.Union || set.Op == expr.BitOr:
		n.checkMembers(name, set.Args[0], of)
		n.checkMembers(name, set.Args[1], of)
	case set.Op == expr.Const && (set.Value.Kind() == value.KindSet || len(n.term(name, of).OneOf) > 0):
		members = n.membersOf(set)
	}
	for _, member := range members {
		n.checkSameKind(name, member, of)
		n.checkValue(name, member, of)
	}
}

// checkGroups checks the members of a constant set that a set of names, such as groups, is compared with.
func (n *nameChecker) checkGroups(a, b *expr.Expr, of *namespace) {
	if a.Op == expr.Const {
		a, b = b, a
	}
	if t := n.term(a, of); t != nil && t.Kind == value.KindSet && b.Op == expr.Const {
		for _, member := range n.membersOf(b) {
			n.checkValue(a, member, of)
		}
	}
}

// checkValue checks that a name can ever have a constant's value.
func (n *nameChecker) checkValue(name, constant *expr.Expr, of *namespace) {
	t := n.term(name, of)
	text, isString := constant.Value.AsString()
	switch {
	case t == nil || !isString || slices.Contains(t.OneOf, text) || n.errors > maxReports || n.warnings > maxReports && (t.isLabel || len(t.OneOf) == 0):
	case len(t.OneOf) > 0 && t.isLabel:
		if suggestion := nearestValue(text, t.OneOf); suggestion != "" {
			n.warnf(constant.Pos, "no rule gives %s the value %q%s", t.Name, text, suggestion).hint("correct it here, or in the rule").ineffective()
		}
	case len(t.OneOf) > 0:
		n.reportTypo(constant.Pos, "unknown %s %q%s", t.Name, text, nearestValue(text, t.OneOf)).hint(oneOfHint(t))
	default:
		n.checkSpelling(t, expr.Eq, text, constant.Pos)
	}
}

func nearestValue(text string, values []string) string {
	if nearest := source.Nearest(text, values); nearest != "" {
		return "; did you mean " + strconv.Quote(nearest) + "?"
	}
	return ""
}

func oneOfHint(t *term) string { return t.Name + " is one of " + shortList(t.OneOf) }

// checkPatternFits checks that a constant pattern fits at least one value of the name that it is tried on.
func (n *nameChecker) checkPatternFits(e *expr.Expr, of *namespace) {
	t, pattern := n.term(e.Args[0], of), e.Args[1]
	text, isString := pattern.Value.AsString()
	if t == nil || !isString || len(text) > maxPattern || n.budget < 0 {
		return
	}
	matches := matcher(e.Op, text)
	if matches == nil {
		return
	}
	n.checkSpelling(t, e.Op, text, pattern.Pos)
	if e.Op == expr.Regexp && !t.isLabel && (slices.Contains(t.formats, Path) || slices.Contains(t.formats, FileName)) {
		n.checkDots(text, pattern.Pos)
	}
	if len(t.OneOf) > 0 && !t.isLabel && !slices.ContainsFunc(t.OneOf, matches) {
		n.reportTypo(pattern.Pos, "no %s matches %q", t.Name, text).hint(oneOfHint(t))
	}
}
