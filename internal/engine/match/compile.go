package match

import (
	"slices"
	"time"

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
	rowLookups    []*rowLookup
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
	// summands lists the other parts, which totals make.
	summands []int
	rows     []*rowClause
	required *requiredEdge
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
	undecided bool

	part   int
	lookup *lookup
	fork   *fork
	rows   *rowLookup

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
		c := &ruleCompiler{rule: &rule{Rule: r, program: p}, tables: tables, slots: map[string]int{}, clauses: map[string]*rowClause{}}
		c.compile()
		p.groupTables(c.used)
		p.maxParts = max(p.maxParts, len(r.Parts))
		m.search.reserve(len(c.slots), len(r.Parts))
	}
	return p
}

func (m *Matcher) compileTable(p *program, planned *plan.Table, number int) *table {
	t := &table{Table: planned, program: p, number: number, aliasGroup: number, windows: &m.windows, maxMembers: planned.Depth}
	if m.options.References {
		t.superseded = &m.superseded
	}
	if !t.windowed() && !t.Conflicts {
		t.maxMembers = min(t.Depth, maxWitness)
	}
	// Remaining repeats a step a nanosecond apart, which must not empty the window of a total.
	steadyTotal := t.Amount != nil && (!t.windowed() || t.Window >= time.Millisecond)
	t.counter = (t.Role == plan.Partner || steadyTotal) && !t.States && !slices.ContainsFunc(t.Columns, readsTime)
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
	if t.Amount != nil {
		t.total = newTotal(expr.Compile(t.Amount, fields), t.Limit)
	}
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
	rule    *rule
	tables  map[*plan.Table]*table
	slots   map[string]int
	clauses map[string]*rowClause
	// used lists the tables that the rule reads.
	used []*table
}

func (c *ruleCompiler) compile() {
	r := c.rule
	for _, planned := range r.Rows {
		r.rows = append(r.rows, c.rowClause(planned))
	}
	groups := map[int]int{}
	for i, planned := range r.Parts {
		p := &part{Part: planned, table: c.tables[planned.Table], slots: c.slotsNamed(planned.Slots)}
		if planned.Copies != nil {
			p.copies = c.lookup(planned.Copies)
		}
		r.parts, c.used = append(r.parts, p), append(c.used, p.table)
		p.table.counter = p.table.counter && len(r.Parts) == 1 && p.Count > 1 && p.Distinct == plan.NoColumn && p.countsOneRow()
		if p.table.Role == plan.Summand {
			r.summands = append(r.summands, i)
			continue
		}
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
	return &join{Join: planned, rule: c.rule, tests: c.tests(planned.Tests), steps: c.steps(planned.Steps)}
}

func (c *ruleCompiler) steps(planned []plan.Step) []step {
	steps := make([]step, len(planned))
	for i, s := range planned {
		switch {
		case s.Rows != nil:
			steps[i] = step{rows: c.rowLookup(s.Rows)}
		case s.Lookup != nil:
			steps[i] = step{part: s.Part, lookup: c.lookup(s.Lookup), fork: c.fork(s.Fork)}
		default:
			steps[i] = step{slot: c.slot(s.Slot), value: expr.Compile(s.Value, c.leaf), tests: c.tests(s.Tests)}
		}
		steps[i].undecided = s.Undecided
	}
	return steps
}

func (c *ruleCompiler) requiredEdge(planned *plan.RequiredEdge) *requiredEdge {
	p := c.rule.program
	e := &requiredEdge{RequiredEdge: planned, rule: c.rule, lookup: c.probe(planned.Lookup), reads: c.slotsNamed(planned.Reads)}
	e.lookup.table.requiredEdges = append(e.lookup.table.requiredEdges, e)
	p.requiredEdges, p.witnessNeedsGlobals = append(p.requiredEdges, e), true
	return e
}

func (c *ruleCompiler) bindingLeaf(leaf *expr.Expr) expr.Func[*bindingScope] {
	if clause, column, ok := plan.Cell(leaf); ok {
		index := slices.Index(c.rule.rows, c.clauses[clause])
		return func(s *bindingScope) value.Value { return s.rows[index].Cells.Get(column) }
	}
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
	switch clause, column, isCell := plan.Cell(leaf); {
	case isCell:
		return c.clauses[clause].cell(column)
	case c.rule.NoRows[name] != nil:
		rows := c.rowLookup(c.rule.NoRows[name])
		return func(s *search) value.Value { return value.Bool(!rows.find(s, func() bool { return true })) }
	case leaf.Op == expr.Var:
		slot := c.slot(name)
		return func(s *search) value.Value { return s.slots[slot] }
	case name == plan.Now:
		return func(s *search) value.Value { return s.now.Value() }
	case c.rule.Absences[name] != nil:
		absence := c.rule.Absences[name]
		earlier := c.lookup(absence.Lookup)
		return func(s *search) value.Value {
			return value.Bool(!earlier.findsAtLeast(s, absence.Times, absence.Distinct))
		}
	}
	c.rule.program.readsGlobal(name)
	return func(s *search) value.Value {
		if len(s.step.Events) == 0 {
			return s.globals.get(name, nil, s.now)
		}
		return s.globals.get(name, &s.step.Events[0], s.now)
	}
}
