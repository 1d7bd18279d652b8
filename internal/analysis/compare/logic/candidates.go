package logic

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// candidates yields values that are worth trying for an unknown, those that people would expect first. Later lists
// cost more to make, and are seldom needed.
func (t *theory) candidates(unknown *Term) iter.Seq[value.Value] {
	c, pool := t.of(unknown), t.constants()
	lists := []func() []value.Value{
		func() []value.Value { return t.sets(c, pool) },
		func() []value.Value { return t.examples(c) },
		func() []value.Value { return plainValues(unknown.name, pool) },
		func() []value.Value { return t.samples(c) },
		func() []value.Value { return neighbours(pool) },
		func() []value.Value { return lastResorts },
		func() []value.Value { return combinations(pool) },
	}
	switch {
	case unknown.linear != nil:
		lists = []func() []value.Value{func() []value.Value { return t.clockValues(unknown, pool) }}
	case c.choices != nil:
		lists = []func() []value.Value{func() []value.Value { return c.choices }}
	case t.samples(c) != nil:
		lists[1], lists[2], lists[3] = lists[3], lists[1], lists[2]
	}
	return func(yield func(value.Value) bool) {
		for _, list := range lists {
			for _, v := range list() {
				if !yield(v) {
					return
				}
			}
		}
	}
}

var lastResorts = []value.Value{
	value.Int(0), value.Int(1), value.Int(2), value.Int(3), value.Int(-1), value.Float(0.5), value.String("x"), value.String("y"),
	value.String(""), value.Bool(true), value.Bool(false), value.Set(), value.Strings("x"), value.Duration(time.Second),
	value.Duration(0), value.Time(0), value.Missing, value.Int(1 << 62),
}

// constants returns the values that the literals name or fix, and the members of the sets among them.
func (t *theory) constants() []value.Value {
	var pool []value.Value
	seen := map[value.Value]bool{value.Missing: true, value.Bool(true): true, value.Bool(false): true}
	for _, term := range t.terms {
		fixed := t.constant(term)
		for _, v := range append(slices.Collect(fixed.Members()), fixed) {
			if !seen[v] {
				seen[v], pool = true, append(pool, v)
			}
		}
	}
	return pool
}

// plainValues are of the kind that the unknown is compared with, and else strings.
func plainValues(name string, pool []value.Value) []value.Value {
	if len(pool) > 0 && pool[0].Kind() != value.KindString {
		return neighbours(pool)
	}
	names := []value.Value{value.String(name)}
	for i := range len(pool) + 1 {
		names = append(names, value.String(fmt.Sprint(name, i+2)))
	}
	return names
}

var units = map[value.Kind]value.Value{
	value.KindNumber: value.Int(1), value.KindString: value.String("x"),
	value.KindTime: value.Duration(time.Second), value.KindDuration: value.Duration(time.Second),
}

func neighbours(values []value.Value) []value.Value {
	near := slices.Clone(values)
	for _, v := range values {
		if unit, ok := units[v.Kind()]; ok {
			near = append(near, calculate(expr.Add, v, unit), calculate(expr.Sub, v, unit))
		}
	}
	return slices.DeleteFunc(near, value.Value.IsMissing)
}

// combinations undo the arithmetic that an unknown is likely to be in, and find the room between two bounds.
func combinations(pool []value.Value) []value.Value {
	pool = pool[max(0, len(pool)-6):]
	var made []value.Value
	for _, a := range pool {
		for _, b := range pool {
			made = append(made, calculate(expr.Add, a, calculate(expr.Div, calculate(expr.Sub, b, a), value.Int(2))))
			for _, op := range []expr.Op{expr.Add, expr.Sub, expr.Mul, expr.Div, expr.BitOr} {
				made = append(made, calculate(op, a, b))
			}
		}
		made = append(made, calculate(expr.Neg, a), calculate(expr.Add, a, value.Float(0.5)), calculate(expr.Add, a, value.String("!")),
			calculate(expr.Add, value.String("x"), a), calculate(expr.Index, a, value.Int(0)))
	}
	slices.SortFunc(made, value.Order)
	return neighbours(slices.Compact(made))
}

// sets returns the least set that has the members which the class must have, and some larger ones.
func (t *theory) sets(c *class, pool []value.Value) []value.Value {
	if c.kinds != only(value.KindSet) {
		return nil
	}
	var members []value.Value
	for _, term := range t.siblings(expr.In, 1, c) {
		if member := t.constant(term.args[0]); t.is(term, true) && !member.IsMissing() {
			members = append(members, member)
		}
	}
	sets := []value.Value{value.Set(members...)}
	for _, more := range append([]value.Value{value.String("other")}, pool...) {
		if more.Kind() != value.KindSet {
			more = value.Set(more)
		}
		sets = append(sets, calculate(expr.Union, sets[0], more))
	}
	return sets
}

// examples returns a few strings that match the patterns which the class must match.
func (t *theory) examples(c *class) (found []value.Value) {
	constraints, refused := t.patternsOf(c)
	if !slices.ContainsFunc(constraints, func(d patternConstraint) bool { return d.matches }) {
		return nil
	}
	for range 3 {
		text, exists := t.space.example(constraints, slices.Concat(refused, found))
		if exists != Yes {
			break
		}
		found = append(found, value.String(text))
	}
	return found
}

func (t *theory) samples(c *class) (found []value.Value) {
	for _, term := range t.terms {
		if term.function != nil && t.of(term.args[0]) == c {
			found = append(found, term.function.Samples...)
		}
	}
	return found
}

// clockValues returns the times that a clock can have: the preferred one or the nearest whole second, and for the sake of
// calendars each hour of a day, each day of a week and the dates that are named.
func (t *theory) clockValues(clock *Term, pool []value.Value) []value.Value {
	const second, hour, day = int64(time.Second), int64(time.Hour), int64(24 * time.Hour)
	earliest, latest := t.bounds.span(clock)
	preferred, _ := clock.value.AsTime()
	nearest := min(max(preferred, (earliest+second-1)/second*second), latest/second*second)
	starts := []int64{nearest, earliest, latest}
	for _, v := range pool {
		if date, err := time.Parse(time.DateOnly, v.Text()); err == nil {
			starts = append(starts, date.UnixNano()-day)
		} else if named, ok := v.AsTime(); ok {
			starts = append(starts, named-second, named, named+second)
		}
	}
	times := slices.Clone(starts)
	for _, start := range slices.Delete(starts, 1, 3) {
		for hours := range int64(7 * 24) {
			// The second before an hour lets a window straddle it.
			top := start/hour*hour + hours*hour
			times = append(times, top, top-second)
		}
	}
	var allowed []value.Value
	t.space.work += len(times) * len(t.terms) / stepsInAUnit
	for _, at := range times {
		if earliest <= at && at <= latest && t.functionsAllow(clock, value.Time(at)) {
			allowed = append(allowed, value.Time(at))
		}
	}
	return allowed
}

// functionsAllow is a quick test of a value against what is known of the functions of an unknown.
func (t *theory) functionsAllow(unknown *Term, v value.Value) bool {
	return !slices.ContainsFunc(t.terms, func(term *Term) bool {
		return term.function != nil && term.args[0] == unknown && !t.admits(t.of(term), term.function.Apply(v))
	})
}
