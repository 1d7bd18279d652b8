package conn

import (
	"maps"
	"sync"
	"time"
)

const (
	// uniqueStep is the difference between the numbers of two requests in a row.
	uniqueStep = 2
	// arrivalTimeout is how long a request may be missing. That of a caller who was killed never arrives.
	arrivalTimeout = 250 * time.Millisecond
)

// AwaitEarlierReleases returns once the files that were closed before a request was made have been released.
//
// The kernel does not wait for the answer to a RELEASE, and two workers may read it and the next request at once. A
// caller who has closed a file would then find its lock still held.
func (c *Conn) AwaitEarlierReleases(unique uint64) {
	for c.arrivals.missingBefore(unique) {
		time.Sleep(50 * time.Microsecond)
	}
}

// arrivals tells from the numbers of the requests which earlier ones are still with another worker. A RELEASE counts as
// arrived once it has been served.
type arrivals struct {
	mu      sync.Mutex
	highest uint64
	missing map[uint64]time.Time
}

func (a *arrivals) note(unique uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if unique < a.highest {
		delete(a.missing, unique)
		return
	}
	if skipped := (unique - a.highest) / uniqueStep; skipped > 1 && skipped < maxWorkers {
		if len(a.missing) > maxWorkers {
			a.expire()
		}
		for now, earlier := time.Now(), a.highest+uniqueStep; earlier < unique; earlier += uniqueStep {
			a.missing[earlier] = now
		}
	}
	a.highest = unique
}

func (a *arrivals) expire() {
	maps.DeleteFunc(a.missing, func(_ uint64, since time.Time) bool { return time.Since(since) > arrivalTimeout })
}

func (a *arrivals) missingBefore(unique uint64) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.expire()
	for earlier := range a.missing {
		if earlier < unique {
			return true
		}
	}
	return false
}
