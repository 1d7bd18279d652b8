package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file decides whether the rows that a join has found hold enough different events.

// demand is how many earlier events a part needs.
func (s *search) demand(part int) int64 {
	if part == s.join.Trigger {
		return s.join.rule.parts[part].Count - 1
	}
	return s.join.rule.parts[part].Count
}

func (s *search) enoughEvents() bool {
	for _, rivals := range s.join.rule.rivals {
		var total int64
		for _, part := range rivals {
			total += s.demand(part)
		}
		// A part that could supply the whole group can let the others choose first.
		var scarce []int
		for _, part := range rivals {
			demand := s.demand(part)
			if demand == 0 {
				continue
			}
			if supply := s.supply(part, total); supply < demand {
				return false
			} else if supply < total {
				scarce = append(scarce, part)
			}
		}
		if len(scarce) > 1 && s.allot(scarce, total) == nil {
			return false
		}
	}
	return true
}

// eachRow offers the rows from which a part may take events, until enough says so.
func (s *search) eachRow(part int, enough func(r *row, object value.Value) bool) {
	p := s.join.rule.parts[part]
	if p.copies == nil {
		enough(s.picked[part], value.Missing)
		return
	}
	p.copies.find(s, func(r *row) bool {
		if p.Distinct == plan.NoColumn {
			return enough(r, value.Missing)
		}
		object := s.slots[p.slots[p.Distinct]]
		if slices.ContainsFunc(p.copies.free, func(f freeColumn) bool { return f.column == p.Distinct }) {
			object = r.column(p.Distinct)
		}
		taken := part == s.join.Trigger && object == s.trigger.values[p.Distinct]
		return !taken && enough(r, object)
	})
}

// supply counts the events, or the different objects, that a part could take. It may stop at limit.
func (s *search) supply(part int, limit int64) int64 {
	p := s.join.rule.parts[part]
	if p.countsRows() && p.table.current(s.now) {
		return s.countRows(part)
	}
	var supply int64
	var objects map[value.Value]bool
	if p.Distinct != plan.NoColumn {
		objects = map[value.Value]bool{}
	}
	s.eachRow(part, func(r *row, object value.Value) bool {
		if objects != nil {
			objects[object] = true
			supply = int64(len(objects))
		} else {
			_, count := p.table.visible(r, s.now)
			supply += count
		}
		return supply >= limit
	})
	return supply
}

// countsRows reports whether every row under the part's key is a different object that counts.
func (p *part) countsRows() bool {
	return p.copies != nil && len(p.copies.tests) == 0 && len(p.copies.free) == 1 && p.copies.free[0].column == p.Distinct
}

func (s *search) countRows(part int) int64 {
	p := s.join.rule.parts[part]
	newest := p.copies.index.newest(p.copies.key(s))
	switch {
	case newest == nil:
		return 0
	case part == s.join.Trigger && p.table.rows.get(s.trigger.key) != nil:
		return newest.group.size - 1
	}
	return newest.group.size
}

// options lists up to limit places that a part could fill, newest first. A place is one event or, where the copies
// must differ, the events of one object.
func (s *search) options(part int, limit int64) [][]member {
	p := s.join.rule.parts[part]
	var places [][]member
	var placeOf map[value.Value]int
	if p.Distinct != plan.NoColumn {
		placeOf = map[value.Value]int{}
	}
	s.eachRow(part, func(r *row, object value.Value) bool {
		members, _ := p.table.visible(r, s.now)
		switch at, known := placeOf[object]; {
		case known:
			places[at] = slices.Concat(places[at], members)
		case placeOf != nil:
			placeOf[object] = len(places)
			places = append(places, members)
		default:
			for i := len(members) - 1; i >= 0 && int64(len(places)) < limit; i-- {
				places = append(places, members[i:i+1])
			}
		}
		return int64(len(places)) >= limit
	})
	return places
}
