package expr

import (
	"math"
	"math/big"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
)

func TestOperators(t *testing.T) {
	n, f, s, d := value.Int, value.Float, value.String, value.Duration
	yes, no, missing := value.Bool(true), value.Bool(false), value.Missing
	ab, bc := value.Strings("a", "b"), value.Strings("c", "b")
	for _, c := range []struct {
		a    value.Value
		op   Op
		b    value.Value
		want value.Value
	}{
		{n(1), Eq, f(1.0), yes},
		{n(1), Ne, s("1"), yes},
		{n(1), Lt, s("2"), no},
		{n(1), Ge, s("2"), no},
		{missing, Ne, n(1), no},
		{missing, Eq, missing, no},
		{missing, NotIn, ab, no},
		{s("a"), NotIn, s("b"), no},
		{s("c"), NotIn, ab, yes},
		{s("a"), In, ab, yes},
		{ab, Subset, ab, no},
		{ab, SubsetEq, ab, yes},
		{ab, SubsetEq, bc, no},
		{n(math.MaxInt64), Lt, value.Uint(1 << 63), yes},
		{n(math.MaxInt64 - 1), Lt, n(math.MaxInt64), yes},
		{s("/a/b"), Matches, s("/a/*"), yes},
		{s("abc"), Regexp, s("b"), yes},
		{s("abc"), Regexp, s("("), no},
		{n(7), Div, n(2), f(3.5)},
		{n(7), Div, n(0), missing},
		{f(1.5), Div, n(0), missing},
		{n(-7), Mod, n(2), n(-1)},
		{f(2.5), Mul, n(2), n(5)},
		{f(1e300), Mul, f(1e300), missing},
		{f(1e300), Div, f(1e300), n(1)},
		{value.Uint(math.MaxUint64), Sub, n(1), value.Uint(math.MaxUint64 - 1)},
		{value.Uint(math.MaxUint64), Add, n(1), missing},
		{n(0), Sub, value.Uint(1 << 63), n(math.MinInt64)},
		{n(0o666), BitAnd, n(0o002), n(2)},
		{f(0.5), BitOr, n(1), missing},
		{s("a"), Add, s("b"), s("ab")},
		{s("a"), Add, n(1), missing},
		{ab, Union, bc, value.Strings("a", "b", "c")},
		{ab, BitAnd, bc, value.Strings("b")},
		{ab, Sub, bc, value.Strings("a")},
		{value.Time(5), Sub, value.Time(2), d(3)},
		{d(1), Add, value.Time(2), value.Time(3)},
		{d(1), Sub, value.Time(2), missing},
		{d(time.Hour), Mul, f(1.5), d(90 * time.Minute)},
		{d(time.Hour), Div, d(time.Minute), n(60)},
		{s("hé!"), Index, n(1), s("é")},
		{s("a\xff"), Index, n(-1), s("\xff")},
		{bc, Index, n(0), s("b")},
		{bc, Index, n(2), missing},
		{value.Map(map[string]value.Value{"k": n(1)}), Index, s("k"), n(1)},
	} {
		// A constant on the right takes a quicker path than a variable.
		for _, right := range []*Expr{Constant(c.b), Named(Var, "B")} {
			e := New(c.op, Constant(c.a), right)
			if got := e.Eval(func(*Expr) value.Value { return c.b }); got != c.want {
				t.Errorf("%s with %s gives %s, want %s", e, c.b, got, c.want)
			}
		}
	}
}

func TestIntegersAreExactOrMissing(t *testing.T) {
	edges := []int64{math.MinInt64, math.MinInt64 + 1, -1 << 32, -2, -1, 0, 1, 2, 1 << 31, 1 << 32, math.MaxInt64}
	for op, exact := range map[Op]func(z, x, y *big.Int) *big.Int{Add: (*big.Int).Add, Sub: (*big.Int).Sub, Mul: (*big.Int).Mul} {
		for _, x := range edges {
			for _, y := range edges {
				want := value.Missing
				if z := exact(new(big.Int), big.NewInt(x), big.NewInt(y)); z.IsInt64() {
					want = value.Int(z.Int64())
				}
				e := New(op, Constant(value.Int(x)), Constant(value.Int(y)))
				if got, _ := e.Fold(); got != want {
					t.Errorf("%s gives %s, want %s", e, got, want)
				}
			}
		}
	}
}

func TestStringKeepsTheStructure(t *testing.T) {
	a, b, x := Named(Attr, "a"), Named(Global, "b"), Named(Var, "X")
	for want, e := range map[string]*Expr{
		"a - global.b - $X":       New(Sub, New(Sub, a, b), x),
		"a - (global.b - $X)":     New(Sub, a, New(Sub, b, x)),
		"(a || global.b) && !$X":  New(And, New(Or, a, b), New(Not, x)),
		"!(a = $X)":               New(Not, New(Eq, a, x)),
		"(a = $X) = (!a)":         New(Eq, New(Eq, a, x), New(Not, a)),
		"(a + a)[-$X] in {a, $X}": New(In, New(Index, New(Add, a, a), New(Neg, x)), New(SetOf, a, x)),
	} {
		if got := e.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
