package ledger

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// longestTrail bounds what is kept to undo a step whose operation is slow. Beyond it a retraction costs a rebuild.
const longestTrail = 1 << 14

// undo is a recent record, and the matcher's state before it.
type undo struct {
	record *record.Record
	mark   match.Mark
}

// perform carries out the operation of a step, which is in doubt if it was kept, and takes the step back if it fails.
func (l *Ledger) perform(operation func() bool, d *doubt) (succeeded bool) {
	if d == nil {
		l.unlocked(func() { succeeded = operation() })
		return succeeded
	}
	succeeded = true // one that panics may have happened
	defer func() {
		if succeeded {
			l.settle(d)
		} else {
			l.owed = append(l.owed, d)
			l.payOwed()
		}
	}()
	l.unlocked(func() { succeeded = operation() })
	return succeeded
}

func (l *Ledger) settle(d *doubt) {
	l.endDoubt(d.seq, true)
	l.trimTrail()
	if l.shared != nil {
		l.owed = append(l.owed, d) // other hosts are told in the background
		l.wakeUp()
	}
}

// payOwed stores the outcomes of operations. Until its retraction is stored, a step that failed stays counted.
func (l *Ledger) payOwed() {
	owed := l.owed
	l.owed = nil
	_ = l.retry(func() error { // a failure is logged, and the background tries again
		owed = slices.DeleteFunc(owed, func(d *doubt) bool { return !l.stillOwed(d) })
		paying := owed[:min(len(owed), store.MaxBatch)]
		if len(paying) == 0 {
			return nil
		}
		b := l.batchWithRoom(len(paying))
		for _, d := range paying {
			l.enqueue(b, l.matcher.Mark(), l.opts.Now(), d.outcome())
		}
		if err := l.await(b); err != nil {
			return err
		}
		owed = owed[len(paying):]
		return errAgain
	})
	if l.owed = append(l.owed, owed...); len(owed) > 0 {
		l.wakeUp()
	}
}

// stillOwed reports whether it is not too late to tell of an outcome. If it is, the step stands.
func (l *Ledger) stillOwed(d *doubt) bool {
	if l.shared == nil || l.now() < d.time.Add(retractWithin) {
		return true
	}
	l.endDoubt(d.seq, true)
	return false
}

func (d *doubt) outcome() record.Body {
	if d.stood {
		return &record.Settle{Step: d.seq}
	}
	return &record.Retract{Step: d.seq}
}

// unwind takes a step out of the matcher, by undoing it and all that came after, and doing the latter again.
func (l *Ledger) unwind(seq uint64) {
	defer l.endDoubt(seq, false)
	first, found := l.onTrail(seq)
	if !found {
		l.stale = true
		return
	}
	l.matcher.Rollback(l.trail[first].mark)
	l.trail[first].record = voided(l.trail[first].record)
	for i := first; i < len(l.trail); i++ {
		l.trail[i].mark = l.matcher.Mark()
		l.replay(l.trail[i].record)
	}
}

func (l *Ledger) onTrail(seq uint64) (index int, found bool) {
	return slices.BinarySearchFunc(l.trail, seq, func(u undo, seq uint64) int { return cmp.Compare(u.record.Seq, seq) })
}

// trimTrail forgets how to undo what is stored and older than every doubt.
func (l *Ledger) trimTrail() {
	stored := len(l.trail) - int(l.queued)
	first := stored
	if len(l.doubts) > 0 {
		first, _ = l.onTrail(l.doubts[0].seq)
		first = min(max(first, stored-longestTrail), stored)
	}
	if first == 0 {
		return
	}
	clear(l.trail[:first])
	if l.trail = l.trail[first:]; len(l.trail) > 0 {
		l.matcher.Release(l.trail[0].mark)
	} else {
		l.matcher.Release(l.matcher.Mark())
	}
}
