package ledger

import (
	"cmp"
	"errors"
	"reflect"
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// pruneEvery is the fewest records that are added between two prunings, each of which costs a transaction.
const pruneEvery = 512

// pruner knows which stored records will stop mattering, and when. Only new records set it off, so an idle history is
// never written to.
type pruner struct {
	recent []expiry // since the last pruning
	// older is guarded by longJob and not by the mutex, so that no decision waits while it is gone through.
	older    []expiry
	left     int // the length of older
	absences map[string]absence
	// superseded has the candidates for an early end since the last pruning, and postponed those that were needed then.
	superseded []uint64
	postponed  []expiry
}

// absence is a host that has unmounted, and the policies that it had.
type absence struct {
	leave    uint64
	policies *record.Policies
}

type expiry struct {
	seq   uint64
	after event.Time
}

// note takes in a record that the policies in force need until some time. A step is also kept for as long as the
// policies of its own time needed it, so that a policy which is removed and put back finds its past.
func (p *pruner) note(r *record.Record, needed event.Time) {
	switch body := r.Body.(type) {
	case *record.Step:
		p.add(r.Seq, max(body.Expires, needed))
	case *record.Missed:
		if len(body.Globals) == 0 {
			p.add(r.Seq, r.Time)
		}
	case *record.Block:
		p.add(r.Seq, body.Until)
	case *record.Settle:
		p.add(r.Seq, r.Time.Add(foreignPendingTimeout))
	case *record.Retract:
		// Records are dropped in order, so the step never outlasts its retraction.
		p.add(body.Step, r.Time)
		p.add(r.Seq, r.Time)
	}
}

// noteAbsence lets a host's leaving go together with its return, if it brings the same policies: the record that first
// declared them then says all. It must come before the hosts take the record in.
func (p *pruner) noteAbsence(r *record.Record, h *hosts) {
	switch body := r.Body.(type) {
	case *record.Leave:
		if p.absences == nil {
			p.absences = make(map[string]absence)
		}
		if delete(p.absences, body.Host); body.By == "" { // an administrator's word stays on record
			p.absences[body.Host] = absence{r.Seq, h.declared[body.Host]}
		}
	case *record.Policies:
		if away := p.absences[r.Host]; reflect.DeepEqual(away.policies, body) {
			p.add(away.leave, r.Time)
			p.add(r.Seq, r.Time)
		}
		if delete(p.absences, r.Host); r.Host == "" { // the history was moved to a file, which ended all declarations
			clear(p.absences)
		}
	}
}

func (p *pruner) add(seq uint64, after event.Time) {
	if after != event.Forever {
		p.recent = append(p.recent, expiry{seq, after})
	}
}

func (p *pruner) due() bool { return len(p.recent)+len(p.superseded) >= max(pruneEvery, p.left/8) }

// extend postpones expiries. The extensions are in the order of their numbers.
func extend(expiries, extensions []expiry) {
	for i := 0; i < len(expiries) && len(extensions) > 0; i++ {
		at, found := slices.BinarySearchFunc(extensions, expiries[i].seq, func(e expiry, seq uint64) int { return cmp.Compare(e.seq, seq) })
		if found {
			expiries[i].after = max(expiries[i].after, extensions[at].after)
		}
	}
}

// prune drops the records that had expired by the time of the last timed record, which stays. A replay thus comes to a
// time at which they made no difference. It also drops the steps that later ones have superseded. An error has been
// logged, and they are tried again the next time. The caller holds longJob.
func (l *Ledger) prune() (err error) {
	p, last, snapshotSeq := &l.pruner, l.lastTimed, l.snapshotSeq
	cutoff, recent := l.pruneCutoff(), p.recent
	p.recent = nil
	// A snapshot is matched to its history by its last record.
	droppable := func(seq uint64) bool { return seq < last.seq && seq != snapshotSeq }
	superseded := l.findSuperseded(cutoff, droppable)
	l.unlocked(func() {
		if len(p.older) == 0 {
			p.older, recent = recent, nil
		}
		p.older = append(p.older, recent...)
		expired := func(e expiry) bool {
			_, early := slices.BinarySearch(superseded, e.seq)
			return early || e.after < cutoff && droppable(e.seq)
		}
		seqs := slices.Clone(superseded)
		for _, e := range p.older {
			if expired(e) {
				seqs = append(seqs, e.seq)
			}
		}
		if slices.Sort(seqs); len(seqs) > 0 {
			err = l.store.Drop(slices.Compact(seqs))
		}
		if err == nil {
			p.older = slices.DeleteFunc(p.older, expired)
		}
	})
	if err != nil {
		p.postpone(superseded)
	}
	if p.left = len(p.older) + len(p.postponed); err != nil && !errors.Is(err, store.ErrBusy) {
		l.opts.Logger.Warn("expired steps were not pruned", "error", store.Named(l.store.Location(), err))
	}
	return err
}

// pruneCutoff returns the time before which a record must have expired to be dropped.
func (l *Ledger) pruneCutoff() event.Time {
	if l.stale || l.halted != nil || l.hosts.wantFor < 0 || len(l.overdue) > 0 {
		return minTime
	}
	cutoff := l.lastTimed.time
	if !l.simulatedTime { // one step that was dated far ahead must not empty every window for good
		cutoff = min(cutoff, l.opts.Now().Add(tolerableSkew))
	}
	cutoff = cutoff.Add(-l.hosts.wantFor)
	if len(l.pending) > 0 {
		cutoff = min(cutoff, l.pending[0].time) // a retraction can make later steps matter for longer
	}
	for held := range l.holds {
		cutoff = min(cutoff, held)
	}
	return cutoff
}
