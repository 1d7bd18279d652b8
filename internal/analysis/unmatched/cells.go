package unmatched

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/table"
)

const (
	// maxCellsShown bounds the findings for one column. The rest are counted.
	maxCellsShown = 20
	// lookupTimeout bounds the time spent on accounts that only a directory service can know.
	lookupTimeout = 500 * time.Millisecond
)

// Cells finds the cells that are joined to a label or to a user's name, and fit no directory in the tree or no account.
// Their rows match nothing.
func Cells(set *policy.Set, root *os.Root, users Database) []Finding {
	columns := joinedColumns(set)
	found := make([][]Finding, len(columns))
	// Looking up accounts is mostly waiting, so the tree is read meanwhile.
	var lookups sync.WaitGroup
	lookups.Go(func() {
		c := &accountCells{users, time.Now().Add(lookupTimeout)}
		for i, column := range columns {
			if column.ofUser {
				found[i] = c.check(column)
			}
		}
	})
	labels := newLabelFinder(set, root)
	for i, column := range columns {
		if !column.ofUser {
			found[i] = labels.check(column)
		}
	}
	lookups.Wait()
	return slices.Concat(found...)
}

// accountCells checks the columns that hold users' names.
type accountCells struct {
	users    Database
	deadline time.Time
}

func (c *accountCells) check(column joinedColumn) []Finding {
	declared := column.table.Columns[column.column]
	real, stray, unchecked := &names{}, &strayCells{}, 0
	for _, name := range c.users.Listed {
		if declared.Type == table.Account {
			name = strings.ToLower(name)
		}
		real.add(name)
	}
	for v, line := range column.table.Rows().Values(column.column) {
		switch name := v.Text(); {
		case real.has[name]:
		case real.lookalike(name) == "" && time.Now().After(c.deadline):
			unchecked++
		default:
			if has, err := c.users.Has(name); err != nil {
				c.deadline, unchecked = time.Time{}, unchecked+1 // the outage is reported elsewhere
			} else if !has {
				stray.add(strayCell{text: name, line: line, real: real})
			}
		}
	}
	found := stray.findings(column, "account")
	if unchecked > 0 {
		found = append(found, Finding{
			Pos:     source.Pos{File: column.table.Path},
			Message: fmt.Sprintf("column %s: %d names are no local accounts, and there was no time to look them up", declared.Name, unchecked),
			Hint:    "'getent passwd NAME' checks one",
		})
	}
	return found
}

// check compares a column with the values that a label has in the tree.
func (f *labelFinder) check(column joinedColumn) []Finding {
	// A matter's directory is looked for in that of the row's client.
	var outer []int
	var outerLabels []string
	for _, label := range f.outerLabels(column.attr) {
		if fitting := slices.DeleteFunc(slices.Clone(column.siblings), func(j join) bool { return j.attr != label }); len(fitting) == 1 {
			outer, outerLabels = append(outer, fitting[0].column), append(outerLabels, label)
		}
	}
	rows, real, stray := column.table.Rows(), f.values(column.attr, outerLabels), &strayCells{}
	if len(outer) > 0 {
		checkNested(rows, column.column, outer, real, stray)
	} else if all := real(""); all != nil {
		for v, line := range rows.Values(column.column) {
			if !all.has[v.Text()] {
				stray.add(strayCell{text: v.Text(), line: line, real: all})
			}
		}
	}
	return stray.findings(column, "directory")
}

// checkNested takes the rows by their outermost directory, so that it can skip those of one that is not listed.
func checkNested(rows *table.Rows, column int, outer []int, real func(within string) *names, stray *strayCells) {
	if !hasValues(rows, column) {
		return
	}
	index, seen := rows.Index(outer[0]), map[[2]string]bool{}
	for outermost := range rows.Values(outer[0]) {
		clear(seen)
		for _, row := range index.Lookup(outermost) {
			v, within := rows.Cell(int(row), column), ""
			if v.IsMissing() {
				continue
			}
			for _, c := range outer {
				within += rows.Cell(int(row), c).Text() + "/"
			}
			there, cell := real(within), [2]string{within, v.Text()}
			if there == nil && len(outer) == 1 {
				break
			}
			if there != nil && !there.has[v.Text()] && !seen[cell] {
				seen[cell] = true
				stray.add(strayCell{text: v.Text(), within: within, real: there})
			}
		}
	}
}

func hasValues(rows *table.Rows, column int) bool {
	for range rows.Values(column) {
		return true
	}
	return false
}

// strayCell is a cell that fits nothing.
type strayCell struct {
	text string
	line int // 0 if it is not known
	// within names the directories above it, as in "acme/", if other cells of its row give them.
	within string
	real   *names
}

// strayCells keeps the first few of a column. Lookalikes are surely mistakes, so others must not crowd them out.
type strayCells struct {
	lookalikes, others []strayCell
	count              int
}

func (s *strayCells) add(cell strayCell) {
	list := &s.others
	if cell.real.lookalike(cell.text) != "" {
		list = &s.lookalikes
	}
	if s.count++; len(*list) < maxCellsShown {
		*list = append(*list, cell)
	}
}

func (s *strayCells) findings(column joinedColumn, noun string) (found []Finding) {
	name, file := column.table.Columns[column.column].Name, source.Pos{File: column.table.Path}
	for i, cell := range slices.Concat(s.lookalikes, s.others)[:min(s.count, maxCellsShown)] {
		f := Finding{Pos: file, Name: cell.within + cell.text, IsMistake: i < len(s.lookalikes)}
		if cell.line > 0 {
			f.Pos.Line, f.Pos.Column = cell.line, 1
		}
		f.Message = fmt.Sprintf("column %s: %q fits no %s", name, f.Name, noun)
		if near := cell.real.nearest(cell.text); near != "" {
			f.Message += "; " + suggestion(f.Name, cell.within+near)
		}
		found = append(found, f)
	}
	if more := s.count - maxCellsShown; more > 0 {
		found = append(found, Finding{Pos: file, Message: fmt.Sprintf("column %s: %d more names fit no %s", name, more, noun)})
	}
	if len(found) > 0 { // one hint serves the column
		found[len(found)-1].Hint = "such a row matches nothing: correct the table or the " + noun + ", unless that is still to be made"
	}
	return found
}

// names is a set of real names.
type names struct {
	list   []string
	has    map[string]bool
	folded map[string]string // built on first use
}

func (n *names) add(name string) {
	if n.has == nil {
		n.has = map[string]bool{}
	}
	if !n.has[name] {
		n.has[name], n.list = true, append(n.list, name)
	}
}

func (n *names) lookalike(missing string) string {
	if len(n.list) == 0 {
		return ""
	}
	if n.folded == nil {
		n.folded = make(map[string]string, len(n.list))
		for _, name := range n.list {
			n.folded[fold(name)] = name
		}
	}
	return n.folded[fold(missing)]
}

// nearest measures the distance to every name of a short list. In a long one it takes those that share the first
// or the second half, since a slip leaves one half whole.
func (n *names) nearest(missing string) string {
	const long = 2000
	if name := n.lookalike(missing); name != "" {
		return name
	}
	candidates := n.list
	if len(candidates) > long {
		half := len(missing) / 2
		candidates = slices.DeleteFunc(slices.Clone(candidates), func(name string) bool {
			return !strings.HasPrefix(name, missing[:half]) && !strings.HasSuffix(name, missing[half:])
		})
	}
	return source.Nearest(missing, candidates[:min(len(candidates), long)])
}
