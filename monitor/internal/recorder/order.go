package recorder

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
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
}

// reorderBuffer puts entries into the order of their decisions, although their outcomes arrive in another.
type reorderBuffer struct {
	released uint64 // the highest order that has left
	held     map[uint64]entry
}

// add reports false for an entry that comes after its place was released.
func (b *reorderBuffer) add(e entry) bool {
	if e.order <= b.released {
		return false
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
	if !arrived || e.stage == guard.Started && len(b.held) <= maxHeldBack {
		return e, false
	}
	b.released++
	delete(b.held, b.released)
	return e, true
}

// rest returns all that is held back, in order.
func (b *reorderBuffer) rest() (entries []entry) {
	for _, order := range slices.Sorted(maps.Keys(b.held)) {
		entries = append(entries, b.held[order])
	}
	return entries
}
