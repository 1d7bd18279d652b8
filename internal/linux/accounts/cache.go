package accounts

import (
	"errors"
	"maps"
	"sync"
	"time"
)

// maxCached bounds a cache that anyone with a range of subordinate ids could fill.
const maxCached = 1 << 16

// waitMode says what a lookup does when it has no usable answer.
type waitMode uint8

const (
	wait        waitMode = iota
	acceptStale          // return an old answer, or else fail
	failFast             // fail with errPending
)

var (
	errPending  = errors.New("the lookup has not ended yet")
	errNoAnswer = errors.New("getent has not answered in time")
)

// cache keeps getent's last answers. One lookup at a time runs for each key, and delays no other. A lookup that fails
// leaves the last answer in place.
type cache[K, V comparable] struct {
	timing *timing
	// fetch is given the last answer, and runs on a goroutine of its own. The zero V means that there is no such entry.
	fetch  func(key K, old V) (V, error)
	health *health

	mu      sync.Mutex
	entries map[K]*entry[V]
	// expiredAt makes the answers that were asked for before it unusable.
	expiredAt time.Time
}

type entry[V comparable] struct {
	value    V
	answered bool      // value is from some lookup, if not the latest
	err      error     // of the latest lookup
	began    time.Time // of that lookup
	ended    time.Time
	used     time.Time
	running  chan struct{}
	retry    *time.Timer
}

func (c *cache[K, V]) get(key K, mode waitMode) (V, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entry(key)
	e.used = time.Now()
	age, expired := e.used.Sub(e.ended), e.began.Before(c.expiredAt)
	if age > c.timing.fresh || expired {
		c.start(key, e)
	}
	// After a failure nobody waits again until a lookup has succeeded.
	if unusable := (age > c.timing.usable || expired) && e.err == nil; unusable && mode == wait {
		c.await(e)
	} else if unusable && (mode == failFast || !e.answered) {
		return e.value, errPending
	}
	if e.answered {
		return e.value, nil
	}
	return e.value, e.err
}

// await releases the lock meanwhile.
func (c *cache[K, V]) await(e *entry[V]) {
	limit := c.timing.firstAnswer
	if e.answered {
		limit = c.timing.renewal
	}
	running, timer := e.running, time.NewTimer(limit)
	defer timer.Stop()
	c.mu.Unlock()
	select {
	case <-running:
	case <-timer.C:
	}
	if c.mu.Lock(); e.running == running {
		c.setError(e, errNoAnswer)
	}
}

func (c *cache[K, V]) entry(key K) *entry[V] {
	e := c.entries[key]
	if e == nil {
		if c.entries == nil {
			c.entries = map[K]*entry[V]{}
		} else if len(c.entries) >= maxCached {
			c.evict()
		}
		e = &entry[V]{}
		c.entries[key] = e
	}
	return e
}

// evict keeps the entries that exist if it can, so that a flood of unknown ids does not cost their last answers.
func (c *cache[K, V]) evict() {
	var none V
	maps.DeleteFunc(c.entries, func(_ K, e *entry[V]) bool { return e.value == none })
	if len(c.entries) > maxCached/2 {
		clear(c.entries)
	}
}

func (c *cache[K, V]) start(key K, e *entry[V]) {
	if e.running != nil {
		return
	}
	e.running = make(chan struct{})
	go func(old V, began time.Time) {
		value, err := c.fetch(key, old)
		c.mu.Lock()
		defer c.mu.Unlock()
		if err == nil {
			e.value, e.answered = value, true
		} else if e.retry == nil && c.timing.retry > 0 {
			e.retry = time.AfterFunc(c.timing.retry, func() { c.retry(key, e) })
		}
		c.setError(e, err)
		close(e.running)
		e.began, e.ended, e.running = began, time.Now(), nil
	}(e.value, time.Now())
}

// retry lets a problem end without a further access: by an answer, or because nobody needs one any more.
func (c *cache[K, V]) retry(key K, e *entry[V]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.retry = nil; e.err == nil {
		return
	}
	if c.entries[key] == e && time.Since(e.used) < c.timing.abandon {
		c.start(key, e)
		return
	}
	c.setError(e, nil)
	e.ended = time.Time{} // so that the next use asks again
}

func (c *cache[K, V]) setError(e *entry[V], err error) {
	c.health.update(e.err, err)
	e.err = err
}

// expire has every answer asked for again before it is used. It still serves if that fails.
func (c *cache[K, V]) expire() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expiredAt = time.Now()
}
