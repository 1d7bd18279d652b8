package ledger

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

const (
	// reconnectTimeout is how long a decision waits for a store that is known to be unreachable.
	reconnectTimeout = 2 * time.Second
	// failFastPeriod is how long decisions fail at once after such a wait has timed out. The kernel lets only one
	// operation at a time into a directory, and the others must not each wait in turn.
	failFastPeriod = 250 * time.Millisecond
)

// health is what is known to be wrong with the store.
type health struct {
	storeErr error // why its last use failed
	halted   error // why it must not be used again

	recovered chan struct{} // closed when the store works again
	gaveUpAt  time.Time
}

// fail gives up on all that is queued, so that nobody waits for the store to fail twice.
func (l *Ledger) fail(err error) {
	if errors.Is(err, store.ErrRewound) {
		err = hint.With(err, "it seems to have been restored from an older backup; restore a later one, "+
			"or accept the loss with 'lascofs reload' on each mount")
		l.halted = store.Named(l.store.Location(), err)
	}
	err = store.Named(l.store.Location(), err)
	if l.storeErr == nil || l.storeErr.Error() != err.Error() {
		problem.Raise(l.opts.Logger, "history", fmt.Errorf("operations that need the history will fail: %w", err))
	}
	if l.storeErr == nil {
		l.recovered, l.gaveUpAt = make(chan struct{}), time.Now()
	}
	l.storeErr = err
	l.discardQueue(err)
}

// noteAnswer notes that the store has dealt with a batch. One with nothing to write does not show that it has room.
func (l *Ledger) noteAnswer(b *batch) {
	if len(b.entries) > 0 || !errors.Is(l.storeErr, store.ErrFull) {
		l.markHealthy()
	}
}

func (l *Ledger) markHealthy() {
	if l.storeErr != nil {
		problem.Clear(l.opts.Logger, "history", "the history works again")
		close(l.recovered)
	}
	l.storeErr = nil
}

// needsProbe reports whether a shared store is failing, and a read would show its recovery.
func (l *Ledger) needsProbe() bool {
	return l.storeErr != nil && l.shared != nil && !errors.Is(l.storeErr, store.ErrFull)
}

func (l *Ledger) unreachable() bool {
	return l.storeErr != nil && errors.Is(l.storeErr, store.ErrUnreachable)
}

// awaitReconnection returns nil if maintenance soon gets through to the store again.
func (l *Ledger) awaitReconnection(ctx context.Context) error {
	if time.Since(l.gaveUpAt) < failFastPeriod {
		return l.storeErr
	}
	if err := l.waitUnlocked(ctx, l.recovered, reconnectTimeout); err != nil {
		return err
	}
	if !l.unreachable() {
		return nil
	}
	l.gaveUpAt = time.Now()
	return l.storeErr
}
