package ledger

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const burst = `forbid burst { node u; node f; edge u -> f times 20 within 10s where method = "open" }`

func TestAWindowedHistoryStaysFlat(t *testing.T) {
	history, clock := newStore(), new(testClock)
	l := start(t, history, wall+burst, Options{Now: clock.Now})
	l.expect("ann", "read", "acme", "y")
	for range 20 * pruneEvery {
		clock.Add(time.Second)
		l.expect("ann", "open", "f", "y")
	}
	l.await("pruning", func(*Ledger) bool { return countSteps(t, history) < 2*pruneEvery })
	must(t, l.Close())
	if steps := countSteps(t, history); steps != 1+11 {
		t.Errorf("%d steps are left", steps)
	}
}

// slowToDrop is a store whose drops wait until released is closed.
type slowToDrop struct {
	*testStore
	began    *atomic.Bool
	released chan struct{}
}

func (s slowToDrop) Drop(seqs []uint64) error {
	s.began.Store(true)
	<-s.released
	return s.testStore.Drop(seqs)
}

func TestWhatExpiresDuringASlowPruningIsPrunedNext(t *testing.T) {
	history, clock := slowToDrop{newStore(), new(atomic.Bool), make(chan struct{})}, new(testClock)
	l := start(t, history, burst, Options{Now: clock.Now})
	release := sync.OnceFunc(func() { close(history.released) })
	defer release()
	open := func(times int) {
		for range times {
			clock.Add(time.Second)
			l.expect("ann", "open", "f", "y")
		}
	}
	open(pruneEvery)
	l.await("a pruning to begin", func(*Ledger) bool { return history.began.Load() })
	open(2 * pruneEvery)
	release()
	l.await("another pruning", func(*Ledger) bool { return countSteps(t, history) < pruneEvery })
}
