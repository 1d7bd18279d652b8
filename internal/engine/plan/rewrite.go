package plan

import (
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

var never = expr.Constant(value.Bool(false))

func slot(name string) *expr.Expr { return expr.Named(expr.Var, name) }

func not(e *expr.Expr) *expr.Expr { return expr.New(expr.Not, e) }

// present is true unless e is missing.
func present(e *expr.Expr) *expr.Expr { return expr.New(expr.Eq, e, e) }

func mentions(e *expr.Expr, wanted func(*expr.Expr) bool) bool {
	if wanted(e) {
		return true
	}
	for _, arg := range e.Args {
		if mentions(arg, wanted) {
			return true
		}
	}
	return false
}

func has(e *expr.Expr, op expr.Op) bool {
	return mentions(e, func(part *expr.Expr) bool { return part.Op == op })
}

// rewrite replaces the leaves of one kind. Where replace returns nil, the leaf stays.
func (b *builder) rewrite(e *expr.Expr, op expr.Op, replace func(leaf *expr.Expr) *expr.Expr) *expr.Expr {
	if b.work++; b.exhausted() {
		return never
	}
	if e.Op == op {
		replacement := replace(e)
		if replacement == nil {
			return e
		}
		// A replacement is shared, not copied, but later passes will visit it once for each use.
		replacement.Walk(func(*expr.Expr) { b.work++ })
		return replacement
	}
	if len(e.Args) == 0 {
		return e
	}
	rewritten := *e
	rewritten.Args = make([]*expr.Expr, len(e.Args))
	for i, arg := range e.Args {
		rewritten.Args[i] = b.rewrite(arg, op, replace)
	}
	return &rewritten
}

// substitute replaces variables.
func (b *builder) substitute(e *expr.Expr, values map[string]*expr.Expr) *expr.Expr {
	return b.rewrite(e, expr.Var, func(leaf *expr.Expr) *expr.Expr { return values[leaf.Name] })
}

// asDefinition reads e as $X = value, where unknown($X) holds and value has no such variable.
func asDefinition(e *expr.Expr, unknown func(name string) bool) (name string, definition *expr.Expr) {
	if e.Op != expr.Eq {
		return "", nil
	}
	isUnknown := func(leaf *expr.Expr) bool { return leaf.Op == expr.Var && unknown(leaf.Name) }
	for i, side := range e.Args {
		if other := e.Args[1-i]; isUnknown(side) && !mentions(other, isUnknown) {
			return side.Name, other
		}
	}
	return "", nil
}

// simplify returns conjuncts that together mean e, with negations moved inwards where that is exact.
func simplify(e *expr.Expr) []*expr.Expr {
	if v, constant := e.Fold(); constant {
		if v.IsTrue() {
			return nil
		}
		return []*expr.Expr{never}
	}
	var conjuncts []*expr.Expr
	switch {
	case e.Op == expr.And:
		for _, arg := range e.Args {
			conjuncts = append(conjuncts, simplify(arg)...)
		}
		return conjuncts
	case e.Op == expr.Eq && e.Args[0].Op == expr.Const:
		return []*expr.Expr{expr.New(expr.Eq, e.Args[1], e.Args[0])}
	case e.Op != expr.Not:
		return []*expr.Expr{e}
	}
	// A variable is never missing, so = and != between variables are opposites.
	switch inner := e.Args[0]; {
	case inner.Op == expr.Not:
		return simplify(inner.Args[0])
	case inner.Op == expr.Or:
		for _, arg := range inner.Args {
			conjuncts = append(conjuncts, simplify(not(arg))...)
		}
		return conjuncts
	case inner.Op == expr.Ne && comparesVariables(inner):
		return []*expr.Expr{expr.New(expr.Eq, inner.Args...)}
	case inner.Op == expr.Eq && comparesVariables(inner):
		return []*expr.Expr{expr.New(expr.Ne, inner.Args...)}
	}
	return []*expr.Expr{e}
}

func comparesVariables(e *expr.Expr) bool {
	return e.Args[0].Op == expr.Var && e.Args[1].Op == expr.Var
}
