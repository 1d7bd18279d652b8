package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// conflictTimeout is how long a caller goes on trying while other hosts append first.
const conflictTimeout = 5 * time.Second

// writer does group commit: it queues records in batches, and one goroutine at a time writes for all.
type writer struct {
	queue   []*batch
	queued  uint64 // records in the queue
	writing bool   // a goroutine is the writer
	// retrying counts the callers whose batch was discarded and who have not yet woken. The next write waits for them,
	// so that a conflict does not break up a batch.
	retrying int
	rotation writerRotation

	received []store.Run // other hosts' appends, not yet applied
	behind   bool        // some appends were not received
	stale    bool        // the matcher must be rebuilt before the past is consulted
}

// batch is what goes to the store in one Append.
type batch struct {
	records []*record.Record
	entries []store.Entry
	own     []Decision        // the ledger's own, for the listener once the batch is stored
	overdue []match.Violation // the missed obligations among those that a rollback does not bring back

	waiters  int
	sealed   bool // it takes no more records, as when it is being written
	compared bool // the ledger has seen all that the store held at some moment after the batch was sealed
	// A batch that is done was stored, or failed with err, or else was discarded because the past had changed.
	done, stored bool
	err          error
}

func (l *Ledger) nextSeq() uint64 { return l.head.Seq + l.queued + 1 }

// openBatch returns a batch with room for a step and a change of globals. The caller must await it.
func (l *Ledger) openBatch() *batch { return l.batchWithRoom(2) }

func (l *Ledger) batchWithRoom(records int) *batch {
	if n := len(l.queue); n > 0 {
		if b := l.queue[n-1]; !b.sealed && len(b.records)+records <= store.MaxBatch {
			return b
		}
	}
	b := new(batch)
	l.queue = append(l.queue, b)
	return b
}

// enqueue adds a record whose effect on the matcher came after the mark.
func (l *Ledger) enqueue(b *batch, mark match.Mark, at event.Time, body record.Body) {
	r := &record.Record{Seq: l.nextSeq(), Time: at, Host: l.hosts.self, Body: body}
	l.enqueueEncoded(b, mark, r, r.Encode())
}

func (l *Ledger) enqueueEncoded(b *batch, mark match.Mark, r *record.Record, entry store.Entry) {
	b.records, b.entries = append(b.records, r), append(b.entries, entry)
	l.queued++
	l.undoLog = append(l.undoLog, undoEntry{r, mark})
	if r.Body.Kind().Timed() {
		l.clock = max(l.clock, r.Time)
	}
}

// enqueueTimed applies a record to the matcher and adds it. No deadline may have passed.
func (l *Ledger) enqueueTimed(b *batch, at event.Time, body record.Body) {
	mark := l.matcher.Mark()
	l.replay(&record.Record{Time: at, Body: body})
	l.enqueue(b, mark, at, body)
}

// put stores a record that takes effect only once it is stored.
func (l *Ledger) put(body record.Body) error {
	return l.retryOnConflict(func() (bool, error) {
		b := l.openBatch()
		l.enqueue(b, l.matcher.Mark(), l.opts.Now(), body)
		b.sealed = body.Kind() == record.KindResetClock // a step behind it would keep the time of the future
		return l.await(context.Background(), b)
	})
}

// catchUp returns once the matcher reflects all that any host had stored.
func (l *Ledger) catchUp(ctx context.Context) error {
	if l.closed {
		return ErrClosed
	}
	upToDate := l.shared == nil
	return l.retryOnConflict(func() (bool, error) {
		if upToDate && !l.stale && l.halted == nil {
			return true, nil
		}
		b := l.openBatch()
		stored, err := l.await(ctx, b)
		upToDate = upToDate || b.compared
		return stored, err
	})
}

// await waits until a batch is done, and writes the queue itself whenever nobody else does. If the batch is not stored
// and there is no error, its records were undone because the past had changed.
func (l *Ledger) await(ctx context.Context, b *batch) (stored bool, err error) {
	if b.done {
		return b.stored, b.err
	}
	if ctx.Done() != nil {
		return l.awaitCancellably(ctx, b)
	}
	b.waiters++
	for !b.done {
		if l.writing || l.retrying > 0 || l.mustYield() {
			l.writerIdle.Wait()
		} else {
			l.write()
		}
	}
	if !b.stored && b.err == nil {
		if l.retrying--; l.retrying == 0 {
			l.writerIdle.Broadcast()
		}
	}
	return b.stored, b.err
}

