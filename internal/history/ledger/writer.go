package ledger

import (
	"errors"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// starvation is how long a caller goes on losing to other hosts.
const starvation = 5 * time.Second

// writer is the queue for the store, and whose turn it is.
type writer struct {
	queue   []*batch
	queued  uint64 // records in the queue
	writing bool   // someone has the turn
	// returning counts the callers that were told to decide again and have not yet woken. The next write waits for
	// them, so that a conflict does not break up a batch.
	returning int
	line      line

	heard  []store.Run // other hosts' appends, not yet applied
	behind bool        // some were not heard
	stale  bool        // the matcher must be rebuilt before the past is consulted
}

// batch is what goes to the store in one Append.
type batch struct {
	records    []*record.Record
	entries    []store.Entry
	missed     []match.Violation // to tell of once it is stored
	passedOver []match.Violation // those of them that undoing it does not bring back

	waiters  int
	sealed   bool // it is being written
	compared bool // the ledger has seen all that the store held at some moment after it was sealed
	done     bool
	err      error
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
	r := &record.Record{Seq: l.nextSeq(), Time: at, Host: l.roster.self, Body: body}
	b.records, b.entries = append(b.records, r), append(b.entries, r.Encode())
	l.queued++
	l.trail = append(l.trail, undo{r, mark})
	if body.Kind().Timed() {
		l.clock = max(l.clock, at)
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
	return l.retry(func() error {
		b := l.openBatch()
		l.enqueue(b, l.matcher.Mark(), l.opts.Now(), body)
		return l.await(b)
	})
}

// catchUp returns once the matcher reflects all that any host had stored.
func (l *Ledger) catchUp() error {
	if l.closed {
		return ErrClosed
	}
	current := l.shared == nil
	return l.retry(func() error {
		if current && !l.stale && l.halted == nil {
			return nil
		}
		b := l.openBatch()
		err := l.await(b)
		current = current || b.compared
		return err
	})
}

// await returns the outcome of a batch, and writes the queue itself when it has the turn.
func (l *Ledger) await(b *batch) error {
	b.waiters++
	for !b.done {
		if l.writing || l.returning > 0 || l.giveWay() {
			l.turn.Wait()
		} else {
			l.write()
		}
	}
	if errors.Is(b.err, errAgain) {
		if l.returning--; l.returning == 0 {
			l.turn.Broadcast()
		}
	}
	return b.err
}

// write takes the turn and settles the first batch.
func (l *Ledger) write() {
	l.writing = true
	defer l.endTurn()
	b := l.queue[0]
	b.sealed = true
	if l.halted != nil {
		l.abort(l.halted)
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
		l.line.timed(time.Since(started))
	}
	conflict, lost := errors.AsType[*store.Conflict](err)
	switch {
	case err == nil:
		l.answered(b)
		l.confirm(b)
	case lost:
		l.answered(b)
		b.compared = true
		l.stale = len(conflict.Missed) == 0
		l.absorb(conflict.Missed)
	default:
		l.fail(err)
	}
}

func (l *Ledger) endTurn() {
	l.writing = false
	l.absorbHeard()
	l.trimTrail()
	l.turn.Broadcast()
	l.wakeIfNeeded()
}

func (l *Ledger) confirm(b *batch) {
	l.queue[0] = nil
	l.queue, l.queued = l.queue[1:], l.queued-uint64(len(b.records))
	b.done, b.compared = true, true
	if l.stored(b); len(b.records) > 0 {
		l.line.appended(l.roster.self)
	}
	for _, violation := range b.missed {
		l.tell(violation)
	}
	for i, r := range b.records {
		l.accept(r, b.entries[i].Position(), beginning)
	}
}

// abort undoes all that is queued, and gives its callers an error.
func (l *Ledger) abort(err error) {
	if l.queued > 0 {
		first := len(l.trail) - int(l.queued)
		l.matcher.Rollback(l.trail[first].mark)
		l.trail = l.trail[:first]
	}
	for _, b := range l.queue {
		b.done, b.err = true, err
		l.overdue = append(l.overdue, b.passedOver...)
		if errors.Is(err, errAgain) {
			l.returning += b.waiters
		}
	}
	l.queue, l.queued = nil, 0
	l.endDoubts(func(d *doubt) bool { return d.batch != nil }, false)
	l.turn.Broadcast()
}

// checkStarvation starts a caller's wait, or returns an error if that has been too long.
func (l *Ledger) checkStarvation(started *time.Time) error {
	if started.IsZero() {
		*started = time.Now()
	}
	if l.shared == nil || time.Since(*started) < starvation+l.rebuildTook {
		return nil
	}
	return store.Named(l.store.Location(), hint.With(errors.New("other hosts kept appending first"),
		"the hosts ask more than one history can order; split independent policies or users over several"))
}
