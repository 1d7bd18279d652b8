package scenario

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// rowEdit is a "row" line, which adds a row, or a "no row" line, which removes all that have those cells.
type rowEdit struct {
	removes bool
	table   word
	// columns and cells are the two sides of each COLUMN=CELL.
	columns []word
	cells   []string
}

// parseRowEdit returns nil if the line is none. A user may be called row.
func parseRowEdit(words []word) (*rowEdit, error) {
	edit := &rowEdit{removes: len(words) > 1 && words[0].is("no")}
	if edit.removes {
		words = words[1:]
	}
	if !words[0].is("row") || !edit.removes && len(words) > 1 && verbs[words[1].text].play != nil {
		return nil, nil
	}
	const example = "row conflicts client=acme rival=zenith"
	if len(words) < 2 || len(words) < 3 && !edit.removes {
		return nil, words[0].errorf("expected a table and its cells, as in: %s", example)
	}
	edit.table = words[1]
	for _, w := range words[2:] {
		column, cell, found := strings.Cut(w.text, "=")
		if !found || column == "" {
			return nil, w.errorf("expected COLUMN=CELL, as in: %s", example)
		}
		if cell != "" {
			cell, _ = unquote(cell)
		}
		w.text = column
		edit.columns, edit.cells = append(edit.columns, w), append(edit.cells, cell)
	}
	return edit, nil
}

// names reports whether the line is about a table, which goes by its name or by its file's.
func (e *rowEdit) names(t *policy.Table) bool {
	return t.Name == e.table.text || filepath.Base(t.Path) == e.table.text
}

func (e *rowEdit) play(sim *simulation, nth int) error {
	var known, paths []string
	for _, t := range sim.set.Tables {
		if known = append(known, t.Name); !e.names(t) {
			continue
		}
		if paths = append(paths, t.Path); t.Path != paths[0] {
			return e.table.errorf("several tables are named %s; give the name of the file, as in %s", t.Name, filepath.Base(t.Path))
		}
		if err := e.apply(sim, t, nth); err != nil {
			return err
		}
	}
	if paths == nil {
		return e.table.errorf("the policies have no table %s%s", e.table.text, source.DidYouMean(e.table.text, known))
	}
	return nil
}

func (e *rowEdit) apply(sim *simulation, t *policy.Table, nth int) error {
	given, err := e.values(sim, t, nth)
	if err != nil {
		return err
	}
	old := t.Rows()
	var kept [][]value.Value
	for i := range old.Len() {
		row := old.Row(i)
		differs := func(column word) bool { return row[t.Column(column.text)] != given[t.Column(column.text)] }
		if !e.removes || slices.ContainsFunc(e.columns, differs) {
			kept = append(kept, row)
		}
	}
	if !e.removes {
		kept = append(kept, given)
	} else if len(kept) == old.Len() && len(e.columns) > 0 {
		return e.table.errorf("the table %s has no such row", t.Name)
	}
	const rowsInAnOperation = 4 // copying that many takes about as long
	sim.tree.work += old.Len() / rowsInAnOperation
	t.SetRows(table.New(t.Columns, kept...))
	return nil
}

// values reads the cells as those of a file are read, and returns a value for each of the table's columns.
func (e *rowEdit) values(sim *simulation, t *policy.Table, nth int) ([]value.Value, error) {
	header, cells := make([]string, len(t.Columns)), make([]string, len(t.Columns))
	for c, column := range t.Columns {
		header[c] = column.Name
	}
	for i, column := range e.columns {
		c := t.Column(column.text)
		if c < 0 {
			return nil, column.errorf("the table %s has no column %s; it has %s", t.Name, column.text, strings.Join(header, ", "))
		}
		cells[c] = numbered(e.cells[i], nth)
	}
	file := bytes.NewBufferString("sep=,\n")
	if err := csv.NewWriter(file).WriteAll([][]string{header, cells}); err != nil {
		return nil, err
	}
	switch rows, found := table.Read("", file.Bytes(), t.Columns, sim.set.Zone); {
	case rows == nil:
		return nil, fmt.Errorf("%s; %s", found[0].Message, found[0].Hint)
	case rows.Len() == 0:
		return make([]value.Value, len(t.Columns)), nil
	default:
		return rows.Row(0), nil
	}
}

// readTables gives the tables the rows of their files. One that the script gives rows to needs no file.
func (s *script) readTables(set *policy.Set) (found source.Diagnostics) {
	for _, t := range set.Tables {
		if _, err := os.Stat(t.Path); errors.Is(err, fs.ErrNotExist) && s.edits(t) {
			continue
		}
		rows, more := compile.ReadTable(t, set.Zone)
		if found = append(found, more...); rows != nil {
			t.SetRows(rows)
		}
	}
	return found
}

func (s *script) edits(t *policy.Table) bool {
	return slices.ContainsFunc(append([]*section{&s.head}, s.scenarios...), func(part *section) bool {
		return slices.ContainsFunc(part.actions, func(a action) bool { return a.rows != nil && a.rows.names(t) })
	})
}
