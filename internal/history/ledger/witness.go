package ledger

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// The matcher keeps only the numbers of earlier steps, so a violation's witness is read back from the history.

// holds counts, by time, the violations whose witnesses are yet to be read. Pruning spares what was visible then.
type holds map[event.Time]int

func (h holds) add(at event.Time) { h[at]++ }

func (h holds) release(at event.Time) {
	if h[at]--; h[at] == 0 {
		delete(h, at)
	}
}

// resolve fills in the witnesses of violations. It reads without the mutex. If the store fails, the violations stand,
// with the events that could not be read counted as omitted.
func (l *Ledger) resolve(violations []match.Violation) {
	var seqs []uint64
	for i := range violations {
		seqs = append(seqs, violations[i].Unresolved()...)
	}
	if len(seqs) == 0 {
		return
	}
	slices.Sort(seqs)
	var (
		recent []*record.Record // perhaps not stored yet
		older  []uint64
	)
	for _, seq := range slices.Compact(seqs) {
		if i, found := l.findUndo(seq); found {
			recent = append(recent, l.undoLog[i].record)
		} else if !l.unreachable() {
			older = append(older, seq)
		}
	}
	s, labels, amendments := l.summaries, l.labelLog, l.amendments
	l.unlocked(func() {
		fetched, err := l.fetch(older, &amendments)
		if err != nil {
			l.opts.Logger.Warn("a violation is shown without its earlier events", "error", store.Named(l.store.Location(), err))
		}
		steps := make(map[uint64]*event.Step)
		for _, r := range append(recent, fetched...) {
			if body, ok := r.Body.(*record.Step); ok && len(body.Events)+len(body.States) > 0 {
				steps[r.Seq] = s.backfill(r, body.Step, labels)
			}
		}
		for i := range violations {
			_ = violations[i].Resolve(func(seq uint64) (*event.Step, error) { return steps[seq], nil })
		}
	})
}

// fetch reads those of the records that exist, as the amendments have rewritten them. It needs no lock.
func (l *Ledger) fetch(seqs []uint64, amendments *record.Amendments) (records []*record.Record, err error) {
	if len(seqs) == 0 {
		return nil, nil
	}
	entries, err := l.store.Get(seqs)
	var decoder record.Decoder
	for _, entry := range entries {
		r, err := decoder.Decode(entry)
		if err != nil {
			return records, err
		}
		amendments.Apply(r)
		records = append(records, r)
	}
	return records, err
}
