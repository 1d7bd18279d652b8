package plan

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// draft is a rule in the making. Conditions move out of it, into its parts, until only the joins are left.
type draft struct {
	*builder
	query

	parts      []*draftPart
	conditions []condition
	// absences and required are the query's sides, once they have tables.
	absences map[string]*draftSide
	required *draftSide
}

type condition struct {
	*expr.Expr
	fromDomain bool
}

// draftPart is a table in the making, with the slots that its columns fill.
type draftPart struct {
	site    site
	count   int64
	origins []Origin
	window  time.Duration
	filter  []condition
	// columns are by slot. A private slot has one value for each copy; any other is the same for all.
	columns  map[string]*expr.Expr
	private  map[string]bool
	distinct *expr.Expr
	// summand says that the part is a total or, with a count of 1, one of the events that a total also counts.
	summand bool
}

// maxCount is beyond any history, and small enough for counts to be added up.
const maxCount = 1 << 50

func newDraftPart(s site, count int64) *draftPart {
	count = min(count, maxCount)
	return &draftPart{
		site: s, count: count, origins: []Origin{{s.element, count}}, window: NoWindow,
		columns: map[string]*expr.Expr{}, private: map[string]bool{},
	}
}

// draftSide is a side's table, and the conditions that tie it to the match.
type draftSide struct {
	side
	part  *draftPart
	keys  map[string]*expr.Expr // by the part's slots
	tests []*expr.Expr
}

func (d *draft) add(e *expr.Expr, fromDomain bool) {
	for _, c := range simplify(e) {
		d.conditions = append(d.conditions, condition{c, fromDomain})
	}
}

func (d *draft) partAt(s site) *draftPart {
	return d.parts[slices.IndexFunc(d.parts, func(p *draftPart) bool { return p.site == s })]
}

// slots lists the part's slots in the order of their columns, which is the same for equal tables.
func (p *draftPart) slots() []string {
	text := make(map[string]string, len(p.columns))
	for name, column := range p.columns {
		text[name] = column.Canonical() + "\x00" + name
	}
	return slices.SortedFunc(maps.Keys(text), func(a, b string) int { return strings.Compare(text[a], text[b]) })
}

// slotFor returns the slot that holds a column, adding a private one if there is none.
func (b *builder) slotFor(p *draftPart, column *expr.Expr) string {
	text := column.Canonical()
	for _, name := range p.slots() {
		if p.columns[name].Canonical() == text {
			return name
		}
	}
	name := "#column" + strconv.Itoa(b.nextSerial())
	p.columns[name], p.private[name] = column, true
	return name
}

// inputs lists the slots that a condition reads, also through the no edges and no rows that it asks about.
func (d *draft) inputs(e *expr.Expr) []string {
	names := e.Names(expr.Var)
	for _, global := range e.Names(expr.Global) {
		if absence := d.absences[global]; absence != nil {
			names = append(names, absence.inputs()...)
		} else if clause, _, ok := Cell(expr.Named(expr.Global, global)); ok {
			names = append(names, clause)
		}
	}
	return names
}

// inputs lists the slots of the match that the side reads.
func (s *draftSide) inputs() []string {
	all := expr.New(expr.And, slices.AppendSeq(slices.Clone(s.tests), maps.Values(s.keys))...)
	names := slices.DeleteFunc(all.Names(expr.Var), func(name string) bool { return s.part.columns[name] != nil })
	slices.Sort(names)
	return names
}

// addRule finishes a draft, unless nothing can meet it.
func (b *builder) addRule(d *draft) {
	d.unifyVariables()
	if b.exhausted() || slices.ContainsFunc(d.conditions, func(c condition) bool { return c.Expr == never }) {
		return
	}
	if d.localize(); b.exhausted() {
		return
	}
	d.dropLoneVariables()
	d.separateSides()
	d.extractColumns()
	if b.exhausted() {
		return
	}
	d.mergeEqualParts()
	d.mergeDistinctParts()
	if len(d.parts) > MaxParts {
		b.tooWide = true
		return
	}

	rule := &Rule{Graph: d.graph, Rows: d.rows, Bindings: d.variables}
	triggers := d.triggers()
	if len(triggers) == 0 {
		return
	}
	rule.Parts = d.finishParts(triggers)
	d.finishSides(rule)
	for _, trigger := range triggers {
		rule.Joins = append(rule.Joins, d.planJoin(rule, trigger))
	}
	b.plan.Rules = append(b.plan.Rules, rule)
}
