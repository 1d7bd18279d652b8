package match

import (
	"strings"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	langtable "github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file reads a policy's own tables. policy.Table.SetRows replaces one, from the next step on.

// MatchedRow is a row that a match picked.
type MatchedRow struct {
	Clause *policy.Row
	// Cells are by column, without the empty ones.
	Cells event.Attrs
}

// String writes the cells, as in `client = "acme", rival = "zenith"`.
func (r MatchedRow) String() string {
	cells := make([]string, len(r.Cells))
	for i, cell := range r.Cells {
		cells[i] = cell.Name + " = " + cell.Value.String()
	}
	return strings.Join(cells, ", ")
}

// rowClause is a row or a no row, with the row that the search is on.
type rowClause struct {
	*policy.Row
	rows *langtable.Rows
	at   int
}

func (c *ruleCompiler) rowClause(planned plan.RowClause) *rowClause {
	if c.clauses[planned.Name] == nil {
		c.clauses[planned.Name] = &rowClause{Row: planned.Row}
	}
	return c.clauses[planned.Name]
}

func (c *rowClause) cell(name string) expr.Func[*search] {
	column := c.Table.Column(name)
	return func(*search) value.Value { return c.rows.Cell(c.at, column) }
}

func (c *rowClause) matched() MatchedRow {
	row := MatchedRow{Clause: c.Row}
	for i, column := range c.Table.Columns {
		if v := c.rows.Cell(c.at, i); !v.IsMissing() {
			row.Cells = append(row.Cells, event.Attr{Name: column.Name, Value: v})
		}
	}
	return row
}

type rowLookup struct {
	clause *rowClause
	// rows are those that the ways' indexes belong to.
	rows  *langtable.Rows
	ways  []way
	tests []test
	once  bool
}

type way struct {
	index   *langtable.Index
	columns []int
	keys    []expr.Func[*search]
	values  []value.Value
	free    []freeColumn
}

// rowLookup builds the indexes, so that no step has to.
func (c *ruleCompiler) rowLookup(planned *plan.RowLookup) *rowLookup {
	l := &rowLookup{clause: c.rowClause(planned.Clause), ways: make([]way, len(planned.Ways)), once: planned.Once}
	l.tests = c.tests(planned.Tests)
	for i, from := range planned.Ways {
		w := &l.ways[i]
		w.values = make([]value.Value, len(from.Keys))
		for _, key := range from.Keys {
			w.columns, w.keys = append(w.columns, key.Column), append(w.keys, expr.Compile(key.Value, c.leaf))
		}
		for _, f := range from.Free {
			w.free = append(w.free, freeColumn{f.Column, c.slot(f.Slot)})
		}
	}
	l.use(l.clause.Table.Rows())
	c.rule.program.rowLookups = append(c.rule.program.rowLookups, l)
	return l
}

func (l *rowLookup) use(rows *langtable.Rows) {
	l.rows = rows
	for i := range l.ways {
		l.ways[i].index = rows.Index(l.ways[i].columns...)
	}
}

// readTables takes in the rows that have been replaced since a policy was last judged.
func (s *search) readTables(p *program) {
	for _, l := range p.rowLookups {
		if rows := l.clause.Table.Rows(); rows != l.rows {
			l.use(rows)
			s.deadEnds = nil
		}
	}
}

func (w *way) candidates(s *search) []uint32 {
	for i, key := range w.keys {
		w.values[i] = key(s)
	}
	return w.index.Lookup(w.values...)
}

// size counts the rows that find would try.
func (l *rowLookup) size(s *search) (rows int64) {
	for i := range l.ways {
		rows += int64(len(l.ways[i].candidates(s)))
	}
	return rows
}

// find offers the rows that pass, until one is accepted.
func (l *rowLookup) find(s *search, accept func() bool) bool {
	l.clause.rows = l.rows
	for i := range l.ways {
		w := &l.ways[i]
		for _, row := range w.candidates(s) {
			l.clause.at = int(row)
			if !w.fill(s, l.clause) || !s.passes(l.tests) {
				continue
			}
			if accepted := accept(); accepted || l.once {
				return accepted
			}
		}
	}
	return false
}

// fill reports false for an empty cell, which no variable equals.
func (w *way) fill(s *search, from *rowClause) bool {
	for _, f := range w.free {
		if s.slots[f.slot] = from.rows.Cell(from.at, f.column); s.slots[f.slot].IsMissing() {
			return false
		}
	}
	return true
}
