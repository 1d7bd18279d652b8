package ledger

import (
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// receive takes an append that the store reports, which may be this host's own.
func (l *Ledger) receive(run store.Run) {
	l.mu.Lock()
	defer l.unlock()
	if l.received = append(l.received, run); !l.writing {
		l.applyReceived()
		l.trimUndoLog()
		l.wakeIfNeeded()
	}
}

func (l *Ledger) applyReceived() {
	for _, run := range l.received {
		switch n := len(run.Entries); {
		case l.stale || l.halted != nil:
		case n > 0 && run.After == l.head:
			l.applyRemote(run.Entries)
		case n == 0 || run.Entries[n-1].Seq > l.head.Seq:
			l.behind = true
		}
	}
	l.received = nil
}

func (l *Ledger) applyConflict(conflict *store.Conflict) {
	l.stale = l.stale || len(conflict.Missed) == 0
	l.applyRemote(conflict.Missed)
}

// applyRemote applies entries that follow the head. The queued steps were checked without them, and are checked again.
func (l *Ledger) applyRemote(entries []store.Entry) {
	l.discardQueue(nil)
	var (
		decoder record.Decoder
		writer  string
	)
	for _, entry := range entries {
		r, err := decoder.Decode(entry)
		if l.stale = l.stale || err != nil; l.stale {
			return // the rebuild reads the rest, or says what is wrong with it
		}
		if r.Host != writer { // one host's records in a row are taken for one append
			writer = r.Host
			l.rotation.appended(writer)
		}
		l.undoLog = append(l.undoLog, undoEntry{r, l.matcher.Mark()})
		l.advanceToRemote(r)
		needed := l.replay(r)
		if step, ok := r.Body.(*record.Step); ok && step.Tentative {
			l.addPending(step, nil, true, nil)
		}
		l.accept(r, entry.Position(), needed)
	}
}

// accept acts on a record, of any host, that is now stored and that the matcher has seen.
func (l *Ledger) accept(r *record.Record, at store.Position, needed event.Time) {
	l.head = at
	l.note(r, needed)
	l.clock = max(l.clock, l.lastTimed.time)
	switch body := r.Body.(type) {
	case *record.Settle:
		l.resolvePending(body.Step, true)
	case *record.Retract:
		l.undoStep(body.Step)
	case *record.Forget, *record.Relabel, *record.Rejoin, *record.ResetClock:
		l.stale = true
		l.opts.Listener(Decision{Amendment: body.Kind()})
	case *record.Release:
		l.stale = l.stale || body != l.releasing
		l.publishRelease(body)
	case *record.Policies, *record.Leave:
		l.reportDifferences()
	}
}
