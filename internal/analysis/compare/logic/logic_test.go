package logic_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// families are values that have much to do with each other.
var families = [][]value.Value{
	{value.Int(0), value.Int(1), value.Int(2), value.Int(3), value.Int(6), value.Int(-2), value.Float(1.5), value.Uint(math.MaxUint64),
		value.Set(value.Int(1), value.Int(2))},
	{value.String(""), value.String("/a"), value.String("/a/b"), value.String("/a/**"), value.String("/*"), value.String("^/A|b$"),
		value.String(`(?i)\bA\b`), value.String("("), value.String("\xff"), value.Strings("/a", "/a/b")},
	{value.Set(), value.Strings("x"), value.Strings("y"), value.Strings("x", "y"), value.String("x"), value.String("y")},
	{value.Time(5e9), value.Time(6e9), value.Time(math.MaxInt64), value.Duration(0), value.Duration(time.Second),
		value.Duration(-time.Second), value.Duration(math.MaxInt64), value.Duration(math.MinInt64)},
}

var strays = []value.Value{value.Missing, value.Bool(true), value.Bool(false), value.Int(1), value.String("x")}

// problem makes conditions on three unknowns and two clocks, whose values it knows.
type problem struct {
	*rand.Rand
	space    *logic.Space
	family   []value.Value
	clocks   bool
	terms    map[string]*logic.Term
	solution logic.Model
}

func newProblem(seed uint64) *problem {
	r := &problem{Rand: rand.New(rand.NewPCG(seed, 0)), space: logic.NewSpace(), terms: map[string]*logic.Term{}, solution: logic.Model{}}
	r.family, r.clocks = families[seed%4], seed%4 == 3
	for _, name := range []string{"a", "b", "c"} {
		r.terms[name] = r.space.Unknown(name)
		r.solution[r.terms[name]] = r.value()
	}
	for _, name := range []string{"s", "t"} {
		r.terms[name] = r.space.Clock(time.Unix(100, 0))
		r.solution[r.terms[name]] = value.Time((4+r.Int64N(3))*1e9 + r.Int64N(2))
	}
	return r
}

func (r *problem) value() value.Value {
	if r.IntN(8) == 0 {
		return strays[r.IntN(len(strays))]
	}
	return r.family[r.IntN(len(r.family))]
}

func (r *problem) operand(depth int) *expr.Expr {
	switch roll := r.IntN(10); {
	case roll < 3:
		return expr.Constant(r.value())
	case (roll < 7 || depth == 0) && r.clocks:
		return expr.Named(expr.Attr, []string{"a", "s", "s", "t", "t"}[r.IntN(5)])
	case roll < 7 || depth == 0:
		return expr.Named(expr.Attr, []string{"a", "a", "b", "c"}[r.IntN(4)])
	}
	operators := []expr.Op{expr.Add, expr.Sub, expr.Sub, expr.Mul, expr.BitAnd, expr.BitAnd, expr.BitOr, expr.Intersect, expr.Index, expr.SetOf, expr.Lt}
	return expr.New(operators[r.IntN(len(operators))], r.operand(depth-1), r.operand(depth-1))
}

func (r *problem) condition() *expr.Expr {
	switch r.IntN(12) {
	case 0:
		return expr.New(expr.Or, r.condition(), r.condition())
	case 1:
		return expr.New(expr.And, r.condition(), r.condition())
	case 2:
		return r.operand(1)
	}
	return expr.New(expr.Eq+expr.Op(r.IntN(int(expr.Regexp-expr.Eq)+1)), r.operand(2), r.operand(1))
}

func (r *problem) term(e *expr.Expr) *logic.Term {
	if e.Op == expr.Const {
		return r.space.Constant(e.Value)
	}
	if e.Op == expr.Attr {
		return r.terms[e.Name]
	}
	return r.space.Apply(e.Op, r.term(e.Args[0]), r.term(e.Args[1]))
}

func (r *problem) holds(e *expr.Expr, m logic.Model) bool {
	return e.Eval(func(leaf *expr.Expr) value.Value { return m.Value(r.terms[leaf.Name]) }).IsTrue()
}

// Each problem is made to be true of secret values, so a contradiction in it is a fault.
func TestNoFalseContradictionsAndNoFalseModels(t *testing.T) {
	const riddles = 2000
	solved := 0
	for seed := range uint64(riddles) {
		r := newProblem(seed)
		var conditions []*expr.Expr
		all := logic.True
		for range 2 + r.IntN(12) {
			e := r.condition()
			f := r.space.Holds(r.term(e))
			if !r.holds(e, r.solution) {
				if r.IntN(2) == 0 {
					continue
				}
				e, f = expr.New(expr.Not, e), logic.Not(f)
			}
			if !r.solution.Holds(f) {
				t.Fatalf("seed %d: the formula for %v does not mean the same", seed, e)
			}
			conditions, all = append(conditions, e), logic.And(all, f)
		}
		whole := expr.New(expr.And, conditions...)
		switch r.space.Satisfiable(all, logic.Query{Budget: new(logic.Budget(20_000)), Accept: func(m logic.Model) bool {
			if !r.holds(whole, m) {
				t.Fatalf("seed %d: a false model of %v", seed, whole)
			}
			return true
		}}) {
		case logic.No:
			t.Fatalf("seed %d: a false contradiction in %v", seed, whole)
		case logic.Yes:
			solved++
		case logic.Maybe:
		}
	}
	if t.Logf("solved %d of %d", solved, riddles); solved < riddles*8/10 {
		t.Error("too few were solved")
	}
}

func TestASpentBudgetProvesNothing(t *testing.T) {
	space := logic.NewSpace()
	var pigeons []*logic.Term
	pigeonhole := logic.True
	for range 5 {
		pigeon := space.Unknown("pigeon")
		pigeonhole = logic.And(pigeonhole, space.Compare(expr.In, pigeon, space.Constant(value.Strings("a", "b", "c", "d"))))
		for _, other := range pigeons {
			pigeonhole = logic.And(pigeonhole, logic.Or(space.Compare(expr.Lt, pigeon, other), space.Compare(expr.Gt, pigeon, other)))
		}
		pigeons = append(pigeons, pigeon)
	}
	for budget, want := range map[logic.Budget]logic.Answer{100: logic.Maybe, 1_000_000: logic.No} {
		if got := space.Satisfiable(pigeonhole, logic.Query{Budget: new(budget)}); got != want {
			t.Errorf("with a budget of %d the answer is %d, want %d", budget, got, want)
		}
	}
}
