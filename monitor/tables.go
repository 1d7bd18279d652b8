package monitor

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/tablecopy"
)

// This file reads the tables of policies that are about to be in force.

// tableCopies returns the place for the copies of accepted tables: beside the history, unless that is in etcd.
func (c *Config) tableCopies() tablecopy.Dir {
	if !locate.IsURL(c.History) {
		return tablecopy.Dir(c.History + statedir.Tables)
	}
	// By the mount point, since each host has tables of its own.
	if dir, err := statedir.Default(c.Dir, statedir.Tables); err == nil && c.tree().Outside("file", dir) == nil {
		return tablecopy.Dir(dir)
	}
	return ""
}

// tableFile is what came of reading a table's file.
type tableFile struct {
	change tablecopy.Change
	// found holds errors if the rows cannot be used.
	found source.Diagnostics
}

// readTable gives a table the rows of its file, unless that is broken or, without force, looks like a failed export.
// last is nil for a new table.
func (m *monitor) readTable(p *policyFiles, t *policy.Table, last *tablecopy.Copy, force bool) (file tableFile) {
	rows, found := compile.ReadTable(t, p.set.Zone)
	if file.found = found; rows == nil {
		p.files.Quote(found)
		return file
	}
	if last == nil {
		last = &tablecopy.Copy{}
	}
	file.change = tablecopy.Compare(last.Rows, rows)
	if suspicion := file.change.Suspicion(); suspicion != "" && !force {
		file.found = append(file.found, source.Diagnostic{
			Severity: source.Error, Pos: source.Pos{File: t.Path}, Message: suspicion,
			Hint: "if the export failed, run it again; if the rows are meant to go, run 'lascofs reload --force " + m.config.Dir + "'",
		})
		return file
	}
	t.SetRows(rows)
	return file
}

// readTablesAtStart falls back on the copy of a table whose file cannot be used, and raises a problem.
func (m *monitor) readTablesAtStart(p *policyFiles) error {
	var problems []error
	for _, t := range p.set.Tables {
		last, err := m.config.tableCopies().Read(t, p.set.Tables)
		if err != nil {
			m.tableCopiesStale = true
			problems = append(problems, hint.With(fmt.Errorf("the copy of the table %s cannot be used, so lost rows would go unnoticed: %w", t.Path, err),
				"see that the table is whole, and reload"))
		}
		file := m.readTable(p, t, last, false)
		switch failure := slices.IndexFunc(file.found, func(d source.Diagnostic) bool { return d.Severity == source.Error }); {
		case failure >= 0 && last == nil:
			return file.found
		case failure >= 0:
			t.SetRows(last.Rows)
			d := file.found[failure]
			problems = append(problems, hint.With(fmt.Errorf("the table %s was refused, and its copy from %s is in force, with %s: %w", t.Name,
				last.Saved.Format(time.RFC3339), report.Count(int64(last.Rows.Len()), "row"), source.Diagnostics{d}), d.Hint))
		default:
			p.noteTable(t, file)
		}
	}
	m.replaceProblems("table", problems...)
	return nil
}

// readTablesAgain fails with the errors of all the tables, and leaves a problem standing until a reload succeeds:
// the conflicts in a refused export are not enforced, and a nightly job has nobody to tell.
func (m *monitor) readTablesAgain(p *policyFiles, old *policy.Set, force bool) error {
	var failures source.Diagnostics
	for _, t := range p.set.Tables {
		var last *tablecopy.Copy
		if before := tablecopy.Predecessor(t, old.Tables, p.set.Tables); before != nil {
			last = &tablecopy.Copy{Rows: before.Rows()}
		}
		if file := m.readTable(p, t, last, force); file.found.Errors() > 0 {
			failures = append(failures, file.found...)
		} else {
			p.noteTable(t, file)
		}
	}
	if len(failures) == 0 {
		return nil
	} else if p.dryRun {
		return failures
	}
	m.replaceProblems("table", hint.With(fmt.Errorf("a table was refused, and the last good ones are in force: %w", failures),
		"'lascofs reload "+m.config.Dir+"' shows the errors and their cures"))
	return failures
}

func (p *policyFiles) noteTable(t *policy.Table, file tableFile) {
	p.diagnostics = append(p.diagnostics, file.found...)
	p.tableChanges[t] = file.change
	if t.Rows().Len() == 0 && file.change.Went == 0 {
		p.warnings = append(p.warnings, hint.With(errors.New("the table "+t.Path+" has no rows"), "if it should have some, export it again, and reload"))
	}
}

// keepTables saves the copies, once the tables are in force. A failure is returned, and stands as a problem.
func (m *monitor) keepTables(p *policyFiles) (problems []error) {
	err := m.config.tableCopies().Save(p.set.Tables, func(t *policy.Table) bool {
		return p.tableChanges[t].Came+p.tableChanges[t].Went > 0 || m.tableCopiesStale
	})
	if m.tableCopiesStale = err != nil; err != nil {
		problems = append(problems, hint.With(err, "make room for it, and reload; until then, a restart would not notice lost rows"))
	}
	m.replaceProblems("table-copy", problems...)
	return problems
}

func (p *policyFiles) reloadedTables() (tables []control.ReloadedTable) {
	for _, t := range p.set.Tables {
		tables = append(tables, control.ReloadedTable{Table: describeTable(t), Added: p.tableChanges[t].Came, Removed: p.tableChanges[t].Went})
	}
	return tables
}

func describeTable(t *policy.Table) control.Table {
	return control.Table{Name: t.Name, File: t.Path, Rows: t.Rows().Len(), Digest: t.Rows().Digest()}
}

func tablePaths(set *policy.Set) (paths []string) {
	for _, t := range set.Tables {
		paths = append(paths, t.Path)
	}
	return paths
}
