package plan

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// separateSides gives each no edge and require edge a part, outside the match. A no row's stays empty.
func (d *draft) separateSides() {
	d.absences = map[string]*draftSide{}
	for _, s := range d.sides {
		separated := &draftSide{side: s, part: newDraftPart(s.site, 1), keys: map[string]*expr.Expr{}}
		for _, c := range simplify(expr.New(expr.And, s.conjuncts...)) {
			if s.row != nil {
				separated.tests = append(separated.tests, d.overSlots(c, d.partAt))
			} else {
				d.addToSide(separated, c)
			}
		}
		if s.name != "" {
			d.absences[s.name] = separated
		} else {
			d.required = separated
		}
	}
}

func (d *draft) addToSide(s *draftSide, c *expr.Expr) {
	onlyOwn := func(e *expr.Expr) bool {
		return !slices.ContainsFunc(sitesOf(e), func(other site) bool { return other != s.site })
	}
	if onlyOwn(c) && !has(c, expr.Var) && d.take(s.part, condition{c, true}) {
		return
	}
	partAt := func(at site) *draftPart {
		if at == s.site {
			return s.part
		}
		return d.partAt(at)
	}
	c = d.overSlots(c, partAt)
	isOwnSlot := func(name string) bool { return s.part.columns[name] != nil }
	if name, key := asDefinition(c, isOwnSlot); key != nil && s.keys[name] == nil {
		s.keys[name] = key
		s.part.addFilter(present(s.part.columns[name]), true)
		return
	}
	s.tests = append(s.tests, c)
}

func (d *draft) finishSides(rule *Rule) {
	rule.Absences, rule.NoRows = map[string]*AbsentEdge{}, map[string]*RowLookup{}
	for _, name := range slices.Sorted(maps.Keys(d.absences)) {
		if s := d.absences[name]; s.row != nil {
			rule.NoRows[name] = s.noRowLookup()
		} else {
			rule.Absences[name] = d.finishAbsence(s)
		}
	}
	if d.required == nil {
		return
	}
	t := d.describe(d.required.part)
	t.Role = Discharge
	rule.RequiredEdge = &RequiredEdge{
		Edge: d.required.site.element.Index, Within: d.required.edge.Window,
		Lookup: d.sideLookup(d.required, d.share(t)), Reads: d.required.inputs(),
	}
}

func (d *draft) finishAbsence(s *draftSide) *AbsentEdge {
	times := min(s.edge.Times, maxCount)
	depth, object := times, ""
	if s.edge.Spread == policy.Distinct && times > 1 {
		depth, object = 1, d.slotFor(s.part, d.withoutSite(s.site.field(holderOf(s.edge, s.edge.Copied), event.AttrID)))
	}
	t := d.describe(s.part)
	t.Pos, t.Role, t.Depth = s.edge.Pos, Absence, depth
	d.chooseExtreme(t, s.part, func(name string) trend {
		if s.keys[name] != nil || name == object {
			return nonMonotonic
		}
		return d.trendOfAll(s.tests, name)
	})
	return &AbsentEdge{d.sideLookup(s, d.share(t)), times, slices.Index(s.part.slots(), object)}
}

// sideLookup writes each key in place of its slot, which the lookup does not fill.
func (d *draft) sideLookup(s *draftSide, t *Table) *Lookup {
	lookup := &Lookup{Table: t}
	for column, name := range s.part.slots() {
		if key := s.keys[name]; key != nil {
			lookup.Keys = append(lookup.Keys, Key{column, key})
		} else {
			lookup.Free = append(lookup.Free, Free{column, name})
		}
	}
	for _, test := range s.tests {
		lookup.Tests = append(lookup.Tests, d.testOn(lookup, d.substitute(test, s.keys)))
	}
	return lookup
}
