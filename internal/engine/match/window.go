package match

import (
	"math"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// A million events can leave a window at one moment, so they are removed a few at a time, and every reader of a table
// ignores those that are still there. Each insertion removes more than it adds, so a table does not grow meanwhile.
const (
	expiriesPerInsert  = 2
	expiriesPerAdvance = 256
)

func (t *table) windowed() bool { return t.Window != plan.NoWindow }

// horizon is the time of the oldest event that a step at now can see.
func (t *table) horizon(now event.Time) event.Time {
	if !t.windowed() {
		return math.MinInt64
	}
	return now.Add(-t.Window)
}

// visible reports whether a step at now can see any event of a row.
func (t *table) visible(id paged.ID, now event.Time) bool {
	return !t.windowed() || t.rows.At(id).time >= t.horizon(now)
}

// expires is when a step that changed the table stops mattering to it.
func (t *table) expires(at event.Time) event.Time {
	if !t.windowed() {
		return event.Forever
	}
	return at.Add(t.Window).Add(t.Grace)
}

// renewRow is called before a row gets a new member. A row that had expired counts as new, so that it makes no
// difference whether it had been removed yet.
func (t *table) renewRow(id paged.ID, now event.Time) {
	if !t.windowed() {
		return
	}
	if ring := t.lastUsed.Get(0); ring != id {
		*t.lastUsed.Edit(0) = t.byUse.Renew(ring, id)
	}
	for _, x := range t.indexes {
		x.renew(id, !t.visible(id, now))
	}
}

// expire removes up to budget events of the rows that have left the window, and returns the rest of the budget. A row
// that is still in use loses its old members in addMember.
func (t *table) expire(now event.Time, budget int) int {
	for ; budget > 0; budget-- {
		id := t.byUse.Oldest(t.lastUsed.Get(0))
		if id == paged.None || t.visible(id, now) {
			break
		}
		if r := *t.rows.At(id); r.older == paged.None {
			t.removeRow(id)
		} else {
			t.dropOldestMember(id, &r)
			r.count--
			*t.rows.Edit(id) = r
		}
	}
	return budget
}

func (m *Matcher) expireWindows(now event.Time) {
	budget := expiriesPerAdvance
	m.windows.sweep(&m.journal, func(t *table) bool {
		budget = t.expire(now, budget)
		return t.rows.Len() > 0
	})
}

// activeSet holds the few things that have something stored, so that idle policies cost no time.
type activeSet[T comparable] struct {
	items  []T
	listed map[T]bool
}

func (a *activeSet[T]) add(item T) {
	if a.listed[item] {
		return
	}
	if a.listed == nil {
		a.listed = map[T]bool{}
	}
	a.listed[item] = true
	a.items = append(a.items, item)
}

// sweep visits each item, and drops those that have nothing left.
func (a *activeSet[T]) sweep(journal *paged.Journal, visit func(T) (active bool)) {
	kept := a.items[:0]
	for _, item := range a.items {
		if visit(item) {
			kept = append(kept, item)
			continue
		}
		delete(a.listed, item)
		if journal.On {
			journal.Record(func() { a.add(item) })
		}
	}
	a.items = kept
}
