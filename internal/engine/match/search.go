package match

import (
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// search is the state of the join that is running.
type search struct {
	now     event.Time
	globals *globals

	join    *join
	trigger *hit
	slots   []value.Value
	// picked has the row that each visited part is on.
	picked []*row
	key    []byte
}

func (s *search) reserve(slots, parts int) {
	if slots > len(s.slots) {
		s.slots = make([]value.Value, slots)
	}
	if parts > len(s.picked) {
		s.picked = make([]*row, parts)
	}
}

// run calls found on each match of a join that differs in what a duty reads, and so at most once without a duty.
func (s *search) run(j *join, trigger *hit, found func()) {
	s.join, s.trigger = j, trigger
	for column, slot := range j.rule.parts[j.Trigger].slots {
		s.slots[slot] = trigger.values[column]
	}
	if s.passes(j.tests) {
		s.extend(0, found)
	}
}

// extend takes the steps from next on, and reports whether they led to a match.
func (s *search) extend(next int, found func()) bool {
	if next == len(s.join.steps) {
		if !s.enoughEvents() {
			return false
		}
		found()
		return true
	}
	step := &s.join.steps[next]
	if step.lookup == nil {
		s.slots[step.slot] = step.value(s)
		return !s.slots[step.slot].IsMissing() && s.passes(step.tests) && s.extend(next+1, found)
	}
	return step.lookup.find(s, func(r *row) bool {
		s.picked[step.part] = r
		return s.extend(next+1, found) && next >= s.join.Decided
	})
}

func (s *search) passes(tests []test) bool {
	for _, t := range tests {
		if !t.holds(s) {
			return false
		}
	}
	return true
}

type lookup struct {
	table *table
	// index is nil if the keys are all of the columns.
	index      *rowIndex
	keyColumns []int
	keys       []expr.Func[*search]
	free       []freeColumn
	tests      []test
	// enough is as in plan.Lookup.
	enough int64
}

type freeColumn struct{ column, slot int }

// key is valid until the next lookup.
func (l *lookup) key(s *search) []byte {
	key := s.key[:0]
	for _, read := range l.keys {
		key = read(s).AppendBinary(key)
	}
	s.key = key
	return key
}

// find offers the rows that pass, newest first, until one is accepted.
func (l *lookup) find(s *search, accept func(*row) bool) bool {
	if l.index == nil {
		r := l.table.rows.get(l.key(s))
		return r != nil && l.table.shows(r, s.now) && s.passes(l.tests) && accept(r)
	}
	var offered int64
rows:
	for at := l.index.newest(l.key(s)); at.valid(); at = at.older {
		if !l.table.shows(at.item, s.now) {
			continue
		}
		for _, f := range l.free {
			s.slots[f.slot] = at.item.column(f.column)
		}
		for _, t := range l.tests {
			switch {
			case t.holds(s):
			case t.final:
				return false
			default:
				continue rows
			}
		}
		if accept(at.item) {
			return true
		}
		if offered++; offered == l.enough {
			break
		}
	}
	return false
}

// shows reports whether a step at now can see any event of the row.
func (t *table) shows(r *row, now event.Time) bool {
	return !t.windowed() || r.members[len(r.members)-1].time >= t.horizon(now)
}
