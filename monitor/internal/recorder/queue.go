package recorder

import (
	"sync"
	"time"
)

// queue hands entries to a goroutine in batches. To wake a thread for each would cost a caller more than all the rest.
type queue struct {
	mu      sync.Mutex
	entries []entry
	closed  bool

	// arrived says that the queue is no longer empty, and urgent that someone waits for what is in it.
	arrived, urgent chan struct{}
	done            chan struct{}
}

// largeBatch is taken at once, so that its steps are still in the cache, and are not kept for the collector to scan.
const largeBatch = 512

// consumer takes a batch, which may be empty, and says how soon it wants another in any case.
type consumer func(batch []entry, last bool) (again time.Duration)

// startQueue lets entries gather for the given time, unless they are urgent.
func startQueue(gather time.Duration, consume consumer) *queue {
	q := &queue{arrived: make(chan struct{}, 1), urgent: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(q.done)
		var batch []entry
		for again, last := time.Duration(0), false; !last; {
			select {
			case <-q.arrived:
				select {
				case <-time.After(gather):
				case <-q.urgent:
				}
			case <-q.urgent:
			case <-time.After(again):
			}
			q.mu.Lock()
			batch, q.entries, last = q.entries, batch[:0], q.closed
			q.mu.Unlock()
			again = consume(batch, last)
			if clear(batch); len(batch) < cap(batch)/16 {
				batch = nil
			}
		}
	}()
	return q
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// offer queues an entry, and reports false if the queue is closed or holds as many as the limit. It never blocks.
func (q *queue) offer(e *entry, limit int) bool {
	q.mu.Lock()
	length := len(q.entries)
	accepted := length < limit && !q.closed
	if accepted {
		q.entries = append(q.entries, *e)
	}
	q.mu.Unlock()
	if e.written != nil || length == largeBatch {
		signal(q.urgent)
	} else if length == 0 {
		signal(q.arrived)
	}
	return accepted
}

// close waits until the queue is written, and reports false if that takes longer than closeTimeout.
func (q *queue) close() bool {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	signal(q.urgent)
	select {
	case <-q.done:
		return true
	case <-time.After(closeTimeout):
		return false
	}
}
