package oracle

import (
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

type signature struct {
	left  value.Kind
	op    expr.Op
	right value.Kind
}

// clockArithmetic gives the kind of each result that involves a time or a duration. They are worked out in nanoseconds.
var clockArithmetic = map[signature]value.Kind{
	{value.KindTime, expr.Sub, value.KindTime}:         value.KindDuration,
	{value.KindTime, expr.Add, value.KindDuration}:     value.KindTime,
	{value.KindDuration, expr.Add, value.KindTime}:     value.KindTime,
	{value.KindTime, expr.Sub, value.KindDuration}:     value.KindTime,
	{value.KindDuration, expr.Add, value.KindDuration}: value.KindDuration,
	{value.KindDuration, expr.Sub, value.KindDuration}: value.KindDuration,
	{value.KindDuration, expr.Mul, value.KindNumber}:   value.KindDuration,
	{value.KindNumber, expr.Mul, value.KindDuration}:   value.KindDuration,
	{value.KindDuration, expr.Div, value.KindNumber}:   value.KindDuration,
	{value.KindDuration, expr.Div, value.KindDuration}: value.KindNumber,
}

func arithmetic(op expr.Op, a, b value.Value) value.Value {
	both := func(kind value.Kind) bool { return a.Kind() == kind && b.Kind() == kind }
	switch {
	case both(value.KindNumber):
		return numbers(op, a, b)
	case both(value.KindSet):
		return sets(op, a, b)
	case both(value.KindString) && op == expr.Add:
		return value.String(a.Text() + b.Text())
	}
	kind, defined := clockArithmetic[signature{a.Kind(), op, b.Kind()}]
	if !defined {
		return value.Missing
	}
	result := numbers(op, nanoseconds(a), nanoseconds(b))
	if kind == value.KindNumber {
		return result
	}
	n, whole := result.AsInt()
	if f, ok := result.AsFloat(); ok && !whole {
		n, whole = value.Float(math.Trunc(f)).AsInt()
	}
	switch {
	case !whole:
		return value.Missing
	case kind == value.KindTime:
		return value.Time(n)
	}
	return value.Duration(time.Duration(n))
}

func nanoseconds(v value.Value) value.Value {
	if n, ok := v.AsTime(); ok {
		return value.Int(n)
	}
	if d, ok := v.AsDuration(); ok {
		return value.Int(int64(d))
	}
	return v
}

func numbers(op expr.Op, a, b value.Value) value.Value {
	switch m, n := integer(a), integer(b); {
	case (op == expr.Div || op == expr.Mod) && b == value.Int(0):
		return value.Missing
	case m != nil && n != nil && (op != expr.Div || new(big.Int).Rem(m, n).Sign() == 0):
		return integers(op, m, n)
	case m != nil && n != nil && (!m.IsInt64() || !n.IsInt64()):
		quotient, _ := new(big.Rat).SetFrac(m, n).Float64()
		return value.Float(quotient)
	}
	x, _ := a.AsFloat()
	y, _ := b.AsFloat()
	results := map[expr.Op]float64{expr.Add: x + y, expr.Sub: x - y, expr.Mul: x * y, expr.Div: x / y, expr.Mod: math.Mod(x, y)}
	if result, defined := results[op]; defined {
		return value.Float(result)
	}
	return value.Missing
}

var integerOperators = map[expr.Op]func(z, x, y *big.Int) *big.Int{
	expr.Add: (*big.Int).Add, expr.Sub: (*big.Int).Sub, expr.Mul: (*big.Int).Mul, expr.Div: (*big.Int).Quo,
	expr.Mod: (*big.Int).Rem, expr.BitOr: (*big.Int).Or, expr.BitAnd: (*big.Int).And,
}

func integer(v value.Value) *big.Int {
	if n, ok := v.AsInt(); ok {
		return big.NewInt(n)
	}
	if n, ok := v.AsUint(); ok {
		return new(big.Int).SetUint64(n)
	}
	return nil
}

// integers overflow at 64 bits with a sign, or without one if an operand needs all 64.
func integers(op expr.Op, m, n *big.Int) value.Value {
	operator, defined := integerOperators[op]
	if !defined {
		return value.Missing
	}
	switch result := operator(new(big.Int), m, n); {
	case result.IsInt64():
		return value.Int(result.Int64())
	case result.IsUint64() && (!m.IsInt64() || !n.IsInt64()):
		return value.Uint(result.Uint64())
	}
	return value.Missing
}

func sets(op expr.Op, a, b value.Value) value.Value {
	members := slices.Collect(a.Members())
	switch op {
	case expr.Union, expr.BitOr:
		return value.Set(slices.AppendSeq(members, b.Members())...)
	case expr.Sub:
		return value.Set(slices.DeleteFunc(members, b.Contains)...)
	case expr.Intersect, expr.BitAnd:
		return sets(expr.Sub, a, sets(expr.Sub, a, b))
	default:
		return value.Missing
	}
}
