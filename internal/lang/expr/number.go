package expr

import (
	"math"
	"math/big"

	"github.com/lascofs/lascofs/internal/lang/value"
)

func numbers(op Op, a, b value.Value) value.Value {
	x, wholeA := a.AsInt()
	y, wholeB := b.AsInt()
	if wholeA && wholeB {
		return integers(op, x, y)
	}
	if x, y := wide(a), wide(b); x != nil && y != nil {
		return wideIntegers(op, x, y)
	}
	f, _ := a.AsFloat()
	g, _ := b.AsFloat()
	return fractions(op, f, g)
}

// wide returns an integer of 64 bits, signed or not, or nil.
func wide(v value.Value) *big.Int {
	if n, ok := v.AsInt(); ok {
		return big.NewInt(n)
	}
	if n, ok := v.AsUint(); ok {
		return new(big.Int).SetUint64(n)
	}
	return nil
}

// wideIntegers calculates with an operand above the range of int64, which a float would round.
func wideIntegers(op Op, x, y *big.Int) value.Value {
	var z big.Int
	switch {
	case op == Add:
		z.Add(x, y)
	case op == Sub:
		z.Sub(x, y)
	case op == Mul:
		z.Mul(x, y)
	case op == BitAnd:
		z.And(x, y)
	case op == BitOr:
		z.Or(x, y)
	case op == Mod && y.Sign() != 0:
		z.Rem(x, y)
	case op == Div && y.Sign() != 0:
		if _, remainder := z.QuoRem(x, y, new(big.Int)); remainder.Sign() != 0 {
			quotient, _ := new(big.Rat).SetFrac(x, y).Float64()
			return value.Float(quotient)
		}
	default:
		return value.Missing
	}
	switch {
	case z.IsInt64():
		return value.Int(z.Int64())
	case z.IsUint64():
		return value.Uint(z.Uint64())
	}
	return value.Missing
}

func integers(op Op, x, y int64) value.Value {
	switch op {
	case Add:
		if sum := x + y; (sum > x) == (y > 0) {
			return value.Int(sum)
		}
	case Sub:
		if difference := x - y; (difference < x) == (y > 0) {
			return value.Int(difference)
		}
	case Mul:
		if product := x * y; x == 0 || product/x == y && (x != -1 || y != math.MinInt64) {
			return value.Int(product)
		}
	case Div:
		if y == 0 || x == math.MinInt64 && y == -1 {
			return value.Missing
		}
		if x%y == 0 {
			return value.Int(x / y)
		}
		return value.Float(float64(x) / float64(y))
	case Mod:
		if y != 0 {
			return value.Int(x % y)
		}
	case BitAnd:
		return value.Int(x & y)
	case BitOr:
		return value.Int(x | y)
	}
	return value.Missing
}

func fractions(op Op, f, g float64) value.Value {
	switch op {
	case Add:
		return value.Float(f + g)
	case Sub:
		return value.Float(f - g)
	case Mul:
		return value.Float(f * g)
	case Div:
		return value.Float(f / g)
	case Mod:
		return value.Float(math.Mod(f, g))
	}
	return value.Missing
}
