// Package fdcache lets any number of files share a bounded number of descriptors.
//
// The owner of a Slot knows how to open its file again, so the cache may close any descriptor that is not in use. The
// exception is a file that has no name left. Its descriptor is pinned and charged to a user, and no user can take more
// than half of what the others have left.
package fdcache

import (
	"sync"

	"golang.org/x/sys/unix"
)

// maxPlain bounds the descriptors that are kept merely because they were used lately.
const maxPlain = 1024

// Slot is the place for one descriptor. The zero value is empty.
type Slot struct {
	older, newer *Slot // set while the descriptor is idle and not pinned
	fd           int32
	users        int32
	pinnedBy     uint32

	full, favoured, pinned, dropped bool
}

// Cache is safe for concurrent use.
type Cache struct {
	mu              sync.Mutex
	plain, favoured queue
	pinsLeft        int // how many more can be pinned
	pins            map[uint32]int
}

// New returns a cache that keeps at most budget idle descriptors.
func New(budget int) *Cache {
	c := &Cache{pins: map[uint32]int{}, pinsLeft: budget / 2}
	c.plain.init(min(budget/8, maxPlain))
	c.favoured.init(budget - c.pinsLeft - c.plain.room)
	return c
}

// Use returns the slot's descriptor, if it has one. That stays open until Done.
func (c *Cache) Use(s *Slot) (fd int, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !s.full {
		return -1, false
	}
	c.take(s)
	return int(s.fd), true
}

// Fill takes over a descriptor, and then acts as Use. If the slot was filled meanwhile, that descriptor wins.
func (c *Cache) Fill(s *Slot, fd int) int {
	c.mu.Lock()
	if s.full {
		defer closeIfAny(fd)
	} else {
		s.fd, s.full = int32(fd), true
	}
	defer c.mu.Unlock()
	c.take(s)
	return int(s.fd)
}

func (c *Cache) take(s *Slot) {
	c.queueOf(s).remove(s)
	s.users++
	s.dropped = false
}

// Done ends a Use or a Fill.
func (c *Cache) Done(s *Slot) { c.change(s, func() { s.users-- }) }

// Drop closes the slot's descriptor as soon as it is not in use, pinned or not.
func (c *Cache) Drop(s *Slot) {
	c.change(s, func() {
		c.unpin(s)
		s.dropped = true
	})
}

// Favour says whether the slot belongs to a file that someone has open. Those do not compete with the others.
func (c *Cache) Favour(s *Slot, favoured bool) { c.change(s, func() { s.favoured = favoured }) }

// Pin keeps the descriptor of a slot that is in use, at a user's expense. It fails if the user has had their share.
func (c *Cache) Pin(s *Slot, uid uint32) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !s.pinned && c.pins[uid] < c.pinsLeft {
		s.pinned, s.pinnedBy = true, uid
		c.pins[uid]++
		c.pinsLeft--
	}
	return s.pinned
}

// Unpin undoes Pin, if that was done.
func (c *Cache) Unpin(s *Slot) { c.change(s, func() { c.unpin(s) }) }

func (c *Cache) unpin(s *Slot) {
	if !s.pinned {
		return
	}
	s.pinned = false
	c.pinsLeft++
	if c.pins[s.pinnedBy]--; c.pins[s.pinnedBy] == 0 {
		delete(c.pins, s.pinnedBy)
	}
}

// change edits a slot and moves it to the right queue. Closing can be slow, as it may free a large file, so it is done unlocked.
func (c *Cache) change(s *Slot, edit func()) {
	c.mu.Lock()
	c.queueOf(s).remove(s)
	edit()
	surplus := c.enqueueIfIdle(s)
	c.mu.Unlock()
	closeIfAny(surplus)
}

// enqueueIfIdle queues a slot if it is idle, and returns the descriptor that has to go, or -1.
func (c *Cache) enqueueIfIdle(s *Slot) int {
	if !s.full || s.users > 0 || s.pinned {
		return -1
	}
	if !s.dropped {
		if s = c.queueOf(s).push(s); s == nil {
			return -1
		}
	}
	s.full = false
	return int(s.fd)
}

func (c *Cache) queueOf(s *Slot) *queue {
	if s.favoured {
		return &c.favoured
	}
	return &c.plain
}

func closeIfAny(fd int) {
	if fd >= 0 {
		_ = unix.Close(fd) // write errors have been reported already
	}
}

// queue is a ring of idle slots, in order of use.
type queue struct {
	ends Slot
	room int
}

func (q *queue) init(room int) { q.ends.older, q.ends.newer, q.room = &q.ends, &q.ends, room }

// push adds a slot, and returns the oldest if that no longer fits.
func (q *queue) push(s *Slot) (evicted *Slot) {
	s.older, s.newer = q.ends.older, &q.ends
	s.older.newer, q.ends.older = s, s
	if q.room--; q.room < 0 {
		evicted = q.ends.newer
		q.remove(evicted)
	}
	return evicted
}

func (q *queue) remove(s *Slot) {
	if s.older != nil {
		s.older.newer, s.newer.older = s.newer, s.older
		s.older, s.newer = nil, nil
		q.room++
	}
}
