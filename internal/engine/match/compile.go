package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// program is a policy's plan, with its expressions compiled and its tables given rows.
type program struct {
	*plan.Policy
	*policyState
	number        int
	tables        []*table
	requiredEdges []*requiredEdge
	// maxParts is the number of parts in the largest rule.
	maxParts int
	// witnessNeedsGlobals says that a binding or a response may read the globals of an earlier step.
	witnessNeedsGlobals bool
	// suspended says that the policy's state is in another matcher.
	suspended bool
	// historic says that the past can bear on a step that hits one of the tables.
	historic bool
	// judgedIn and violatedIn are the latest checks in which the policy applied, and was violated.
	judgedIn, violatedIn uint64
}

type rule struct {
	*plan.Rule
	program *program
	parts   []*part
	// conflictGroups lists the parts in groups that could claim the same event.
	conflictGroups [][]int
	required       *requiredEdge
	bindings       []expr.Func[*bindingScope]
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

// compile numbers the tables from firstTable on.
func (m *Matcher) compile(planned *plan.Policy, firstTable int) *program {
	p := &program{Policy: planned, number: len(m.programs)}
	tables := map[*plan.Table]*table{}
	for i, t := range planned.Tables {
		tables[t] = m.compileTable(p, t, firstTable+i)
		p.tables = append(p.tables, tables[t])
	}
	for _, r := range planned.Rules {
		c := &ruleCompiler{rule: &rule{Rule: r, program: p}, tables: tables, slots: map[string]int{}}
		c.compile()
		p.groupTables(c.used)
		p.maxParts = max(p.maxParts, len(r.Parts))
		m.search.reserve(len(c.slots), len(r.Parts))
	}
	return p
}

func (m *Matcher) compileTable(p *program, planned *plan.Table, number int) *table {
	t := &table{Table: planned, program: p, number: number, aliasGroup: number, windows: &m.windows, maxMembers: planned.Depth}
	if !t.windowed() && !t.Conflicts {
		t.maxMembers = min(t.Depth, maxWitness)
	}
	t.counter = t.Role == plan.Partner && !t.States && !slices.ContainsFunc(t.Columns, readsTime)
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

// readsTime reports whether a column can differ between two steps with the same events and globals.
func readsTime(column *expr.Expr) bool {
	return slices.ContainsFunc(column.Names(expr.Attr), func(field string) bool {
		holder, name := plan.Field(expr.Named(expr.Attr, field))
		return holder == plan.Event && name == event.ParamTime
	})
}

func (p *program) readsGlobal(name string) { p.historic = p.historic || clockGlobals[name] == nil }

type ruleCompiler struct {
	rule   *rule
	tables map[*plan.Table]*table
	slots  map[string]int
	// used lists the tables that the rule reads.
	used []*table
}

func (c *ruleCompiler) compile() {
	r := c.rule
	groups := map[int]int{}
	for i, planned := range r.Parts {
		p := &part{Part: planned, table: c.tables[planned.Table], slots: c.slotsNamed(planned.Slots)}
		if planned.Copies != nil {
			p.copies = c.lookup(planned.Copies)
		}
		r.parts, c.used = append(r.parts, p), append(c.used, p.table)
		p.table.counter = p.table.counter && len(r.Parts) == 1 && p.Count > 1 && p.Distinct == plan.NoColumn && p.countsOneRow()
		if _, known := groups[p.ConflictGroup]; !known {
			groups[p.ConflictGroup] = len(r.conflictGroups)
			r.conflictGroups = append(r.conflictGroups, nil)
		}
		r.conflictGroups[groups[p.ConflictGroup]] = append(r.conflictGroups[groups[p.ConflictGroup]], i)
	}
	for _, planned := range r.Joins {
		trigger := r.parts[planned.Trigger].table
		trigger.joins = append(trigger.joins, c.join(planned))
	}
	if r.RequiredEdge != nil {
		r.required = c.requiredEdge(r.RequiredEdge)
	}
	for _, binding := range r.Bindings {
		r.bindings = append(r.bindings, expr.Compile(binding.Value, c.bindingLeaf))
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

func (c *ruleCompiler) requiredEdge(planned *plan.RequiredEdge) *requiredEdge {
	p := c.rule.program
	e := &requiredEdge{RequiredEdge: planned, rule: c.rule, lookup: c.probe(planned.Lookup), reads: c.slotsNamed(planned.Reads)}
	e.lookup.table.requiredEdges = append(e.lookup.table.requiredEdges, e)
	p.requiredEdges, p.witnessNeedsGlobals = append(p.requiredEdges, e), true
	return e
}

func (c *ruleCompiler) bindingLeaf(leaf *expr.Expr) expr.Func[*bindingScope] {
	if holder, name := plan.Field(leaf); leaf.Op == expr.Attr && holder == plan.Globals && clockGlobals[name] == nil {
		c.rule.program.witnessNeedsGlobals = true
	}
	return readForBinding(leaf)
}

// probe compiles a lookup but for its way into the table.
func (c *ruleCompiler) probe(planned *plan.Lookup) *lookup {
	l := &lookup{table: c.tables[planned.Table], tests: c.tests(planned.Tests), enough: planned.Enough}
	c.used = append(c.used, l.table)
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
		earlier := c.lookup(c.rule.Absences[name])
		return func(s *search) value.Value { return value.Bool(!earlier.find(s, func(paged.ID) bool { return true })) }
	}
	c.rule.program.readsGlobal(name)
	return func(s *search) value.Value {
		if len(s.step.Events) == 0 {
			return s.globals.get(name, nil, s.now)
		}
		return s.globals.get(name, &s.step.Events[0], s.now)
	}
}
