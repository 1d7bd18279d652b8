package match

import (
	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// search is the state of the join that is running.
type search struct {
	step    *event.Step
	now     event.Time
	globals *globals
	// firstOrder is that of the step's first occurrence.
	firstOrder uint64

	join    *join
	trigger *hit
	slots   []value.Value
	// picked has the row that each visited part is on.
	picked []paged.ID
	// ignoreCounts finds the matches that there would be if every counted part had enough events.
	ignoreCounts bool
	// ends counts the times that a join has got past its last step.
	ends     uint64
	deadEnds deadEnds

	key        []byte
	candidates []candidate
	places     [][]candidate
}

func (s *search) reserve(slots, parts int) {
	if slots > len(s.slots) {
		s.slots = make([]value.Value, slots)
	}
	if parts > len(s.picked) {
		s.picked = make([]paged.ID, parts)
	}
}

// run calls found on each match of a join that differs in what a required edge reads, and so at most once without one.
func (s *search) run(j *join, trigger *hit, found func()) {
	s.join, s.trigger = j, trigger
	for column, slot := range j.rule.parts[j.Trigger].slots {
		s.slots[slot] = trigger.values[column]
	}
	if s.passes(j.tests) {
		s.extend(j.steps, found)
	}
}

// extend takes the steps, and reports whether they led to a match. If found is nil, it only tries to get to the end.
func (s *search) extend(steps []step, found func()) bool {
	if len(steps) == 0 {
		if s.ends++; found == nil {
			return true
		}
		if !s.ignoreCounts && !s.enoughEvents() {
			return false
		}
		found()
		return true
	}
	switch step := &steps[0]; {
	case step.rows != nil:
		return step.rows.find(s, func() bool { return s.extend(steps[1:], found) && !step.undecided })
	case step.fork != nil:
		return s.takeFork(steps, found)
	case step.lookup != nil:
		return s.visitPart(steps, found)
	default:
		s.slots[step.slot] = step.value(s)
		return !s.slots[step.slot].IsMissing() && s.passes(step.tests) && s.extend(steps[1:], found)
	}
}

func (s *search) visitPart(steps []step, found func()) bool {
	step := &steps[0]
	return step.lookup.find(s, func(id paged.ID) bool {
		s.picked[step.part] = id
		return s.extend(steps[1:], found) && !step.undecided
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
func (l *lookup) find(s *search, accept func(paged.ID) bool) bool {
	t := l.table
	if l.index == nil {
		id := t.rows.Find(l.key(s))
		return id != paged.None && t.visible(id, s.now) && s.passes(l.tests) && accept(id)
	}
	var offered int64
	g := l.index.group(l.key(s))
	for id := g.byArrival; g.size > 0; id, g.size = l.index.byArrival.Older(id), g.size-1 {
		if t.windowed() {
			// g.byUse goes back one row for each that is visible, and so tells when only expired rows are left.
			if !t.visible(g.byUse, s.now) {
				break
			}
			if !t.visible(id, s.now) {
				continue
			}
			g.byUse = l.index.byUse.Older(g.byUse)
		}
		if passes, final := l.test(s, id); !passes {
			if final {
				break
			}
			continue
		}
		if accept(id) {
			return true
		}
		if offered++; offered == l.enough {
			break
		}
	}
	return false
}

// test fills the slots of the free columns from a row. If the row fails, final says that all older rows would too.
func (l *lookup) test(s *search, id paged.ID) (passes, final bool) {
	key := l.table.rows.Key(id)
	for _, f := range l.free {
		s.slots[f.slot] = value.Nth(key, f.column)
	}
	for _, t := range l.tests {
		if !t.holds(s) {
			return false, t.final
		}
	}
	return true, false
}
