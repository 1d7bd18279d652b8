package ledger

import (
	"context"
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// settle makes final the step of an operation that has succeeded.
func (l *Ledger) settle(p *pendingStep) {
	l.resolvePending(p.seq, true)
	l.trimUndoLog()
	if l.shared != nil {
		l.unflushed = append(l.unflushed, p) // maintenance tells the other hosts
		l.wakeUp()
	}
}

// retract takes back the step of an operation that has failed. The step stays counted until its retraction is stored.
func (l *Ledger) retract(p *pendingStep) {
	l.unflushed = append(l.unflushed, p)
	l.flushOutcomes()
}

// abandon retracts a tentative step whose caller has stopped waiting for its batch, once the batch is stored.
func (l *Ledger) abandon(p *pendingStep, b *batch) {
	if p == nil || !p.tentative || b.done {
		return
	}
	go func() {
		l.mu.Lock()
		defer l.unlock()
		if stored, _ := l.await(context.Background(), b); stored {
			l.retract(p)
		}
	}()
}

// flushOutcomes stores the outcomes of operations. A failure is logged, and maintenance tries again.
func (l *Ledger) flushOutcomes() {
	steps := l.unflushed
	l.unflushed = nil
	_ = l.retryOnConflict(func() (bool, error) {
		steps = slices.DeleteFunc(steps, l.finalByTimeout)
		if len(steps) == 0 {
			return true, nil
		}
		n := min(len(steps), store.MaxBatch)
		b := l.batchWithRoom(n)
		for _, p := range steps[:n] {
			l.enqueue(b, l.matcher.Mark(), l.opts.Now(), p.outcome())
		}
		stored, err := l.await(context.Background(), b)
		if stored {
			steps = steps[n:]
		}
		return len(steps) == 0, err
	})
	if l.unflushed = append(l.unflushed, steps...); len(steps) > 0 {
		l.wakeUp()
	}
}

// finalByTimeout lets a step count, and reports true, if it is too late to tell other hosts of its outcome.
func (l *Ledger) finalByTimeout(p *pendingStep) bool {
	if l.shared == nil || l.now() < p.time.Add(retractTimeout) {
		return false
	}
	l.resolvePending(p.seq, true)
	return true
}

func (p *pendingStep) outcome() record.Body {
	if p.counts {
		return &record.Settle{Step: p.seq}
	}
	return &record.Retract{Step: p.seq}
}
