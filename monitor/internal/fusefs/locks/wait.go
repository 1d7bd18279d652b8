package locks

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// The kernel cannot announce that a lock beneath is free without a thread that waits for it. So a waiter asks again,
	// after an eighth of the time that it has waited.
	minPollInterval, maxPollInterval = time.Millisecond, 100 * time.Millisecond
	// maxDeadlockCycle is the longest cycle of waiters that is detected. The kernel's own limit is 10.
	maxDeadlockCycle = 64
)

type waiter struct {
	*Request
	since time.Time
	// blocker is the owner in the way, or nil for one beneath. The table's mutex guards it.
	blocker *owner

	stopCancel func() bool
	result     error
	done       func(error)
}

// Wait carries out a request as soon as it can, and then calls done, on any goroutine. It does not wait itself. If the
// context ends first, the result is EINTR.
func (t *Table) Wait(ctx context.Context, r *Request, done func(error)) {
	w := &waiter{Request: r, since: time.Now(), done: done}
	t.with(r.Key, func(f *file) {
		if f.stillWaits(w) && !t.charge(t.waiters, r.UID, 1, maxWaitersPerUser) {
			w.result = unix.ENOLCK
		}
		if !isConflict(w.result) {
			f.finish(w)
			return
		}
		f.waiters = append(f.waiters, w)
		w.stopCancel = context.AfterFunc(ctx, func() { t.with(r.Key, func(f *file) { f.cancel(w) }) })
		if w.blocker == nil {
			f.pollAfter(minPollInterval)
		}
	})
}

// stillWaits tries a waiter's request, and notes the result.
func (f *file) stillWaits(w *waiter) bool {
	var blocker *owner
	blocker, w.result = f.try(w.Request)
	if isConflict(w.result) && f.table.closesCycle(w, blocker) && w.Source.IsProcessLock() {
		w.result = unix.EDEADLK
	}
	return isConflict(w.result)
}

// closesCycle notes whom a waiter waits for, and reports whether that owner in turn waits for the waiter's.
func (t *Table) closesCycle(w *waiter, blocker *owner) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if w.blocker = blocker; w.Flock {
		return false
	}
	t.waiting[w.Owner] = w
	for range maxDeadlockCycle {
		if blocker == nil || t.waiting[blocker.id] == nil {
			return false
		}
		if blocker.id == w.Owner {
			return true
		}
		blocker = t.waiting[blocker.id].blocker
	}
	return false
}

// retryWaiters tries the waiters in their order of arrival.
func (f *file) retryWaiters() {
	f.freed = false
	var newestBlockedBeneath *waiter
	f.waiters = slices.DeleteFunc(f.waiters, func(w *waiter) bool {
		if !f.stillWaits(w) {
			f.finish(w)
			return true
		}
		if w.blocker == nil {
			newestBlockedBeneath = w
		}
		return false
	})
	if newestBlockedBeneath != nil {
		f.pollAfter(min(max(time.Since(newestBlockedBeneath.since)/8, minPollInterval), maxPollInterval))
	}
}

func (f *file) pollAfter(interval time.Duration) {
	if f.poll != nil {
		f.poll.Stop()
	}
	f.poll = time.AfterFunc(interval, func() { f.table.with(f.key, func(f *file) { f.freed = true }) })
}

func (f *file) cancel(w *waiter) {
	if at := slices.Index(f.waiters, w); at >= 0 {
		f.waiters, w.result = slices.Delete(f.waiters, at, at+1), unix.EINTR
		f.finish(w)
	}
}

// finish has a waiter answered once the file's mutex is free.
func (f *file) finish(w *waiter) {
	t := f.table
	if w.stopCancel != nil {
		w.stopCancel()
		t.charge(t.waiters, w.UID, -1, 0)
	}
	f.finished = append(f.finished, w)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.waiting[w.Owner] == w {
		delete(t.waiting, w.Owner)
	}
}
