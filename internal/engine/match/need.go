package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Needs describes the summaries of the policies in force.
func (m *Matcher) Needs() []policy.Need {
	var needs []policy.Need
	for _, p := range m.programs {
		for _, t := range p.tables {
			if t.Depth > 0 || t.Role == plan.Discharge {
				needs = append(needs, t.need())
			}
		}
	}
	return needs
}

func (t *table) need() policy.Need {
	need := policy.Need{Policy: t.program.Source.Name, Source: "event", Depth: t.Depth, Window: t.Window}
	switch {
	case t.States:
		need.Source = "state"
	case t.Role == plan.Discharge:
		need.Source = "discharge"
	case t.total != nil:
		need.Source, need.Depth = "total "+t.Amount.Canonical(), t.total.enough.times(wholeAmount(1))
	}
	for _, condition := range t.Filter() {
		need.Filter = append(need.Filter, condition.Canonical())
	}
	for i := range t.Columns {
		need.Columns = append(need.Columns, t.columnName(i))
	}
	return need
}

func (t *table) columnName(column int) string {
	switch name := t.Columns[column].Canonical(); {
	case column != t.Extreme:
		return name
	case t.KeepLargest:
		return "largest " + name
	default:
		return "smallest " + name
	}
}

// Covered reports whether a history that was kept for the earlier needs, and has been replayed into m, holds all that
// one of m's needs asks about.
func (m *Matcher) Covered(need policy.Need, earlier []policy.Need) bool {
	for _, p := range m.programs {
		if p.Source.Name != need.Policy {
			continue
		}
		for _, t := range p.tables {
			if sameSummary(t.need(), need) {
				return slices.ContainsFunc(earlier, func(kept policy.Need) bool { return t.coveredBy(kept, need, m.now) })
			}
		}
	}
	return false
}

func sameSummary(n, other policy.Need) bool {
	return n.Source == other.Source && n.Depth == other.Depth && n.Window == other.Window &&
		slices.Equal(n.Filter, other.Filter) && slices.Equal(n.Columns, other.Columns)
}

// coveredBy holds if whatever the earlier summary dropped looks, to this table, like something that it kept.
func (t *table) coveredBy(kept, own policy.Need, now event.Time) bool {
	if kept.Source != own.Source || kept.Window >= 0 && (own.Window < 0 || own.Window > kept.Window) {
		return false
	}
	// An unwindowed summary keeps the first events of a row, and a window asks for the last.
	if kept.Window < 0 && own.Window >= 0 && t.hasRowOf(kept.Depth, now) {
		return false
	}
	if slices.ContainsFunc(kept.Filter, func(condition string) bool { return !slices.Contains(own.Filter, condition) }) {
		return false
	}
	for _, condition := range t.Filter() {
		if !slices.Contains(kept.Filter, condition.Canonical()) && !follows(condition, kept.Columns) {
			return false
		}
	}
	for i, column := range t.Columns {
		if !slices.Contains(kept.Columns, own.Columns[i]) && !follows(column, kept.Columns) {
			return false
		}
	}
	return own.Depth <= kept.Depth || !t.hasRowOf(kept.Depth, now)
}

// follows reports whether e can be computed from the columns.
func follows(e *expr.Expr, columns []string) bool {
	if slices.Contains(columns, e.Canonical()) {
		return true
	}
	return e.Op != expr.Attr && !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !follows(arg, columns) })
}

// hasRowOf reports whether some row is as full as an earlier summary could get, which may then have dropped events.
func (t *table) hasRowOf(depth int64, now event.Time) bool {
	full := min(depth, t.Depth)
	for id := range t.rows.All() {
		switch {
		case !t.visible(id, now):
		case t.total != nil:
			if !t.sumVisible(id, now).less(wholeAmount(uint64(depth))) {
				return true
			}
		case t.countVisible(id, now, full, full) >= full:
			return true
		}
	}
	return false
}
