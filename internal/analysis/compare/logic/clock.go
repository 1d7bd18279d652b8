package logic

import (
	"cmp"
	"math"
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// maxClock is the start of the year 2200. Clocks lie between the epoch and it, so that adding years to one cannot
// overflow, and arithmetic on them is that of the integers.
const maxClock = 7258118400 * int64(time.Second)

// linearForm is plus - minus + offset, a time or a duration. Either clock may be nil.
type linearForm struct {
	kind        value.Kind
	plus, minus *Term
	offset      int64
}

// Clock returns a new unknown time, and the time that it should have if nothing speaks against it.
func (s *Space) Clock(preferred time.Time) *Term {
	t := s.add(Term{op: expr.Attr, kinds: only(value.KindTime), value: value.Time(preferred.UnixNano())})
	t.linear = &linearForm{kind: value.KindTime, plus: t}
	return t
}

// Within says that clock a is at most d later than clock b. With a negative d, it is at least that much earlier.
func (s *Space) Within(a, b *Term, d time.Duration) *Formula {
	switch bound := int64(d); {
	case a == b:
		return Truth(bound >= 0)
	case bound >= maxClock || bound < -maxClock:
		return Truth(bound > 0)
	case a == nil || b != nil && a.serial > b.serial:
		return Not(s.literal(atom{relation: atMost, a: b, b: a, bound: -bound - 1}))
	default:
		return s.literal(atom{relation: atMost, a: a, b: b, bound: bound})
	}
}

// notAfter says a <= b as a difference constraint on clocks, or returns nil if it is none.
func (s *Space) notAfter(a, b *Term) *Formula {
	if a.linear == nil || b.linear == nil || a.linear.kind != b.linear.kind {
		return nil
	}
	difference := a.linear.add(b.linear.negated(), value.KindDuration)
	if difference == nil {
		return nil
	}
	return s.Within(difference.plus, difference.minus, time.Duration(-difference.offset))
}

func constantForm(v value.Value) *linearForm {
	offset, ok := v.AsTime()
	if d, isDuration := v.AsDuration(); !ok {
		offset, ok = int64(d), isDuration
	}
	if !ok || offset == math.MinInt64 {
		return nil
	}
	return &linearForm{kind: v.Kind(), offset: offset}
}

// combinedForm returns the linear form of a sum or a difference, if it has one and cannot overflow.
func combinedForm(op expr.Op, args []*Term) *linearForm {
	if op != expr.Add && op != expr.Sub || args[0].linear == nil || args[1].linear == nil {
		return nil
	}
	a, b := args[0].linear, args[1].linear
	kind := calculate(op, a.zero(), b.zero()).Kind()
	if op == expr.Sub {
		b = b.negated()
	}
	sum := a.add(b, kind)
	if kind == value.KindMissing || sum == nil ||
		sum.plus != nil && sum.offset > math.MaxInt64-maxClock || sum.minus != nil && sum.offset < math.MinInt64+maxClock {
		return nil
	}
	return sum
}

func (l *linearForm) zero() value.Value {
	if l.kind == value.KindTime {
		return value.Time(0)
	}
	return value.Duration(0)
}

func (l *linearForm) negated() *linearForm { return &linearForm{l.kind, l.minus, l.plus, -l.offset} }

func (l *linearForm) add(other *linearForm, kind value.Kind) *linearForm {
	a, b := *l, *other
	if a.plus == b.minus {
		a.plus, b.minus = nil, nil
	}
	if a.minus == b.plus {
		a.minus, b.plus = nil, nil
	}
	offset := saturatedSum(a.offset, b.offset)
	if a.plus != nil && b.plus != nil || a.minus != nil && b.minus != nil || offset == math.MaxInt64 || offset == math.MinInt64 {
		return nil
	}
	return &linearForm{kind, cmp.Or(a.plus, b.plus), cmp.Or(a.minus, b.minus), offset}
}

func saturatedSum(a, b int64) int64 {
	switch sum := a + b; {
	case b > 0 && sum < a:
		return math.MaxInt64
	case b < 0 && sum > a:
		return math.MinInt64
	default:
		return sum
	}
}

// differenceBounds holds, for each two clocks, the most that the first can be ahead of the second. Number 0 is the epoch.
type differenceBounds struct {
	number map[*Term]int
	most   [][]int64
}

func newDifferenceBounds(literals []*Formula) *differenceBounds {
	g := &differenceBounds{number: map[*Term]int{nil: 0}}
	for _, l := range literals {
		for _, clock := range [...]*Term{l.atom.a, l.atom.b} {
			if _, known := g.number[clock]; !known && l.atom.relation == atMost {
				g.number[clock] = len(g.number)
			}
		}
	}
	g.most = make([][]int64, len(g.number))
	for i := range g.most {
		g.most[i] = make([]int64, len(g.number))
		for j := range g.most[i] {
			if i != 0 && i != j {
				g.most[i][j] = maxClock
			}
		}
	}
	return g
}

// assume adds a literal, and reports whether the clocks can still be set.
func (g *differenceBounds) assume(l *Formula) bool {
	a, b, bound := g.number[l.atom.a], g.number[l.atom.b], l.atom.bound
	if l.negative {
		a, b, bound = b, a, -bound-1
	}
	if bound >= g.most[a][b] || bound < -g.most[b][a] {
		return bound >= g.most[a][b]
	}
	for _, row := range g.most {
		through := saturatedSum(row[a], bound)
		for j := range row {
			if through < math.MaxInt64 {
				row[j] = min(row[j], saturatedSum(through, g.most[b][j]))
			}
		}
	}
	return true
}

func (g *differenceBounds) answer(at *atom) Answer {
	a, knowsA := g.number[at.a]
	b, knowsB := g.number[at.b]
	if !knowsA || !knowsB {
		return Maybe
	}
	return answerOf(g.most[a][b] <= at.bound, at.bound < -g.most[b][a])
}

// span returns the earliest and the latest that a clock can be.
func (g *differenceBounds) span(clock *Term) (earliest, latest int64) {
	if i, known := g.number[clock]; known {
		return -g.most[0][i], g.most[i][0]
	}
	return 0, maxClock
}
