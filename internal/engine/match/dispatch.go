package match

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/ruleindex"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// dispatcher finds the tables that an occurrence might fit. Each table is indexed by one of its constant tests.
type dispatcher struct {
	tables []*table
	index  *ruleindex.Index
	fields []expr.Func[*occurrence]
	found  []int
}

func newDispatcher(tables []*table) dispatcher {
	conditions := make([][]ruleindex.AnyOf, len(tables))
	for i, t := range tables {
		for _, condition := range t.Scope {
			if tests := constantTests(condition); len(tests) > 0 {
				conditions[i] = append(conditions[i], tests)
			}
		}
	}
	d := dispatcher{tables: tables, index: ruleindex.New(conditions)}
	for _, field := range d.index.Fields() {
		d.fields = append(d.fields, readField(expr.Named(expr.Attr, field.Name)))
	}
	return d
}

// inWitnessOrder sorts one policy's tables. If an event violates the policy in several ways, the first gives the witness.
//
// Explanations stay the same from release to release, so the order is fixed: by the field of each table's rarest
// constant test, those with none first, and then by the length of that test's prefix.
func inWitnessOrder(tables []*table) []*table {
	type use struct {
		states bool
		text   string
	}
	type rank struct{ field, prefix int }
	sharers := map[use]int{}
	for _, t := range tables {
		for _, condition := range t.Scope {
			sharers[use{t.States, condition.Canonical()}]++
		}
	}
	ranks, fields := map[*table]rank{}, map[use]int{}
	for _, t := range tables {
		var rarest ruleindex.Test
		fewest := len(tables) + 1
		for _, condition := range t.Scope {
			tests, n := constantTests(condition), sharers[use{t.States, condition.Canonical()}]
			if len(tests) > 0 && len(tests[0].Text) != 1 && (n < fewest || n == fewest && tests[0].Text != "") {
				rarest, fewest = tests[0], n
			}
		}
		if field := (use{t.States, rarest.Field}); rarest.Field != "" {
			fields[field] = cmp.Or(fields[field], len(fields)+1)
			ranks[t] = rank{fields[field], len(rarest.Text)}
		}
	}
	return slices.SortedStableFunc(slices.Values(tables), func(a, b *table) int {
		return cmp.Or(ranks[a].field-ranks[b].field, ranks[a].prefix-ranks[b].prefix)
	})
}

// constantTests returns tests of which one passes whenever the condition holds, or none if it knows of no such tests.
func constantTests(condition *expr.Expr) (tests ruleindex.AnyOf) {
	if !condition.Op.IsComparison() || condition.Args[0].Op != expr.Attr {
		return nil
	}
	field := condition.Args[0].Name
	switch constant, isConstant := condition.Args[1].Fold(); {
	case !isConstant:
	case condition.Op == expr.Eq:
		tests = append(tests, ruleindex.Test{Kind: ruleindex.Equals, Field: field, Value: constant})
	case condition.Op == expr.In:
		for member := range constant.Members() {
			tests = append(tests, ruleindex.Test{Kind: ruleindex.Equals, Field: field, Value: member})
		}
	case condition.Op == expr.Matches:
		if pattern, err := glob.Compile(constant.Text()); err == nil && pattern.Prefix() != "" {
			tests = append(tests, ruleindex.Test{Kind: ruleindex.StartsWith, Field: field, Text: pattern.Prefix()})
		}
	}
	return tests
}

func (d *dispatcher) empty() bool { return len(d.tables) == 0 }

// candidates returns indexes into d.tables, in rising order. They are valid until the next call.
func (d *dispatcher) candidates(o *occurrence) []int {
	d.found = d.index.Find(d.found[:0], func(field int) value.Value { return d.fields[field](o) })
	return d.found
}
