package ledger

import (
	"context"
	"errors"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// Scan reads the stored records, as store.Source describes, while decisions go on.
func (l *Ledger) Scan(visit func(store.Entry) error) (store.Position, error) {
	return l.store.Scan(visit)
}

// Head returns the position of the last record that decisions reflect.
func (l *Ledger) Head() store.Position {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.head
}

// Location names the history for people.
func (l *Ledger) Location() string { return l.store.Location() }

// Amend stores an administrator's record, such as a forget, and returns once decisions follow it.
func (l *Ledger) Amend(body record.Body) error {
	l.mu.Lock()
	defer l.unlock()
	if kind := body.Kind(); kind == record.KindRetract || kind == record.KindRelease || !kind.Amends() && kind != record.KindLeave {
		return errors.New("a record of kind " + body.Kind().String() + " is not an amendment")
	}
	if err := l.catchUp(context.Background()); err != nil {
		return err
	}
	if err := record.Check(&record.Record{Seq: l.head.Seq + 1, Body: body}); err != nil {
		return err
	}
	if reset, ok := body.(*record.ResetClock); ok && l.queued == 0 && l.lastTimed.time <= reset.Target(l.opts.Now()) {
		// No record is ahead, so the history is spared one that earlier releases refuse.
		l.stale, l.clockReset = true, true
		l.opts.Listener(Decision{Amendment: body.Kind()})
	} else if err := l.put(body); err != nil {
		return err
	}
	return l.catchUp(context.Background())
}
