package policy

import (
	"slices"
	"sync/atomic"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/table"
)

// Table is a declared table. Declarations with the same name, path and columns are one Table.
//
// Its rows are the one part of a Set that can change. They never decide what is remembered, so they are no part of a
// policy's digest.
type Table struct {
	// Name need not be unique in a set, since a template's table is the template's own.
	Name    string
	Path    string
	Pos     source.Pos
	Columns []table.Column

	rows atomic.Pointer[table.Rows]
}

// Rows returns the present rows. The compiler gives every table some, if only none.
func (t *Table) Rows() *table.Rows { return t.rows.Load() }

// SetRows replaces the rows, for all steps that are judged from now on.
func (t *Table) SetRows(rows *table.Rows) { t.rows.Store(rows) }

// Column returns the index of the column with that name, or -1.
func (t *Table) Column(name string) int {
	return slices.IndexFunc(t.Columns, func(c table.Column) bool { return c.Name == name })
}

// Row is a "row" or a "no row" clause. The table, and the globals in Where, are read at the step being judged.
//
// A "row" is part of the match, and binds variables as any where does. A variable that only a "no row" binds is local
// to it. Where a composition judges several graphs on one match, a "row" binds only variables that are local too, so it
// is a test that some row fits.
type Row struct {
	Absent bool // no row
	Pos    source.Pos
	Table  *Table
	// Where names columns by bare names. What it compares with an account column is wrapped in expr.Lower.
	Where *expr.Expr
}

// Keyword returns "row" or "no row".
func (r *Row) Keyword() string {
	if r.Absent {
		return "no row"
	}
	return "row"
}

// String writes the clause as a policy does.
func (r *Row) String() string {
	if r.Where == nil {
		return r.Keyword() + " " + r.Table.Name
	}
	return r.Keyword() + " " + r.Table.Name + " where " + r.Where.String()
}
