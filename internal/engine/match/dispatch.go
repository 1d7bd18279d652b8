package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// dispatcher finds the tables that an occurrence might fit. Each table is filed under one of its constant tests.
type dispatcher struct {
	always []*table
	fields []*fieldDispatcher
}

type fieldDispatcher struct {
	name     string
	read     expr.Func[*occurrence]
	byValue  map[value.Value][]*table
	byPrefix map[string][]*table
	// lengths are those of the prefixes, in rising order.
	lengths []int
}

// gate is a test that a field has one of some values, or else a prefix.
type gate struct {
	field  *expr.Expr
	values []value.Value
	prefix string
}

func gateOf(condition *expr.Expr) (g gate, ok bool) {
	if !condition.Op.IsComparison() || condition.Args[0].Op != expr.Attr {
		return g, false
	}
	g.field = condition.Args[0]
	switch constant, isConstant := condition.Args[1].Fold(); {
	case !isConstant:
	case condition.Op == expr.Eq:
		g.values = []value.Value{constant}
	case condition.Op == expr.In:
		g.values = slices.Collect(constant.Members())
	case condition.Op == expr.Matches:
		if pattern, err := glob.Compile(constant.Text()); err == nil {
			g.prefix = pattern.Prefix()
		}
	}
	// Every absolute path starts with a slash.
	return g, len(g.values) > 0 || len(g.prefix) > 1
}

// newDispatcher files each table under the gate that the fewest tables share.
func newDispatcher(tables []*table) dispatcher {
	sharers := map[string]int{}
	for _, t := range tables {
		for _, condition := range t.Scope {
			sharers[condition.Canonical()]++
		}
	}
	var d dispatcher
	for _, t := range tables {
		var best gate
		fewest := len(tables) + 1
		for _, condition := range t.Scope {
			g, ok := gateOf(condition)
			if n := sharers[condition.Canonical()]; ok && (n < fewest || n == fewest && g.prefix != "") {
				best, fewest = g, n
			}
		}
		d.file(t, best)
	}
	return d
}

func (d *dispatcher) file(t *table, g gate) {
	if g.field == nil {
		d.always = append(d.always, t)
		return
	}
	i := slices.IndexFunc(d.fields, func(f *fieldDispatcher) bool { return f.name == g.field.Name })
	if i < 0 {
		i = len(d.fields)
		d.fields = append(d.fields, &fieldDispatcher{
			name: g.field.Name, read: readField(g.field), byValue: map[value.Value][]*table{}, byPrefix: map[string][]*table{},
		})
	}
	f := d.fields[i]
	for _, v := range g.values {
		f.byValue[v] = append(f.byValue[v], t)
	}
	if g.prefix != "" {
		f.byPrefix[g.prefix] = append(f.byPrefix[g.prefix], t)
		if at, known := slices.BinarySearch(f.lengths, len(g.prefix)); !known {
			f.lengths = slices.Insert(f.lengths, at, len(g.prefix))
		}
	}
}

func (d *dispatcher) empty() bool { return len(d.always) == 0 && len(d.fields) == 0 }

// appendCandidates appends each table at most once, in the order of the policies.
func (d *dispatcher) appendCandidates(tables []*table, o *occurrence) []*table {
	tables = append(tables, d.always...)
	for _, f := range d.fields {
		v := f.read(o)
		tables = append(tables, f.byValue[v]...)
		text, _ := v.AsString()
		for _, length := range f.lengths {
			if length > len(text) {
				break
			}
			tables = append(tables, f.byPrefix[text[:length]]...)
		}
	}
	if len(tables) > 1 {
		slices.SortFunc(tables, func(a, b *table) int { return a.program.number - b.program.number })
	}
	return tables
}
