package accounts

import (
	"sync"
	"time"
)

// maxCached bounds a cache that anyone with a range of subordinate ids could fill.
const maxCached = 1 << 16

// cache keeps the answers about ids. One lookup at a time runs for each id, and delays no other.
type cache[V comparable] struct {
	mu      sync.Mutex
	entries map[uint32]*entry[V]
}

type entry[V comparable] struct {
	value    V
	answered bool      // value is from some lookup, if not the latest
	err      error     // of the latest lookup
	at       time.Time // when that ended
	running  chan struct{}
}

// get returns what is known of an id. fetch is given the earlier answer, and runs on a goroutine of its own.
func (c *cache[V]) get(id uint32, t *timing, mayWait bool, fetch func(old V) (V, error)) (V, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entry(id)
	age := time.Since(e.at)
	if age > t.fresh && e.running == nil {
		e.running = make(chan struct{})
		go c.refresh(e, e.value, fetch)
	}
	// After a failure nobody waits again until a lookup has succeeded.
	if running := e.running; running != nil && mayWait && age > t.usable && e.err == nil {
		c.mu.Unlock()
		inTime := await(running, t.timeout)
		c.mu.Lock()
		if !inTime && e.running == running {
			e.err = errNoAnswer
		}
	}
	switch {
	case e.answered:
		return e.value, nil
	case e.err != nil:
		return e.value, e.err
	}
	return e.value, errNoAnswer
}

func (c *cache[V]) entry(id uint32) *entry[V] {
	e := c.entries[id]
	if e == nil {
		if c.entries == nil || len(c.entries) >= maxCached {
			c.entries = map[uint32]*entry[V]{}
		}
		e = &entry[V]{}
		c.entries[id] = e
	}
	return e
}

func (c *cache[V]) refresh(e *entry[V], old V, fetch func(V) (V, error)) {
	value, err := fetch(old)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		e.value, e.answered = value, true
	}
	close(e.running)
	e.err, e.at, e.running = err, time.Now(), nil
}

func await(done <-chan struct{}, limit time.Duration) bool {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-done:
		return true
	case <-timer.C:
		return false
	}
}
