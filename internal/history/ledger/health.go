package ledger

import (
	"errors"
	"time"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	// grace is how long a decision waits for a store that is known to be unreachable.
	grace = 2 * time.Second
	// holdOff is how long after a vain wait decisions fail at once. The kernel lets only one operation at a time into a
	// directory, and those in line must not each wait in turn.
	holdOff = 250 * time.Millisecond
)

// health is what is known to be wrong with the store.
type health struct {
	trouble error // why its last use failed
	halted  error // why it must not be used again

	mended   chan struct{} // closed when the trouble ends
	gaveUpAt time.Time
}

// fail gives up on all that is queued, so that nobody waits for the store to fail twice.
func (l *Ledger) fail(err error) {
	if errors.Is(err, store.ErrRewound) {
		err = hint.With(err, "it seems to have been restored from an older backup; restore a later one, "+
			"or accept the loss with 'lascofs reload' on each mount")
		l.halted = store.Named(l.store.Location(), err)
	}
	err = store.Named(l.store.Location(), err)
	if l.trouble == nil || l.trouble.Error() != err.Error() {
		l.opts.Logger.Error("operations that need the history will fail", "error", err, "hint", hint.Of(err))
	}
	if l.trouble == nil {
		l.mended, l.gaveUpAt = make(chan struct{}), time.Now()
	}
	l.trouble = err
	l.abort(err)
}

// answered notes that the store has dealt with a batch. One with nothing to write does not show that it has room.
func (l *Ledger) answered(b *batch) {
	if len(b.entries) > 0 || !errors.Is(l.trouble, store.ErrFull) {
		l.recovered()
	}
}

func (l *Ledger) recovered() {
	if l.trouble != nil {
		l.opts.Logger.Info("the history works again", "history", l.store.Location())
		close(l.mended)
	}
	l.trouble = nil
}

// needsProbe reports whether a shared store is in a trouble whose end a read would show.
func (l *Ledger) needsProbe() bool {
	return l.trouble != nil && l.shared != nil && !errors.Is(l.trouble, store.ErrFull)
}

func (l *Ledger) cutOff() bool { return l.trouble != nil && errors.Is(l.trouble, store.ErrUnreachable) }

// awaitReconnection returns nil if the background soon gets through to the store again.
func (l *Ledger) awaitReconnection() error {
	if time.Since(l.gaveUpAt) < holdOff {
		return l.trouble
	}
	mended := l.mended
	l.unlocked(func() {
		select {
		case <-mended:
		case <-time.After(grace):
		}
	})
	if !l.cutOff() {
		return nil
	}
	l.gaveUpAt = time.Now()
	return l.trouble
}
