package preview

import (
	"iter"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/monitor/internal/tablecopy"
)

// maxRowsOfUser bounds the rows that are described for one user.
const maxRowsOfUser = 10

// Row is a row that only one of two sets has.
type Row struct {
	Table  *policy.Table
	Number int
	Added  bool
	// Users are the names that the row holds.
	Users []string
}

// ChangedRows yields the rows that come, then those that go. A table whose columns change has all its rows replaced.
func ChangedRows(old, next *policy.Set) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		_ = rowsOnlyIn(next, old, true, yield) && rowsOnlyIn(old, next, false, yield)
	}
}

func rowsOnlyIn(set, other *policy.Set, added bool, yield func(Row) bool) (more bool) {
	for _, t := range set.Tables {
		var numbers []int
		if twin := tablecopy.Predecessor(t, other.Tables, set.Tables); twin != nil && slices.Equal(twin.Columns, t.Columns) {
			numbers = t.Rows().NotIn(twin.Rows())
		} else {
			for n := range t.Rows().Len() {
				numbers = append(numbers, n)
			}
		}
		columns := unmatched.UserColumns(set, t)
		for _, n := range numbers {
			row := Row{Table: t, Number: n, Added: added}
			for _, column := range columns {
				if cell := t.Rows().Cell(n, column); !cell.IsMissing() {
					row.Users = append(row.Users, cell.Text())
				}
			}
			if !yield(row) {
				return false
			}
		}
	}
	return true
}

// Describe returns the row for people.
func (r Row) Describe() control.ChangedRow {
	change := "removed"
	if r.Added {
		change = "added"
	}
	return control.ChangedRow{Table: r.Table.Name, Change: change, Row: r.Table.Rows().Describe(r.Number)}
}

func usersInRows(rows iter.Seq[Row]) (users []control.UserRows) {
	byName, described := map[string]*control.UserRows{}, 0
	for row := range rows {
		for _, name := range slices.Compact(row.Users) {
			if byName[name] == nil {
				byName[name] = &control.UserRows{User: name, Rows: []control.ChangedRow{}}
			}
			if user := byName[name]; len(user.Rows) < maxRowsOfUser && described < maxGroups {
				user.Rows = append(user.Rows, row.Describe())
				described++
			} else {
				user.More++
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		users = append(users, *byName[name])
	}
	return users
}
