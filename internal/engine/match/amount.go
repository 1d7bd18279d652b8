package match

import (
	"math"
	"math/big"
	"math/bits"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// amount is a number that is not negative, in billionths. A running sum of floats would drift, so that a replay could
// give another verdict, and would make 0.1 + 0.2 more than 0.3.
type amount struct{ high, low uint64 }

const (
	decimals = 9
	one      = 1_000_000_000
)

func wholeAmount(n uint64) amount {
	high, low := bits.Mul64(n, one)
	return amount{high, low}
}

// amountOf rounds up to a billionth, and takes a number beyond 64 bits for the largest that has them.
func amountOf(v value.Value) amount {
	if n, whole := v.AsUint(); whole {
		return wholeAmount(n)
	}
	f, _ := v.AsFloat()
	if f >= math.MaxUint64 {
		return wholeAmount(math.MaxUint64)
	}
	// The shortest decimal form is what the author wrote.
	_, digits, _ := strings.Cut(strconv.FormatFloat(f, 'f', -1, 64), ".")
	fraction, _ := strconv.ParseUint((digits + strings.Repeat("0", decimals))[:decimals], 10, 64)
	if len(digits) > decimals {
		fraction++
	}
	return wholeAmount(uint64(f)).plus(amount{low: fraction})
}

func (a amount) plus(b amount) amount {
	low, carry := bits.Add64(a.low, b.low, 0)
	return amount{a.high + b.high + carry, low}
}

func (a amount) minus(b amount) amount {
	low, borrow := bits.Sub64(a.low, b.low, 0)
	return amount{a.high - b.high - borrow, low}
}

func (a amount) less(b amount) bool { return a.high < b.high || a.high == b.high && a.low < b.low }

func (a amount) big() *big.Int {
	n := new(big.Int).SetUint64(a.high)
	return n.Lsh(n, 64).Or(n, new(big.Int).SetUint64(a.low))
}

// times returns how often b goes into a, or math.MaxInt64 if that is less.
func (a amount) times(b amount) int64 {
	if n := new(big.Int).Quo(a.big(), b.big()); n.IsInt64() {
		return n.Int64()
	}
	return math.MaxInt64
}

// floor drops the fraction.
func (a amount) floor() amount { return a.minus(amount{low: bits.Rem64(a.high, a.low, one)}) }

func (a amount) value() value.Value {
	exact := new(big.Rat).SetFrac(a.big(), big.NewInt(one))
	if exact.IsInt() && exact.Num().IsUint64() {
		return value.Uint(exact.Num().Uint64())
	}
	f, _ := exact.Float64()
	return value.Float(f)
}
