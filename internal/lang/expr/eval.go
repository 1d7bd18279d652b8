package expr

import "github.com/lascofs/lascofs/internal/lang/value"

// Func is a compiled expression, which finds the values of its leaves in an Env.
type Func[Env any] func(Env) value.Value

// Test is a compiled condition.
type Test[Env any] func(Env) bool

// Leaves says how to read an Attr, Var or Global leaf.
type Leaves[Env any] func(leaf *Expr) Func[Env]

// Eval evaluates e once. Compile an expression that is evaluated often.
func (e *Expr) Eval(lookup func(leaf *Expr) value.Value) value.Value {
	type nothing struct{}
	return Compile(e, func(leaf *Expr) Func[nothing] {
		return func(nothing) value.Value { return lookup(leaf) }
	})(nothing{})
}

// Fold returns the value of an expression that names nothing.
func (e *Expr) Fold() (v value.Value, constant bool) {
	if e != nil && e.Op == Const {
		return e.Value, true
	}
	constant = true
	e.Walk(func(part *Expr) { constant = constant && part.Op != Attr && part.Op != Var && part.Op != Global })
	if !constant {
		return value.Missing, false
	}
	return e.Eval(nil), true
}

// IsCondition reports whether e is true or false whatever its leaves are.
func (e *Expr) IsCondition() bool {
	return e == nil || e.Op == Or || e.Op == And || e.Op == Not || e.Op.IsComparison()
}

// Compile prepares an expression. The result is safe for concurrent use if the leaves are.
func Compile[Env any](e *Expr, leaves Leaves[Env]) Func[Env] {
	if e.IsCondition() {
		test := CompileTest(e, leaves)
		return func(env Env) value.Value { return value.Bool(test(env)) }
	}
	switch e.Op {
	case Const:
		return func(Env) value.Value { return e.Value }
	case Attr, Var, Global:
		return leaves(e)
	}
	args := make([]Func[Env], len(e.Args))
	for i, arg := range e.Args {
		args[i] = Compile(arg, leaves)
	}
	switch e.Op {
	case Neg:
		return func(env Env) value.Value { return negate(args[0](env)) }
	case Lower:
		return func(env Env) value.Value { return args[0](env).Lower() }
	case SetOf:
		return func(env Env) value.Value {
			members := make([]value.Value, len(args))
			size := 0
			for i, arg := range args {
				members[i] = arg(env)
				if size += members[i].Size(); size > maxJoinedLength {
					return value.Missing
				}
			}
			return value.Set(members...)
		}
	}
	op, left, right := e.Op, args[0], args[1]
	return func(env Env) value.Value { return calculate(op, left(env), right(env)) }
}

// CompileTest prepares a condition.
func CompileTest[Env any](e *Expr, leaves Leaves[Env]) Test[Env] {
	switch {
	case e == nil:
		return func(Env) bool { return true }
	case e.Op == Not:
		test := CompileTest(e.Args[0], leaves)
		return func(env Env) bool { return !test(env) }
	case e.Op == And || e.Op == Or:
		return compileJunction(e, leaves)
	case e.Op.IsComparison():
		return compileComparison(e, leaves)
	}
	eval := Compile(e, leaves)
	return func(env Env) bool { return eval(env).IsTrue() }
}

func compileJunction[Env any](e *Expr, leaves Leaves[Env]) Test[Env] {
	tests := make([]Test[Env], len(e.Args))
	for i, arg := range e.Args {
		tests[i] = CompileTest(arg, leaves)
	}
	decisive := e.Op == Or
	return func(env Env) bool {
		for _, test := range tests {
			if test(env) == decisive {
				return decisive
			}
		}
		return !decisive
	}
}

func compileComparison[Env any](e *Expr, leaves Leaves[Env]) Test[Env] {
	op, left := e.Op, Compile(e.Args[0], leaves)
	fixed, constant := e.Args[1].Fold()
	switch {
	case op == Eq && e.Args[0].Op == Attr && e.Args[1].Op == Attr && e.Args[0].Name == e.Args[1].Name:
		// Plans write this for each attribute that binds a variable.
		return func(env Env) bool { return !left(env).IsMissing() }
	case !constant:
		right := Compile(e.Args[1], leaves)
		return func(env Env) bool { return compare(op, left(env), right(env)) }
	case op == Eq && !fixed.IsMissing():
		return func(env Env) bool { return left(env) == fixed }
	case op == In:
		contains := membership(fixed)
		return func(env Env) bool { return contains(left(env)) }
	case op == Matches || op == Regexp:
		matches := pattern(op, fixed)
		return func(env Env) bool {
			text, ok := left(env).AsString()
			return ok && matches(text)
		}
	}
	return func(env Env) bool { return compare(op, left(env), fixed) }
}

// TestOf returns a test of whether a value of the attribute passes each conjunct of e that names nothing else.
func (e *Expr) TestOf(attr string) Test[value.Value] {
	own := &Expr{Op: And}
	for _, conjunct := range e.Conjuncts() {
		named, other := false, false
		conjunct.Walk(func(leaf *Expr) {
			named = named || leaf.Op == Attr && leaf.Name == attr
			other = other || leaf.Op == Attr && leaf.Name != attr || leaf.Op == Var || leaf.Op == Global
		})
		if named && !other {
			own.Args = append(own.Args, conjunct)
		}
	}
	return CompileTest(own, func(*Expr) Func[value.Value] { return func(v value.Value) value.Value { return v } })
}
