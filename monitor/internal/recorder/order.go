package recorder

import (
	"maps"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// maxHeldBack is how many steps wait behind an operation that is still under way. Then that operation is taken to have
// succeeded, as it would be after a crash.
const maxHeldBack = 4096

// entry is what the recorder takes of a decision.
type entry struct {
	order uint64
	step  *event.Step // nil if there is nothing to write
	stage guard.Stage

	// The rest is for the access log.
	access
	// confirms says only that the operation of an earlier entry has succeeded.
	confirms bool
	// line is an entry that is no decision.
	line *accesslog.Entry
	// written, if set, is told once the entry is on disk.
	written  chan error
	queuedAt time.Time
}

// reorderBuffer puts entries into the order of their decisions, although their outcomes arrive in another.
type reorderBuffer struct {
	released uint64 // the highest order that has left
	held     map[uint64]entry
}

// passes reports whether an entry need not be held at all, as most need not. It then counts as released.
func (b *reorderBuffer) passes(e *entry) bool {
	if len(b.held) > 0 || e.order != b.released+1 || e.stage == guard.Started {
		return false
	}
	b.released++
	return true
}

// add reports false for an entry that comes after its place was released.
func (b *reorderBuffer) add(e entry) bool {
	if e.order <= b.released {
		return false
	}
	if earlier, held := b.held[e.order]; held && e.confirms {
		e = earlier
		e.stage = guard.Final
	} else if held {
		e.written, e.queuedAt = earlier.written, earlier.queuedAt
	}
	if b.held == nil {
		b.held = make(map[uint64]entry)
	}
	b.held[e.order] = e
	return true
}

// next returns the next entry, if it is ready.
func (b *reorderBuffer) next() (e entry, ready bool) {
	e, arrived := b.held[b.released+1]
	if !arrived || e.stage == guard.Started && e.written == nil && len(b.held) <= maxHeldBack {
		return e, false
	}
	b.released++
	delete(b.held, b.released)
	return e, true
}

// overdue gives up waiting for the sake of the entries that were queued at some time or before. It returns them and all
// that precede them, in order.
func (b *reorderBuffer) overdue(since time.Time) (entries []entry) {
	for order, e := range b.held {
		if !e.queuedAt.After(since) {
			b.released = max(b.released, order)
		}
	}
	for _, order := range slices.Sorted(maps.Keys(b.held)) {
		if order <= b.released {
			entries = append(entries, b.held[order])
			delete(b.held, order)
		}
	}
	return entries
}
