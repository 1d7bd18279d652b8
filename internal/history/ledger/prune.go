package ledger

import (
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
	expiring []expiry
	left     int // how many were left by the last pruning
	absences map[string]absence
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
	case *record.Settle:
		p.add(r.Seq, r.Time.Add(foreignPendingTimeout))
	case *record.Retract:
		// Records are dropped in order, so the step never outlasts its retraction.
		p.add(body.Step, r.Time)
		p.add(r.Seq, r.Time)
	}
}

// noteAbsence lets a host's leaving go together with its return, if it brings the same policies: the record that first
// declared them then says all. It must come before the roster takes the record in.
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
		p.expiring = append(p.expiring, expiry{seq, after})
	}
}

func (p *pruner) due() bool { return len(p.expiring) >= p.left+max(pruneEvery, p.left/8) }

// prune drops the records that had expired by the time of the last timed record, which stays. A replay thus comes to a
// time at which they made no difference. An error has been logged, and they are tried again the next time.
func (l *Ledger) prune() error {
	p, last := &l.pruner, l.lastTimed
	if !l.knowsWhatExpired() {
		p.left = len(p.expiring)
		return nil
	}
	cutoff := last.time.Add(-l.hosts.wantFor)
	if len(l.pending) > 0 {
		cutoff = min(cutoff, l.pending[0].time) // a retraction can make later steps matter for longer
	}
	var dropping []expiry
	p.expiring = slices.DeleteFunc(p.expiring, func(e expiry) bool {
		expired := e.after < cutoff && e.seq < last.seq
		if expired {
			dropping = append(dropping, e)
		}
		return expired
	})
	p.left = len(p.expiring) // what is added during the drop counts towards the next pruning
	err := l.drop(dropping)
	if err != nil {
		p.expiring = append(p.expiring, dropping...)
		p.left = len(p.expiring)
		if !errors.Is(err, store.ErrBusy) {
			l.opts.Logger.Warn("expired steps were not pruned", "error", store.Named(l.store.Location(), err))
		}
	}
	return err
}

func (l *Ledger) knowsWhatExpired() bool { return !l.stale && l.halted == nil && l.hosts.wantFor >= 0 }

func (l *Ledger) drop(expired []expiry) (err error) {
	if len(expired) == 0 {
		return nil
	}
	l.unlocked(func() {
		seqs := make([]uint64, len(expired))
		for i, e := range expired {
			seqs[i] = e.seq
		}
		slices.Sort(seqs)
		err = l.store.Drop(slices.Compact(seqs))
	})
	return err
}
