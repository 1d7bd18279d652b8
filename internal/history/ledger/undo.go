package ledger

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
)

// maxUndoLog bounds what is kept to undo a step whose operation is slow. Beyond it a retraction costs a rebuild.
const maxUndoLog = 1 << 14

// undoEntry is a recent record, and the matcher's state before it.
type undoEntry struct {
	record *record.Record
	mark   match.Mark
}

// undoStep takes a step out of the matcher: it rolls back to before the step, and applies the later records again.
func (l *Ledger) undoStep(seq uint64) {
	defer l.resolvePending(seq, false)
	first, found := l.findUndo(seq)
	if l.stale = l.stale || !found; l.stale {
		return
	}
	l.matcher.Rollback(l.undoLog[first].mark)
	l.undoLog[first].record = voided(l.undoLog[first].record)
	for i := first; i < len(l.undoLog); i++ {
		l.undoLog[i].mark = l.matcher.Mark()
		l.replay(l.undoLog[i].record)
	}
}

func (l *Ledger) findUndo(seq uint64) (index int, found bool) {
	return slices.BinarySearchFunc(l.undoLog, seq, func(u undoEntry, seq uint64) int { return cmp.Compare(u.record.Seq, seq) })
}

// trimUndoLog drops the entries of the records that are stored, and older than every pending step.
func (l *Ledger) trimUndoLog() {
	stored := len(l.undoLog) - int(l.queued)
	first := stored
	if len(l.pending) > 0 {
		first, _ = l.findUndo(l.pending[0].seq)
		first = min(max(first, stored-maxUndoLog), stored)
	}
	if first == 0 || l.undoPinned {
		return
	}
	clear(l.undoLog[:first])
	if l.undoLog = l.undoLog[first:]; len(l.undoLog) > 0 {
		l.matcher.Release(l.undoLog[0].mark)
	} else {
		l.matcher.Release(l.matcher.Mark())
	}
}
