package recorder

import (
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// To read a caller's program from /proc costs a tenth of an open. It changes only by execve, which takes longer than
// maxPause. So a thread that comes back sooner than that has the same program, and one that comes back later can afford
// the reading. In case a machine is ever that fast, no name is used for longer than maxAge.
const (
	maxPause = 150 * time.Microsecond
	maxAge   = 5 * time.Millisecond
)

// programs remembers the programs of busy threads.
type programs struct {
	read  func(thread uint32) string
	slots [256]struct {
		sync.Mutex
		thread         uint32
		program        string
		readAt, usedAt event.Time
	}
}

// of must be called while the thread waits for its operation.
func (p *programs) of(thread uint32, now event.Time) string {
	slot := &p.slots[thread%uint32(len(p.slots))]
	slot.Lock()
	// Steps have the same time while the history is ahead of the clock.
	fresh := slot.thread == thread && now > slot.usedAt && now < slot.usedAt.Add(maxPause) && now < slot.readAt.Add(maxAge)
	program := slot.program
	if fresh {
		slot.usedAt = now
	}
	slot.Unlock()
	if fresh {
		return program
	}
	program = p.read(thread)
	slot.Lock()
	defer slot.Unlock()
	slot.thread, slot.program, slot.readAt, slot.usedAt = thread, program, now, now
	return program
}
