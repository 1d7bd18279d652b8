package plan

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// trend says what becomes of an expression when one slot grows, within its kind. False is below true.
type trend uint8

const (
	unaffected   trend = 0
	rising       trend = 1
	falling      trend = 2
	nonMonotonic       = rising | falling
)

func (t trend) reversed() trend { return t&rising<<1 | t&falling>>1 }

// trendInMatch says how a column's value bears on whether the rest of the match holds.
func (d *draft) trendInMatch(p *draftPart, name string, conditions []condition) trend {
	joined := slices.ContainsFunc(d.parts, func(other *draftPart) bool { return other != p && other.columns[name] != nil })
	sharedByCopies := p.count > 1 && !p.private[name]
	tellsCopiesApart := p.distinct != nil && p.distinct.Canonical() == p.columns[name].Canonical()
	if joined || sharedByCopies || tellsCopiesApart || d.required != nil && slices.Contains(d.required.inputs(), name) {
		return nonMonotonic
	}
	var all trend
	for _, c := range conditions {
		all |= d.trendOf(c.Expr, name)
	}
	return all
}

func (d *draft) trendOfAll(conditions []*expr.Expr, name string) trend {
	var all trend
	for _, c := range conditions {
		all |= d.trendOf(c, name)
	}
	return all
}

func (d *draft) trendOf(condition *expr.Expr, name string) trend {
	switch args := condition.Args; condition.Op {
	case expr.And, expr.Or:
		return d.trendOfAll(args, name)
	case expr.Not:
		return d.trendOf(args[0], name).reversed()
	case expr.Gt, expr.Ge:
		return d.trendOfValue(args[0], name) | d.trendOfValue(args[1], name).reversed()
	case expr.Lt, expr.Le:
		return d.trendOfValue(args[0], name).reversed() | d.trendOfValue(args[1], name)
	case expr.Global:
		if absence := d.absences[condition.Name]; absence != nil {
			keys := expr.New(expr.SetOf, slices.Collect(maps.Values(absence.keys))...)
			return d.nonMonotonicIfRead(keys, name) | d.trendOfAll(absence.tests, name).reversed()
		}
	}
	return d.nonMonotonicIfRead(condition, name)
}

// trendOfValue looks through sums only for times. A sum of numbers may overflow at just the extreme that was kept.
func (d *draft) trendOfValue(e *expr.Expr, name string) trend {
	switch {
	case e.Op == expr.Var && e.Name == name:
		return rising
	case e.Op == expr.Add && d.holdsTime(name):
		return d.trendOfValue(e.Args[0], name) | d.trendOfValue(e.Args[1], name)
	case e.Op == expr.Sub && d.holdsTime(name):
		return d.trendOfValue(e.Args[0], name) | d.trendOfValue(e.Args[1], name).reversed()
	}
	return d.nonMonotonicIfRead(e, name)
}

func (d *draft) nonMonotonicIfRead(e *expr.Expr, name string) trend {
	if slices.Contains(d.inputs(e), name) {
		return nonMonotonic
	}
	return unaffected
}

// holdsTime reports whether a slot is the time of an event, which is never later than this step.
func (d *draft) holdsTime(name string) bool {
	for _, absence := range d.absences {
		if absence.part.timeFills(name) {
			return true
		}
	}
	return slices.ContainsFunc(d.parts, func(p *draftPart) bool { return p.timeFills(name) })
}

func (p *draftPart) timeFills(name string) bool {
	return p.columns[name] != nil && isTime(p.columns[name])
}

// testOn makes a test of a condition that a lookup can decide. Rows with a time are met newest first, so a condition
// that reads nothing else of them, and wants that time late, is final.
func (d *draft) testOn(lookup *Lookup, condition *expr.Expr) Test {
	test, inputs := Test{Condition: condition}, d.inputs(condition)
	for _, free := range lookup.Free {
		if !slices.Contains(inputs, free.Slot) {
			continue
		}
		if !isTime(lookup.Table.Columns[free.Column]) || d.trendOf(condition, free.Slot) != rising {
			return Test{Condition: condition}
		}
		test.Final = true
	}
	return test
}

// triggers lists the parts that the newest event can take. The last comes first, so that the witness of a symmetric
// policy has its events in the order of the edges.
func (d *draft) triggers() []int {
	var triggers []int
	for i, p := range slices.Backward(d.parts) {
		comesEarlier := slices.ContainsFunc(d.conditions, func(c condition) bool {
			earlier, later, strict := order(c.Expr)
			return strict && earlier.Op == expr.Var && later.Op == expr.Var && p.timeFills(earlier.Name) && d.holdsTime(later.Name)
		})
		// If one event of a total is the newest, the total itself is a trigger.
		if d.mayBeNewest(p) && !comesEarlier && (!p.summand || p.count > 1) {
			triggers = append(triggers, i)
		}
	}
	return triggers
}

func (d *draft) mayBeNewest(p *draftPart) bool {
	return d.canBeNewest == nil || d.canBeNewest(p.site.element)
}

// order reads a comparison of two times as earlier < later or, if not strict, earlier <= later. For anything else it
// returns constants.
func order(e *expr.Expr) (earlier, later *expr.Expr, strict bool) {
	negated := e.Op == expr.Not
	if negated {
		e = e.Args[0]
	}
	switch e.Op {
	case expr.Lt, expr.Le:
		earlier, later = e.Args[0], e.Args[1]
	case expr.Gt, expr.Ge:
		earlier, later = e.Args[1], e.Args[0]
	default:
		return never, never, false
	}
	if strict = e.Op == expr.Lt || e.Op == expr.Gt; negated {
		return later, earlier, !strict
	}
	return earlier, later, strict
}