// awaitCancellably leaves the writing to another goroutine, since a write cannot be interrupted.
func (l *Ledger) awaitCancellably(ctx context.Context, b *batch) (stored bool, err error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		l.mu.Lock()
		defer l.unlock()
		_, _ = l.await(context.Background(), b)
	}()
	l.unlocked(func() {
		select {
		case <-done:
		case <-ctx.Done():
		}
	})
	if !b.done {
		return false, ctx.Err()
	}
	return b.stored, b.err
}

// write becomes the writer, and sends the first batch to the store.
func (l *Ledger) write() {
	l.writing = true
	defer l.releaseWriter()
	b := l.queue[0]
	b.sealed = true
	if l.halted != nil {
		l.discardQueue(l.halted)
		return
	}
	if l.stale {
		b.compared = l.rebuild()
		return
	}

	var err error
	after, started := l.head, time.Now()
	l.unlocked(func() { err = l.store.Append(after, b.entries) })
	if len(b.entries) > 0 {
		l.rotation.timed(time.Since(started))
	}
	conflict, conflicted := errors.AsType[*store.Conflict](err)
	switch {
	case err == nil:
		l.noteAnswer(b)
		l.confirm(b)
	case conflicted:
		l.noteAnswer(b)
		b.compared = true
		l.applyConflict(conflict)
	default:
		l.fail(err)
	}
}

func (l *Ledger) releaseWriter() {
	l.writing = false
	l.applyReceived()
	l.trimUndoLog()
	l.writerIdle.Broadcast()
	l.wakeIfNeeded()
}

// confirm acts on the first batch, which is now stored.
func (l *Ledger) confirm(b *batch) {
	l.queue[0] = nil
	l.queue, l.queued = l.queue[1:], l.queued-uint64(len(b.records))
	b.done, b.stored, b.compared = true, true, true
	if l.resolveStored(b); len(b.records) > 0 {
		l.rotation.appended(l.hosts.self)
	}
	for _, d := range b.own {
		l.publish(d)
	}
	for i, r := range b.records {
		l.accept(r, b.entries[i].Position(), minTime)
	}
}

// discardQueue undoes all that is queued. Its callers get the error or, if that is nil, try again.
func (l *Ledger) discardQueue(err error) {
	if l.queued > 0 {
		first := len(l.undoLog) - int(l.queued)
		if !l.stale { // a stale matcher is replaced, and a panic may have left it unfit for a rollback
			l.matcher.Rollback(l.undoLog[first].mark)
		}
		l.undoLog = l.undoLog[:first]
	}
	for _, b := range l.queue {
		b.done, b.err = true, err
		l.overdue = append(l.overdue, b.overdue...)
		for _, d := range b.own {
			l.withdraw(d.Order)
		}
		if err == nil {
			l.retrying += b.waiters
		}
	}
	l.queue, l.queued = nil, 0
	l.resolvePendingIf(func(p *pendingStep) bool { return p.batch != nil }, false)
	l.writerIdle.Broadcast()
}

// retryOnConflict repeats an action until it is done or fails.
func (l *Ledger) retryOnConflict(action func() (done bool, err error)) error {
	var firstWait time.Time
	for {
		if done, err := action(); done || err != nil {
			return err
		}
		if err := l.checkConflictTimeout(&firstWait); err != nil {
			return err
		}
	}
}

// checkConflictTimeout notes when a caller first had to try again, and returns an error if that is too long ago.
func (l *Ledger) checkConflictTimeout(firstWait *time.Time) error {
	if firstWait.IsZero() {
		*firstWait = time.Now()
	}
	if l.shared == nil || time.Since(*firstWait) < conflictTimeout+l.rebuildTook {
		return nil
	}
	return store.Named(l.store.Location(), hint.With(errors.New("other hosts kept appending first"),
		"the hosts ask more than one history can order; split independent policies or users over several"))
}
