package plan

import (
	"fmt"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// describe returns the table of a part, without saying yet how much it keeps.
func (d *draft) describe(p *draftPart) *Table {
	t := &Table{Window: p.window, Extreme: NoColumn}
	if el := p.site.element; el.IsNode {
		t.Pos, t.States, t.Named = d.graph.Nodes[el.Index].Pos, true, d.named[el.Index]
	} else {
		t.Pos = d.graph.Edges[el.Index].Pos
	}
	if p.summand {
		t.Role = Summand
	}
	if p.summand && p.count > 1 {
		e := &d.graph.Edges[p.site.element.Index]
		t.Amount, t.Limit = d.withoutSite(amount(e, p.site)), e.Total.Limit.Value
	}
	for _, c := range p.filter {
		switch {
		case ReadsGlobal(c.Expr):
			t.Dynamic = append(t.Dynamic, c.Expr)
		case c.fromDomain:
			t.Scope = append(t.Scope, c.Expr)
		default:
			t.Static = append(t.Static, c.Expr)
		}
	}
	t.Scope, t.Static, t.Dynamic = unique(t.Scope), unique(t.Static), unique(t.Dynamic)
	for _, name := range p.slots() {
		t.Columns = append(t.Columns, p.columns[name])
	}
	if d.required != nil {
		// A replay must see what started an obligation for as long as that can be pending.
		t.Grace = d.required.edge.Window
	}
	return t
}

// Filter returns all conditions of the table, in an order that does not depend on how the policy was written.
func (t *Table) Filter() []*expr.Expr {
	byText := map[string]*expr.Expr{}
	for _, c := range slices.Backward(slices.Concat(t.Scope, t.Static, t.Dynamic)) {
		byText[c.Canonical()] = c
	}
	filter := make([]*expr.Expr, 0, len(byText))
	for _, text := range slices.Sorted(maps.Keys(byText)) {
		filter = append(filter, byText[text])
	}
	return filter
}

func (t *Table) signature() string {
	return fmt.Sprintf("%d %t %q %s %s %d %d %d %t %d %t %t %v %v", t.Role, t.States, t.Named,
		expr.New(expr.SetOf, t.Filter()...).Canonical(), expr.New(expr.SetOf, t.Columns...).Canonical(),
		t.Depth, t.Window, t.Grace, t.Conflicts, t.Extreme, t.KeepLargest, t.Earlier, t.Amount, t.Limit)
}

// share returns the policy's one table that equals t.
func (b *builder) share(t *Table) *Table {
	signature := t.signature()
	if b.tables[signature] == nil {
		b.tables[signature] = t
		b.plan.Tables = append(b.plan.Tables, t)
	}
	return b.tables[signature]
}

func (d *draft) finishParts(triggers []int) []*Part {
	groups := d.conflictGroups()
	parts := make([]*Part, len(d.parts))
	for i, p := range d.parts {
		t := d.describe(p)
		if p.count > 1 || len(triggers) > 1 || triggers[0] != i {
			d.setDepth(t, i, groups)
			d.chooseExtreme(t, p, func(name string) trend { return d.trendInMatch(p, name, d.conditions) })
			d.preferLatest(t, p, triggers)
		}
		parts[i] = &Part{
			Table: d.share(t), Slots: p.slots(), Count: p.count, Origins: p.origins, ConflictGroup: groups[i], Distinct: NoColumn,
		}
		if p.distinct != nil {
			parts[i].Distinct = slices.Index(parts[i].Slots, d.slotFor(p, p.distinct))
		}
		if p.count > 1 {
			parts[i].Copies = d.copiesLookup(p, parts[i])
		}
	}
	return parts
}

// setDepth keeps enough events for the part, even if the rest of its conflict group takes its events from the same row.
func (d *draft) setDepth(t *Table, part int, groups []int) {
	p, members := d.parts[part], 0
	for i, other := range d.parts {
		if groups[i] == groups[part] {
			members++
			t.Depth += other.count
		}
	}
	t.Conflicts = members > 1
	switch {
	case p.distinct != nil:
		t.Depth -= p.count - 1
	case p.count == 1 && members == len(d.parts):
		// The new event takes one of the other parts. A counter keeps that spare place, so that a row that is not full proves that
		// nothing was dropped, and its limit can be raised.
		t.Depth--
	}
}

// conflictGroups numbers the parts so that those which might claim the same event are alike.
func (d *draft) conflictGroups() []int {
	group := make([]int, len(d.parts))
	for i, p := range d.parts {
		group[i] = i
		for j, other := range d.parts[:i] {
			if group[j] == group[i] || excludeEachOther(p, other) {
				continue
			}
			merged := group[j]
			for k := range i {
				if group[k] == merged {
					group[k] = i
				}
			}
		}
	}
	return group
}

func excludeEachOther(p, q *draftPart) bool {
	if p.site.element.IsNode || q.site.element.IsNode || p.summand || q.summand {
		return true
	}
	equalsConstant := func(c condition) bool {
		return c.Op == expr.Eq && c.Args[0].Op == expr.Attr && c.Args[1].Op == expr.Const
	}
	for _, a := range p.filter {
		for _, b := range q.filter {
			if equalsConstant(a) && equalsConstant(b) && a.Args[0].Name == b.Args[0].Name && a.Args[1].Value != b.Args[1].Value {
				return true
			}
		}
	}
	return false
}

// maxExtremeDepth bounds the rows that are searched to find the worst one.
const maxExtremeDepth = 64

// chooseExtreme looks for a column in which one end of the order is always at least as good for a match.
func (d *draft) chooseExtreme(t *Table, p *draftPart, trendOf func(slot string) trend) {
	if t.Depth > maxExtremeDepth {
		return
	}
	for column, name := range p.slots() {
		direction, ofTime := trendOf(name), isTime(p.columns[name])
		if direction != rising && direction != falling {
			continue
		}
		// In a window, a worse event matters again once a better one has expired, unless better means later.
		if t.Window != NoWindow && (!ofTime || direction != rising) {
			continue
		}
		if t.Extreme == NoColumn || ofTime {
			t.Extreme, t.KeepLargest = column, direction == rising
		}
	}
}

// preferLatest deals with a part in a window that must come before the newest event. Any earlier event does, so the
// latest is the best after all: it stays in the window longest.
func (d *draft) preferLatest(t *Table, p *draftPart, triggers []int) {
	if t.Window == NoWindow || t.Extreme != NoColumn || t.Depth > maxExtremeDepth {
		return
	}
	isNow := func(e *expr.Expr) bool {
		return e.Op == expr.Var && !slices.ContainsFunc(triggers, func(i int) bool {
			trigger := d.parts[i]
			return trigger.count > 1 || trigger != p && !trigger.timeFills(e.Name)
		})
	}
	for column, name := range p.slots() {
		if !p.timeFills(name) {
			continue
		}
		anyStrict := false
		others := slices.DeleteFunc(slices.Clone(d.conditions), func(c condition) bool {
			earlier, later, strict := order(c.Expr)
			beforeNow := earlier.Op == expr.Var && earlier.Name == name && isNow(later)
			anyStrict = anyStrict || beforeNow && strict
			return beforeNow
		})
		if len(others) < len(d.conditions) && d.trendInMatch(p, name, others)&falling == 0 {
			t.Extreme, t.KeepLargest, t.Earlier = column, true, anyStrict
		}
	}
}
