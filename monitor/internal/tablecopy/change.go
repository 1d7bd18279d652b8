package tablecopy

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/report"
)

// An export has probably failed if it has lost more than this share of its rows, and at least this many.
const (
	maxPercentGone = 10
	minRowsGone    = 5
)

// Change counts the rows of a table's last version, and those that came and went since.
type Change struct{ Before, Came, Went int }

// Compare takes nil for a table that is new. Rows of other columns cannot be paired, so only their numbers are compared.
func Compare(old, next *table.Rows) Change {
	switch {
	case old == nil:
		return Change{Came: next.Len()}
	case !slices.Equal(old.Columns(), next.Columns()):
		return Change{old.Len(), max(0, next.Len()-old.Len()), max(0, old.Len()-next.Len())}
	}
	came := len(next.NotIn(old))
	return Change{old.Len(), came, old.Len() + came - next.Len()}
}

// Suspicion says why the new version looks like a failed export, or returns "".
func (c Change) Suspicion() string {
	before := report.Count(int64(c.Before), "row")
	switch {
	case c.Before > 0 && c.Went == c.Before && c.Came == 0:
		return "the table is empty, but had " + before
	case c.Went >= minRowsGone && 100*c.Went > maxPercentGone*c.Before:
		return fmt.Sprintf("%s of the table's %s have gone, which is over %d%%", report.Number(int64(c.Went)), before, maxPercentGone)
	}
	return ""
}

// Predecessor returns the table of the old set that one of the next set continues, or nil. That is the one with the
// same declaration; else the only one with that path, or else with that name, that no other continues.
func Predecessor(t *policy.Table, old, next []*policy.Table) *policy.Table {
	same := func(a *policy.Table) func(*policy.Table) bool {
		return func(b *policy.Table) bool {
			return a.Name == b.Name && a.Path == b.Path && slices.Equal(a.Columns, b.Columns)
		}
	}
	if i := slices.IndexFunc(old, same(t)); i >= 0 {
		return old[i]
	}
	for _, alike := range []func(*policy.Table) bool{
		func(o *policy.Table) bool { return o.Path == t.Path },
		func(o *policy.Table) bool { return o.Name == t.Name },
	} {
		left := slices.DeleteFunc(slices.Clone(old), func(o *policy.Table) bool { return !alike(o) || slices.ContainsFunc(next, same(o)) })
		if len(left) == 1 {
			return left[0]
		}
	}
	return nil
}
