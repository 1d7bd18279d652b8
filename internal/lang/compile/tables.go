package compile

import (
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// declareTable adds a table to those of the set or of one use of a template. A nil entry is a table with an error.
func (s *scope) declareTable(written *syntax.Table, names map[string]*policy.Table) {
	name := written.Name
	if first := names[name.Text]; first != nil {
		s.errorf(name.Pos, "there is already a table named %s", name.Text).hint("rename one of them").note(first.Pos, "the first is here")
		return
	}
	t := &policy.Table{Name: name.Text, Pos: name.Pos, Path: s.tablePath(written), Columns: s.columns(written)}
	if len(s.uses) > 0 {
		t.Pos = s.uses[len(s.uses)-1].Pos
	}
	if t.Columns == nil {
		names[name.Text] = nil
		return
	}
	t.SetRows(table.New(t.Columns))
	same := slices.IndexFunc(s.allTables, func(other *policy.Table) bool {
		return other.Name == t.Name && other.Path == t.Path && slices.Equal(other.Columns, t.Columns)
	})
	switch {
	case same >= 0:
		t = s.allTables[same]
	case len(s.allTables) == maxTables:
		s.errorf(name.Pos, "too many tables: the limit is %d", maxTables).hint("join those of one kind, with a column that tells them apart")
	case t.Path != "" && !s.dryRun:
		s.allTables = append(s.allTables, t)
	}
	names[name.Text] = t
}

// tablePath starts a relative path at the file of the declaration, or of the policy that uses the template.
func (s *scope) tablePath(written *syntax.Table) string {
	const example = `"conflicts.csv"`
	built := s.constantOfKind(written.Path.Expr, value.KindString, "the path of a table", example)
	path, known := built.Value.AsString()
	if known && path == "" {
		s.errorf(built.Pos, "the path of a table cannot be empty").hint("for example, " + example)
	}
	if path == "" {
		return ""
	}
	from := written.Name.Pos
	if len(s.uses) > 0 {
		from = s.uses[len(s.uses)-1].Pos
	}
	return PathFrom(from.File, path)
}

// PathFrom returns what a path means in a policy file: a relative one starts at that file's directory.
func PathFrom(file, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(filepath.Dir(file), path)
}

// columns returns nil after an error.
func (s *scope) columns(written *syntax.Table) (columns []table.Column) {
	errors := s.errors
	if n := len(written.Columns.List); n == 0 || n > table.MaxColumns {
		s.errorf(written.Columns.At(), "a table has from 1 to %d columns", table.MaxColumns).hint("list those that policies read, as in { client, rival }")
		return nil
	}
	for _, c := range written.Columns.List {
		column := table.Column{Name: c.Name.Text, Optional: c.Optional}
		if slices.ContainsFunc(columns, func(other table.Column) bool { return strings.EqualFold(other.Name, column.Name) }) {
			s.errorf(c.Name.Pos, "there is already a column named %s", column.Name).hint("name each column once")
		}
		if c.Type != nil {
			known := slices.Index(table.TypeNames, c.Type.Text)
			if column.Type = table.Type(known); known < 0 {
				s.errorf(c.Type.Pos, "unknown type %s%s", c.Type.Text, source.DidYouMean(c.Type.Text, table.TypeNames)).
					hint("a column is one of " + strings.Join(table.TypeNames, ", "))
			}
		}
		columns = append(columns, column)
	}
	if s.errors > errors {
		return nil
	}
	return columns
}

// findTable returns nil after an error. A template's parameter may stand for the name of one of the set's tables.
func (b *graphBuilder) findTable(name *syntax.Name) *policy.Table {
	if t, own := b.ownTables[name.Text]; own {
		return t
	}
	text, pos := name.Text, name.Pos
	if arg := b.args[text]; arg != nil && isUnknown(arg) {
		return nil
	} else if arg != nil && arg.Op == expr.Attr {
		text, pos = arg.Name, arg.Pos
	}
	t, known := b.tables[text]
	if !known && !b.incomplete {
		names := slices.Concat(slices.Sorted(maps.Keys(b.ownTables)), slices.Sorted(maps.Keys(b.tables)))
		b.errorf(pos, "unknown table %s%s", text, source.DidYouMean(text, names)).
			hint("declare it: table " + text + ` "` + text + `.csv" { COLUMN, ... }`)
	}
	return t
}

// checkTablesAreUsed warns of a table that no row clause reads, since its export then enforces nothing.
func (c *compiler) checkTablesAreUsed() {
	for _, t := range c.allTables {
		if !c.usedTables[t] && c.errors == 0 {
			c.warnf(t.Pos, "no policy reads the table %s", t.Name).hint("add a statement such as: row " + t.Name + " where CONDITION")
		}
	}
}

// readTables gives the tables their rows.
func (c *compiler) readTables(zone *time.Location) {
	for _, t := range c.allTables {
		var rows *table.Rows
		var found source.Diagnostics
		switch text, given := c.Overlay[t.Path]; {
		case given:
			rows, found = table.Read(t.Path, text, t.Columns, zone)
		case c.FS != nil:
			text, err := fs.ReadFile(c.FS, filepath.ToSlash(t.Path))
			if err != nil {
				c.add(source.FileError(t.Path, "cannot read the table", err))
				continue
			}
			rows, found = table.Read(t.Path, text, t.Columns, zone)
		case c.inMemory:
			c.errorf(t.Pos, "the text of the table %s was not given to ParseWithTables; Load would read its file", t.Path)
		default:
			rows, found = ReadTable(t, zone)
		}
		for _, d := range found {
			c.add(d)
		}
		if rows != nil {
			t.SetRows(rows)
		}
	}
}

// ReadTable reads a table's file as it is now. The rows are nil if a diagnostic is an error.
func ReadTable(t *policy.Table, zone *time.Location) (*table.Rows, source.Diagnostics) {
	rows, found := table.ReadFile(t.Path, t.Columns, zone)
	if len(found) > 0 && found[0].Pos.Line == 0 {
		found[0].Notes = []source.Note{{Pos: t.Pos, Message: "the table is declared here, and its path starts at this file's directory"}}
	}
	return rows, found
}
