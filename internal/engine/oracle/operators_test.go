package oracle_test

import (
	"math"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

var awkwardValues = []value.Value{
	value.Missing, value.Bool(true), value.Bool(false),
	value.Int(0), value.Int(1), value.Int(-1), value.Int(2), value.Int(7), value.Int(-7), value.Int(1<<53 + 1),
	value.Int(math.MaxInt64), value.Int(math.MinInt64), value.Uint(math.MaxUint64),
	value.Float(2.5), value.Float(-0.5), value.Float(math.MaxFloat64),
	value.String(""), value.String("a"), value.String("né"), value.String("/a/b"), value.String("/a/**"), value.String("/*"),
	value.String("{a,n?}"), value.String("("),
	value.Time(0), value.Time(5), value.Time(math.MaxInt64), value.Time(math.MinInt64),
	value.Duration(0), value.Duration(time.Second), value.Duration(-3), value.Duration(math.MinInt64),
	value.Set(), value.Strings("a"), value.Strings("a", "né"), value.Set(value.Int(1), value.String("a"), value.Set()),
	value.Map(map[string]value.Value{"a": value.Int(1)}),
}

// The engine treats a constant operand in ways of its own, so each pair is tried as constants and as attributes.
func TestOperatorsAgreeWithOracle(t *testing.T) {
	for op := expr.Or; op <= expr.SetOf; op++ {
		for _, a := range awkwardValues {
			for _, b := range awkwardValues {
				operands := []value.Value{a, b}
				if op == expr.Not || op == expr.Neg {
					operands = operands[:1]
				}
				named := []*expr.Expr{expr.Named(expr.Attr, "a"), expr.Named(expr.Attr, "b")}[:len(operands)]
				constants := []*expr.Expr{expr.Constant(a), expr.Constant(b)}[:len(operands)]
				lookup := func(leaf *expr.Expr) value.Value { return operands[leaf.Name[0]-'a'] }
				want := oracle.Apply(op, operands...)
				for _, e := range []*expr.Expr{expr.New(op, named...), expr.New(op, constants...)} {
					if got := e.Eval(lookup); got != want {
						t.Errorf("%.30v with a = %.30v, b = %.30v: the engine has %.30v, the oracle %.30v", e, a, b, got, want)
					}
				}
			}
		}
	}
}
