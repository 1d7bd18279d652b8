package ledger

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Under a long window, each read of a file supersedes the one before, long before that expires. The matcher names such
// steps as they happen, but only as candidates: a pruning reads each one back and asks whether anything still needs it.
// So a retraction, a reload or a rebuild in between needs no book-keeping.

const (
	// maxCandidates bounds one pruning, for which a reload waits.
	maxCandidates = 1 << 16
	// candidatesPerRead bounds the steps that are in memory at once.
	candidatesPerRead = 128
)

func (p *projection) noteSuperseded() {
	p.pruner.superseded = append(p.pruner.superseded, p.matcher.Superseded()...)
}

// postpone leaves candidates to the next pruning.
func (p *pruner) postpone(seqs []uint64) {
	for _, seq := range seqs {
		p.postponed = append(p.postponed, expiry{seq, minTime})
	}
}

// takeCandidates returns, in order, the candidates that can be looked at now.
func (p *pruner) takeCandidates(cutoff event.Time, droppable func(seq uint64) bool) (seqs []uint64) {
	taken := min(len(p.superseded), maxCandidates)
	p.postpone(p.superseded[:taken])
	if p.superseded = p.superseded[taken:]; len(p.superseded) == 0 {
		p.superseded = nil
	}
	p.postponed = slices.DeleteFunc(p.postponed, func(e expiry) bool {
		ready := e.after < cutoff && droppable(e.seq) && len(seqs) < 2*maxCandidates
		if ready {
			seqs = append(seqs, e.seq)
		}
		return ready
	})
	slices.Sort(seqs)
	return slices.Compact(seqs)
}

// findSuperseded returns, in order, the steps that later ones have made needless for good. The caller holds longJob.
func (l *Ledger) findSuperseded(cutoff event.Time, droppable func(seq uint64) bool) (needless []uint64) {
	p := l.projection
	seqs := p.pruner.takeCandidates(cutoff, droppable)
	if len(seqs) == 0 {
		return nil
	}
	reliedOn, current := map[*pendingStep]bool{}, func() bool { return l.projection == p && !l.stale && l.halted == nil }
	var displaced []expiry
	for chunk := range slices.Chunk(seqs, candidatesPerRead) {
		candidates, err := l.readCandidates(chunk)
		if err != nil || !current() {
			p.pruner.postpone(seqs)
			return nil
		}
		for _, c := range candidates {
			switch until := l.matcher.NeededUntil(c.step, c.mayChangeStates); {
			case until <= l.clock:
				displaced = append(displaced, expiry{c.step.Seq, until})
			case until != event.Forever && until != c.expires: // else the ordinary pruning sees to it
				p.pruner.postponed = append(p.pruner.postponed, expiry{c.step.Seq, until})
			}
		}
		for _, step := range l.pending {
			reliedOn[step] = true
		}
	}
	// The matcher knows only the latest events of a busy row, and those are newer than the cutoff was at the start.
	if cutoff = minTime; len(displaced) > 0 && l.awaitFinal(reliedOn) && current() {
		cutoff = l.pruneCutoff()
	}
	for _, e := range displaced {
		if e.after < cutoff {
			needless = append(needless, e.seq)
		} else {
			p.pruner.postponed = append(p.pruner.postponed, e)
		}
	}
	return needless
}

// candidateStep is a stored step that may have been superseded.
type candidateStep struct {
	step            *event.Step
	expires         event.Time
	mayChangeStates bool
}

// readCandidates leaves out the steps that are gone, and those that a policy which this matcher does not run may need.
// It reads without the mutex.
func (l *Ledger) readCandidates(seqs []uint64) (candidates []candidateStep, err error) {
	s, labels, amendments, log, own := l.summaries, l.labelLog, l.amendments, l.declarations, l.hosts.own()
	if own == nil || !keepsAllOf(own, slices.Collect(maps.Values(l.hosts.declared))) {
		return nil, nil
	}
	l.unlocked(func() {
		var records []*record.Record
		records, err = l.fetch(seqs, &amendments)
		var known, same bool
		for i, r := range records {
			if i == 0 || len(log.before(r.Seq)) != len(log.before(records[i-1].Seq)) {
				then := log.before(r.Seq).inForce()
				known = keepsAllOf(own, then)
				same = !slices.ContainsFunc(then, func(d *record.Policies) bool { return len(differences(own, d)) > 0 })
			}
			body, isStep := r.Body.(*record.Step)
			if !isStep || !known || body.By != "" { // an administrator's word stays on record
				continue
			}
			// A step that changed an object's last state never expires, and no Need says which policy it was for.
			if forStates := body.Expires == event.Forever && len(body.States) > 0; same || !forStates {
				candidates = append(candidates, candidateStep{s.backfill(r, body.Step, labels), body.Expires, forStates || !same})
			}
		}
	})
	return candidates, err
}

// awaitFinal reports whether the steps have all turned out to count, and the witnesses found so far have been read.
func (l *Ledger) awaitFinal(steps map[*pendingStep]bool) bool {
	until := l.clock
	for step := range steps {
		if !step.counts {
			_ = l.waitUnlocked(l.running, step.resolved, outcomeTimeout)
		}
		if !step.counts {
			return false
		}
	}
	for held := range l.holds {
		if held <= until {
			return false
		}
	}
	return true
}

// keepsAllOf reports whether every policy that keeps steps under some declarations is in force under own too.
func keepsAllOf(own *record.Policies, others []*record.Policies) bool {
	type meaning struct{ digest, labelling string }
	kept, digests := map[meaning]bool{}, digestsOf(own)
	for _, need := range own.Needs {
		kept[meaning{digests[need.Policy], need.Labelling}] = true
	}
	return !slices.ContainsFunc(others, func(other *record.Policies) bool {
		digests := digestsOf(other)
		return slices.ContainsFunc(other.Needs, func(n record.Need) bool { return !kept[meaning{digests[n.Policy], n.Labelling}] })
	})
}

// declarationLog has the records in which hosts declare their policies, or leave. It only grows, so a copy can be read
// without a lock.
type declarationLog []*record.Record

func (log declarationLog) before(seq uint64) declarationLog {
	if i := slices.IndexFunc(log, func(r *record.Record) bool { return r.Seq >= seq }); i >= 0 {
		return log[:i]
	}
	return log
}

func (log declarationLog) inForce() []*record.Policies {
	var then hosts
	for _, r := range log {
		then.note(r)
	}
	return then.lastDeclarations()
}
