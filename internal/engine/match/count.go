package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file decides whether the rows that a join has found hold enough different events.

// needed is how many earlier events a part needs.
func (s *search) needed(part int) int64 {
	if part == s.join.Trigger {
		return s.join.rule.parts[part].Count - 1
	}
	return s.join.rule.parts[part].Count
}

func (s *search) enoughEvents() bool {
	if slices.ContainsFunc(s.join.rule.summands, s.fallsShort) {
		return false
	}
	for _, group := range s.join.rule.conflictGroups {
		var total int64
		for _, part := range group {
			total += s.needed(part)
		}
		// A part that has enough for the whole group can let the others choose first.
		var scarce []int
		for _, part := range group {
			needed := s.needed(part)
			if needed == 0 {
				continue
			}
			if available := s.available(part, needed, total); available < needed {
				return false
			} else if available < total {
				scarce = append(scarce, part)
			}
		}
		if len(scarce) > 1 && s.assign(scarce, total) == nil {
			return false
		}
	}
	return true
}

// eachRow offers the rows from which a part may take events, until enough says so.
func (s *search) eachRow(part int, enough func(id paged.ID, object value.Value) bool) {
	p := s.join.rule.parts[part]
	if p.copies == nil {
		enough(s.picked[part], value.Missing)
		return
	}
	p.copies.find(s, func(id paged.ID) bool {
		if p.Distinct == plan.NoColumn {
			return enough(id, value.Missing)
		}
		object := s.slots[p.slots[p.Distinct]]
		if slices.ContainsFunc(p.copies.free, func(f freeColumn) bool { return f.column == p.Distinct }) {
			object = p.table.column(id, p.Distinct)
		}
		taken := part == s.join.Trigger && object == s.trigger.values[p.Distinct]
		return !taken && enough(id, object)
	})
}

// available counts the events, or the different objects, that a part could take. It is exact only from floor to limit,
// as in paged.Rings.CountNewest.
func (s *search) available(part int, floor, limit int64) int64 {
	p := s.join.rule.parts[part]
	if p.countsRows() {
		return s.countRows(part, floor, limit)
	}
	if !p.countsOneRow() {
		floor = 0
	}
	var count int64
	var objects map[value.Value]bool
	if p.Distinct != plan.NoColumn {
		objects = map[value.Value]bool{}
	}
	s.eachRow(part, func(id paged.ID, object value.Value) bool {
		if objects != nil {
			objects[object] = true
			count = int64(len(objects))
		} else {
			count += p.table.countVisible(id, s.now, floor, limit-count)
		}
		return count >= limit
	})
	return count
}

// countsOneRow reports whether all of the part's events come from one row.
func (p *part) countsOneRow() bool { return p.copies == nil || p.copies.index == nil }

// countsRows reports whether every row under the part's key is a different object that counts.
func (p *part) countsRows() bool {
	return p.copies != nil && len(p.copies.tests) == 0 && len(p.copies.free) == 1 && p.copies.free[0].column == p.Distinct
}

func (s *search) countRows(part int, floor, limit int64) int64 {
	p := s.join.rule.parts[part]
	t, g := p.table, p.copies.index.group(p.copies.key(s))
	if size := int64(g.size); size == 0 || size < floor {
		return size
	}
	var own int64 // the trigger's object does not count twice
	if part == s.join.Trigger {
		if id := t.rows.Find(s.trigger.key); id != paged.None && t.visible(id, s.now) {
			own = 1
		}
	}
	if !t.windowed() {
		return int64(g.size) - own
	}
	visible := func(id paged.ID) bool { return t.visible(id, s.now) }
	return p.copies.index.byUse.CountNewest(g.byUse, int64(g.size), floor+own, limit+own, visible) - own
}

// choices lists up to limit places that a part could fill, newest first. A place has one event or, where the copies
// must differ, the events of one object, oldest first. The list is valid until the next call, and
// each place until s.candidates is emptied.
func (s *search) choices(part int, limit int64) [][]candidate {
	p := s.join.rule.parts[part]
	places := s.places[:0]
	var placeOf map[value.Value]int
	if p.Distinct != plan.NoColumn {
		placeOf = map[value.Value]int{}
	}
	s.eachRow(part, func(id paged.ID, object value.Value) bool {
		wanted, first := limit-int64(len(places)), len(s.candidates)
		if placeOf != nil {
			wanted = p.table.maxMembers
		}
		s.candidates = p.table.appendVisible(s.candidates, id, s.now, wanted)
		members := s.candidates[first:]
		switch at, known := placeOf[object]; {
		case known:
			slices.Reverse(members)
			places[at] = slices.Concat(places[at], members)
		case placeOf != nil:
			slices.Reverse(members)
			placeOf[object], places = len(places), append(places, members)
		default:
			for i := range members {
				places = append(places, members[i:i+1])
			}
		}
		return int64(len(places)) >= limit
	})
	s.places = places
	return places
}

// findsAtLeast reports whether the rows that pass have that many events or, if distinct is a column, different values.
func (l *lookup) findsAtLeast(s *search, times int64, distinct int) bool {
	var count int64
	var objects map[value.Value]bool
	if distinct != plan.NoColumn {
		objects = map[value.Value]bool{}
	}
	return l.find(s, func(id paged.ID) bool {
		switch {
		case times == 1:
			count = 1
		case objects != nil:
			objects[l.table.column(id, distinct)] = true
			count = int64(len(objects))
		default:
			count += l.table.countVisible(id, s.now, 0, times-count)
		}
		return count >= times
	})
}
