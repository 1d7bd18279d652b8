package trace

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// slot holds the last known attributes of one id. The decoder hands slots out, and only the Reader looks inside,
// but for describedAt.
type slot struct {
	latest *event.Object
	// refusedAt is the line of a refused step that alone described the id, until that has been warned of.
	refusedAt uint64
	// describedAt is the decoder's: the latest line that gave the id in full.
	describedAt uint64
}

// idEntry is an id that has been given in full.
type idEntry struct {
	slot
	bare event.Object
	// needed says that it has had an attribute that matters, and recent that it has come up since the last sweep.
	needed, recent bool
}

// idTable finds the slots. Any id may come back bare at any time, so one whose attributes matter is kept for ever.
// The others only make a witness easier to read, and are dropped when they have not come up for long.
type idTable struct {
	byKey   map[string]*idEntry
	matters func(attribute string) bool
	// evictable lists the keys that were not needed when they were last looked at. It is swept when it reaches sweepAt.
	evictable []string
	sweepAt   int
	key       []byte
	// forgetful is Options.Forgetful, while that holds. forgotNeeded says that it has had an effect.
	forgetful, forgotNeeded bool
}

const minEvictable = 1 << 15

func (t *idTable) lookUp(id value.Value) *idEntry {
	t.key = id.AppendBinary(t.key[:0])
	k := t.byKey[string(t.key)]
	if k != nil {
		k.recent = true
	}
	return k
}

func anyMatters(o *event.Object, matters func(attribute string) bool) bool {
	return matters == nil || slices.ContainsFunc(o.Attrs, func(a event.Attr) bool { return matters(a.Name) })
}

func (t *idTable) slotFor(o *event.Object) *slot {
	needed := anyMatters(o, t.matters)
	k := t.lookUp(o.ID)
	if k == nil {
		key := string(t.key)
		k = &idEntry{bare: event.Object{ID: o.ID}, recent: true}
		if t.byKey[key] = k; !needed || t.forgetful {
			t.evictable = append(t.evictable, key)
		}
	}
	k.needed = k.needed || needed
	return &k.slot
}

// sweep reports whether it has run, after which no slot that was handed out before may be handed out again.
func (t *idTable) sweep() bool {
	if len(t.evictable) < max(t.sweepAt, minEvictable) {
		return false
	}
	t.evictable = slices.DeleteFunc(t.evictable, func(key string) bool {
		k := t.byKey[key]
		evictable := !k.needed || t.forgetful
		if evictable && !k.recent {
			delete(t.byKey, key)
			t.forgotNeeded = t.forgotNeeded || k.needed
		}
		stays := evictable && k.recent
		k.recent = false
		return !stays
	})
	t.sweepAt = len(t.evictable) + minEvictable
	return true
}
