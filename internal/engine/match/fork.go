package match

import (
	"iter"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
)

// fork is a point at which a join can go on with the rows of a summary, or with those of a policy's table.
type fork struct {
	steps []step
	pure  bool
	reads []expr.Func[*search]
	key   []byte
}

func (c *ruleCompiler) fork(planned *plan.Fork) *fork {
	if planned == nil {
		return nil
	}
	f := &fork{steps: c.steps(planned.Steps), pure: planned.Pure}
	for _, leaf := range planned.Reads {
		f.reads = append(f.reads, c.leaf(leaf))
	}
	return f
}

const (
	// fewRows are tried faster than a dead end is looked up and stored.
	fewRows = 16
	// maxDeadEnds bounds the cache, which starts afresh when it is full.
	maxDeadEnds = 1 << 14
)

// deadEnds caches the searches that were long on both sides of a fork and led nowhere, as when a user who has read 5,000
// clients opens one that has 5,000 rivals. It is dropped when a policy's table changes, or the summaries go back.
type deadEnds map[deadEndKey]*deadEnd

type deadEndKey struct {
	fork  *fork
	reads string
}

// deadEnd says that the rows which a summary had up to an order, and which were visible at a time, lead nowhere.
type deadEnd struct {
	order uint64
	time  event.Time
}

func (s *search) takeFork(steps []step, found func()) bool {
	l, f := steps[0].lookup, steps[0].fork
	g := l.index.group(l.key(s))
	if g.size == 0 {
		return false
	}
	tableRows := f.steps[0].rows.size(s)
	shorter := func() bool {
		if l.hasMoreThan(tableRows, g, s.now) {
			return s.extend(f.steps, found)
		}
		return s.visitPart(steps, found)
	}
	if !f.pure || min(tableRows, int64(g.size)) <= fewRows {
		return shorter()
	}

	f.key = f.key[:0]
	for _, read := range f.reads {
		f.key = read(s).AppendBinary(f.key)
	}
	known := s.deadEnds[deadEndKey{f, string(f.key)}]
	if known == nil || known.time > s.now || !s.stillDead(steps, g, known.order, tableRows) {
		before := s.ends
		if matched := shorter(); s.ends != before {
			return matched
		}
	}
	if known == nil {
		if known = new(deadEnd); s.deadEnds == nil || len(s.deadEnds) == maxDeadEnds {
			s.deadEnds = deadEnds{}
		}
		s.deadEnds[deadEndKey{f, string(f.key)}] = known
	}
	*known = deadEnd{time: s.now}
	for id := range l.lastUsedFirst(g) {
		if order := l.table.rows.At(id).order; order < s.firstOrder { // the step's own events may not stay
			known.order = order
			break
		}
	}
	return false
}

// stillDead tries the rows that have come or been renewed since a dead end, unless they are more than budget.
func (s *search) stillDead(steps []step, g group, since uint64, budget int64) bool {
	l, before := steps[0].lookup, s.ends
	for id := range l.lastUsedFirst(g) {
		if l.table.rows.At(id).order <= since || !l.table.visible(id, s.now) {
			break
		}
		if passes, _ := l.test(s, id); passes {
			s.extend(steps[1:], nil)
		}
		if budget--; budget < 0 || s.ends != before {
			return false
		}
	}
	return true
}

// lastUsedFirst visits a group so that the rows which came, or came back into the window, after any moment are first.
func (l *lookup) lastUsedFirst(g group) iter.Seq[paged.ID] {
	return func(yield func(paged.ID) bool) {
		rings, id := l.index.byArrival, g.byArrival
		if l.index.windowed {
			rings, id = l.index.byUse, g.byUse
		}
		for left := g.size; left > 0 && yield(id); left-- {
			id = rings.Older(id)
		}
	}
}

// hasMoreThan counts only visible rows, so that a witness does not depend on when the others are removed.
func (l *lookup) hasMoreThan(rows int64, g group, now event.Time) bool {
	if !l.index.windowed {
		return int64(g.size) > rows
	}
	return l.index.byUse.CountNewest(g.byUse, int64(g.size), rows+1, rows+1, func(id paged.ID) bool { return l.table.visible(id, now) }) > rows
}
