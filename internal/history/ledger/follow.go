package ledger

import (
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// hear takes in an append that the store tells of, which may be this host's own.
func (l *Ledger) hear(run store.Run) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.heard = append(l.heard, run); !l.writing {
		l.absorbHeard()
		l.trimTrail()
		l.wakeIfNeeded()
	}
}

func (l *Ledger) absorbHeard() {
	for _, run := range l.heard {
		switch n := len(run.Entries); {
		case l.stale || l.halted != nil:
		case n > 0 && run.After == l.head:
			l.absorb(run.Entries)
		case n == 0 || run.Entries[n-1].Seq > l.head.Seq:
			l.behind = true
		}
	}
	l.heard = nil
}

// absorb applies entries that follow the head. What is queued was decided without them, and is decided again.
func (l *Ledger) absorb(entries []store.Entry) {
	l.abort(errAgain)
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
			l.line.appended(writer)
		}
		l.trail = append(l.trail, undo{r, l.matcher.Mark()})
		l.passOver(r)
		needed := l.replay(r)
		if step, ok := r.Body.(*record.Step); ok && step.Tentative {
			l.addDoubt(step, nil, true, nil)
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
		l.endDoubt(body.Step, true)
	case *record.Retract:
		l.unwind(body.Step)
	case *record.Forget, *record.Relabel:
		if l.stale = true; l.tracer.tell != nil {
			l.opts.Logger.Warn("the recording does not follow a history "+body.Kind().String()+
				", so from now on an audit of it may give other verdicts than the mount",
				"hint", "to record exactly, mount again with a new file")
		}
	case *record.Policies, *record.Leave:
		l.reportDifferences()
	}
}
