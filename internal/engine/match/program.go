package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// program is a policy's plan, with its expressions compiled and its tables given rows.
type program struct {
	*plan.Policy
	number int
	tables []*table
	// historic says that the past can bear on a step that hits one of the tables.
	historic bool
	// judgedIn is the latest check in which the policy applied.
	judgedIn uint64
}

type rule struct {
	*plan.Rule
	program *program
	parts   []*part
	// rivals lists the parts in groups that could claim the same event.
	rivals   [][]int
	duty     *duty
	bindings []expr.Func[*bindingScope]
}

type part struct {
	*plan.Part
	table  *table
	slots  []int
	copies *lookup
}

type join struct {
	*plan.Join
	rule  *rule
	tests []test
	steps []step
}

type step struct {
	part   int
	lookup *lookup

	slot  int
	value expr.Func[*search]
	tests []test
}

type test struct {
	holds expr.Test[*search]
	final bool
}

func (m *Matcher) compile(planned *plan.Policy) *program {
	p := &program{Policy: planned, number: len(m.programs)}
	tables := map[*plan.Table]*table{}
	for _, t := range planned.Tables {
		tables[t] = m.compileTable(p, t)
		p.tables = append(p.tables, tables[t])
	}
	for _, r := range planned.Rules {
		c := &ruleCompiler{matcher: m, rule: &rule{Rule: r, program: p}, tables: tables, slots: map[string]int{}}
		c.compile()
		m.search.reserve(len(c.slots), len(r.Parts))
	}
	return p
}

func (m *Matcher) compileTable(p *program, planned *plan.Table) *table {
	t := &table{Table: planned, program: p, journal: &m.journal, windows: &m.windows, rows: keyed[row]{}}
	fields := func(leaf *expr.Expr) expr.Func[*occurrence] {
		if holder, name := plan.Field(leaf); holder == plan.Globals {
			p.readsGlobal(name)
		}
		return readField(leaf)
	}
	all := func(conditions []*expr.Expr) expr.Test[*occurrence] {
		return expr.CompileTest(expr.New(expr.And, conditions...), fields)
	}
	t.scope, t.static, t.dynamic = all(t.Scope), all(t.Static), all(t.Dynamic)
	var others []int
	for i, column := range t.Columns {
		t.columns = append(t.columns, expr.Compile(column, fields))
		if i != t.Extreme {
			others = append(others, i)
		}
	}
	if t.Extreme != plan.NoColumn {
		t.peers = t.indexOn(others, true)
	}
	p.historic = p.historic || t.Depth > 0 || t.States || t.Role == plan.Discharge
	return t
}

func (p *program) readsGlobal(name string) { p.historic = p.historic || clockGlobals[name] == nil }

type ruleCompiler struct {
	matcher *Matcher
	rule    *rule
	tables  map[*plan.Table]*table
	slots   map[string]int
}

func (c *ruleCompiler) compile() {
	r := c.rule
	groups := map[int]int{}
	for i, planned := range r.Parts {
		p := &part{Part: planned, table: c.tables[planned.Table], slots: c.slotsNamed(planned.Slots)}
		if planned.Copies != nil {
			p.copies = c.lookup(planned.Copies)
		}
		r.parts = append(r.parts, p)
		if _, known := groups[p.ConflictGroup]; !known {
			groups[p.ConflictGroup] = len(r.rivals)
			r.rivals = append(r.rivals, nil)
		}
		r.rivals[groups[p.ConflictGroup]] = append(r.rivals[groups[p.ConflictGroup]], i)
	}
	for _, planned := range r.Joins {
		trigger := r.parts[planned.Trigger].table
		trigger.joins = append(trigger.joins, c.join(planned))
	}
	if r.RequiredEdge != nil {
		r.duty = c.duty(r.RequiredEdge)
	}
	for _, binding := range r.Bindings {
		r.bindings = append(r.bindings, expr.Compile(binding.Value, readForBinding))
	}
}

func (c *ruleCompiler) join(planned *plan.Join) *join {
	j := &join{Join: planned, rule: c.rule, tests: c.tests(planned.Tests)}
	for _, s := range planned.Steps {
		if s.Lookup != nil {
			j.steps = append(j.steps, step{part: s.Part, lookup: c.lookup(s.Lookup)})
		} else {
			j.steps = append(j.steps, step{slot: c.slot(s.Slot), value: expr.Compile(s.Value, c.leaf), tests: c.tests(s.Tests)})
		}
	}
	return j
}

func (c *ruleCompiler) duty(planned *plan.RequiredEdge) *duty {
	journal := &c.matcher.journal
	d := &duty{
		RequiredEdge: planned, rule: c.rule, lookup: c.probe(planned.Lookup), reads: c.slotsNamed(planned.Reads),
		byKey: newIndex[obligation](journal), byDeadline: newIndex[obligation](journal),
	}
	d.lookup.table.duties = append(d.lookup.table.duties, d)
	return d
}

// probe compiles a lookup but for its way into the table.
func (c *ruleCompiler) probe(planned *plan.Lookup) *lookup {
	l := &lookup{table: c.tables[planned.Table], tests: c.tests(planned.Tests), enough: planned.Enough}
	for _, key := range planned.Keys {
		l.keyColumns, l.keys = append(l.keyColumns, key.Column), append(l.keys, expr.Compile(key.Value, c.leaf))
	}
	for _, f := range planned.Free {
		l.free = append(l.free, freeColumn{f.Column, c.slot(f.Slot)})
	}
	return l
}

func (c *ruleCompiler) lookup(planned *plan.Lookup) *lookup {
	l := c.probe(planned)
	if len(l.free) > 0 {
		l.index = l.table.indexOn(l.keyColumns, false)
	}
	return l
}

// tests puts the final ones first, so that no other failure hides them.
func (c *ruleCompiler) tests(planned []plan.Test) []test {
	var tests []test
	for _, t := range planned {
		at := len(tests)
		if t.Final {
			at = 0
		}
		tests = slices.Insert(tests, at, test{expr.CompileTest(t.Condition, c.leaf), t.Final})
	}
	return tests
}

func (c *ruleCompiler) slot(name string) int {
	if _, known := c.slots[name]; !known {
		c.slots[name] = len(c.slots)
	}
	return c.slots[name]
}

func (c *ruleCompiler) slotsNamed(names []string) []int {
	slots := make([]int, len(names))
	for i, name := range names {
		slots[i] = c.slot(name)
	}
	return slots
}

func (c *ruleCompiler) leaf(leaf *expr.Expr) expr.Func[*search] {
	name := leaf.Name
	switch {
	case leaf.Op == expr.Var:
		slot := c.slot(name)
		return func(s *search) value.Value { return s.slots[slot] }
	case name == plan.Now:
		return func(s *search) value.Value { return s.now.Value() }
	case c.rule.Absences[name] != nil:
		precedents := c.lookup(c.rule.Absences[name])
		return func(s *search) value.Value { return value.Bool(!precedents.find(s, func(*row) bool { return true })) }
	}
	c.rule.program.readsGlobal(name)
	return func(s *search) value.Value { return s.globals.get(name, s.now) }
}
