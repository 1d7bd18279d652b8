package plan

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Cost is a part of a policy whose memory, or time for an event, grows with the history.
type Cost struct {
	Pos           source.Pos
	Message, Hint string
}

// Costs leaves out what grows only with the number of objects and labels, as every wall and count does.
func (p *Policy) Costs() []Cost {
	var costs []Cost
	note := func(t *Table, message, hint string) {
		message = fmt.Sprintf("policy %s: %s", p.Source.Name, message)
		if !slices.ContainsFunc(costs, func(c Cost) bool { return c.Pos == t.Pos && c.Hint == hint }) {
			costs = append(costs, Cost{t.Pos, message, hint})
		}
	}
	for _, t := range p.Tables {
		if column := t.keptForEachEvent(); column != nil {
			note(t, "memory grows with the history, because this edge must remember "+describeColumn(column)+" for every event",
				"give the edge a window, such as within 30d, or compare the time only with < or only with >")
		}
	}
	for _, rule := range p.Rules {
		for _, searched := range rule.searches() {
			note(searched.table, "the time for an event grows with the history, because every earlier value of "+
				describeColumn(searched.column)+" here must be tried", "give it a window, such as within 30d, or join on it with =")
		}
		for _, part := range rule.Parts {
			if part.countedOneByOne() {
				note(part.Table, "the time for an event grows with the history, up to this count, because each copy is compared "+
					"with the rest of the match", "lower the count, or give the edge a window, such as within 1h")
			}
		}
	}
	return costs
}

func (t *Table) keptForEachEvent() *expr.Expr {
	if t.Depth == 0 || t.Window != NoWindow {
		return nil
	}
	for i, column := range t.Columns {
		if i != t.Extreme && !column.IsCondition() && mentions(column, isTime) {
			return column
		}
	}
	return nil
}

// maxQuietCount is the largest count whose copies can be tested at each event without a warning.
const maxQuietCount = 1000

func (p *Part) countedOneByOne() bool {
	return p.Count > maxQuietCount && p.Table.Window == NoWindow && len(p.Copies.Tests) > 0
}

type search struct {
	table  *Table
	column *expr.Expr
}

// searches lists the lookups that may have to go through more and more rows.
func (r *Rule) searches() []search {
	var found []search
	consider := func(lookup *Lookup, later []*expr.Expr) {
		if column := lookup.searchedColumn(later); column != nil {
			found = append(found, search{lookup.Table, column})
		}
	}
	for _, join := range r.Joins {
		for i, step := range join.Steps {
			if step.Lookup != nil && (step.Fork == nil || !allKeyed(step.Fork.Steps[0].Rows.Ways)) {
				consider(step.Lookup, conditionsOf(join.Steps[i+1:], !step.Lookup.joinsOnValue()))
			}
		}
	}
	for _, part := range r.Parts {
		if part.Copies != nil {
			consider(part.Copies, nil)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.Absences)) {
		consider(r.Absences[name].Lookup, nil)
	}
	return found
}

// joinsOnValue reports whether the lookup is narrower than all that some objects have ever done. Keys that are followed
// from its rows are then taken to be few.
func (l *Lookup) joinsOnValue() bool {
	return slices.ContainsFunc(l.Keys, func(key Key) bool { return !isID(l.Table.Columns[key.Column]) })
}

// conditionsOf lists what steps compute.
func conditionsOf(steps []Step, withKeys bool) []*expr.Expr {
	var all []*expr.Expr
	for _, step := range steps {
		tests := step.Tests
		switch {
		case step.Rows != nil:
			tests = step.Rows.Tests
		case step.Lookup == nil:
			all = append(all, step.Value)
		default:
			tests = step.Lookup.Tests
			for _, key := range step.Lookup.Keys {
				if withKeys {
					all = append(all, key.Value)
				}
			}
		}
		for _, test := range tests {
			all = append(all, test.Condition)
		}
	}
	return all
}

// searchedColumn returns a column whose values the lookup tries one by one. A test with != does not count, as only
// one value fails it, nor one with = among the rows that already share a value with the match.
func (l *Lookup) searchedColumn(later []*expr.Expr) *expr.Expr {
	if l.Table.Window != NoWindow {
		return nil
	}
	conditions := slices.Clone(later)
	for _, test := range l.Tests {
		if test.Final {
			return nil
		}
		if test.Condition.Op != expr.Eq || !l.joinsOnValue() {
			conditions = append(conditions, test.Condition)
		}
	}
	for _, free := range l.Free {
		column := l.Table.Columns[free.Column]
		if free.Column == l.Table.Extreme || column.IsCondition() {
			continue
		}
		if slices.ContainsFunc(conditions, func(c *expr.Expr) bool {
			return c.Op != expr.Ne && slices.Contains(c.Names(expr.Var), free.Slot)
		}) {
			return column
		}
	}
	return nil
}

// describeColumn names what a column reads, as the author did.
func describeColumn(column *expr.Expr) string {
	var names []string
	for _, field := range column.Names(expr.Attr) {
		holder, name := Field(expr.Named(expr.Attr, field))
		if holder == Globals {
			name = field
		}
		names = append(names, name)
	}
	return strings.Join(names, " and ")
}
