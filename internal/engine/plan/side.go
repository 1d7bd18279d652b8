package plan

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// separateSides gives each no edge and require edge a part, outside the match.
func (d *draft) separateSides() {
	d.absences = map[string]*draftSide{}
	for _, s := range d.sides {
		separated := &draftSide{side: s, part: newDraftPart(s.site, 1), keys: map[string]*expr.Expr{}}
		for _, c := range simplify(expr.New(expr.And, s.conjuncts...)) {
			d.addToSide(separated, c)
		}
		if s.edge.Kind == policy.Absence {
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

func (d *draft) finishSides() (map[string]*Lookup, *RequiredEdge) {
	absences := map[string]*Lookup{}
	for _, name := range slices.Sorted(maps.Keys(d.absences)) {
		s := d.absences[name]
		t := d.describe(s.part)
		t.Pos, t.Role, t.Depth = s.edge.Pos, Absence, 1
		d.chooseExtreme(t, s.part, func(name string) trend {
			if s.keys[name] != nil {
				return nonMonotonic
			}
			return d.trendOfAll(s.tests, name)
		})
		absences[name] = d.sideLookup(s, d.share(t))
	}
	if d.required == nil {
		return absences, nil
	}
	t := d.describe(d.required.part)
	t.Role = Discharge
	return absences, &RequiredEdge{
		Edge: d.required.site.element.Index, Within: d.required.edge.Window,
		Lookup: d.sideLookup(d.required, d.share(t)), Reads: d.required.inputs(),
	}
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
