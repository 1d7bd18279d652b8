package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

const (
	// patience is how long a decision waits for the outcome of others' operations. After that they count, as they
	// would after a crash.
	patience = 2 * time.Second
	// A host may retract a step for retractWithin. Others doubt it for longer, to allow for their clocks, and no longer,
	// since that host may have died.
	retractWithin = 30 * time.Second
	doubtFor      = 2 * retractWithin
)

// doubt is a step that the matcher counts and that may yet be undone.
type doubt struct {
	seq      uint64
	time     event.Time
	expires  event.Time
	policies []*policy.Policy // that it concerns; nil if not known
	batch    *batch           // nil once it is stored
	// tentative says that its operation may still fail.
	tentative bool
	foreign   bool
	since     time.Time

	ended chan struct{}
	stood bool
}

func (l *Ledger) addDoubt(step *record.Step, policies []*policy.Policy, tentative bool, b *batch) *doubt {
	d := &doubt{
		seq: step.Seq, time: step.Time, expires: step.Expires, policies: policies, batch: b,
		tentative: tentative, foreign: b == nil, since: time.Now(), ended: make(chan struct{}),
	}
	l.doubts = append(l.doubts, d)
	return d
}

func (l *Ledger) endDoubts(ends func(*doubt) bool, stood bool) {
	l.doubts = slices.DeleteFunc(l.doubts, func(d *doubt) bool {
		if !ends(d) {
			return false
		}
		d.stood = stood
		close(d.ended)
		return true
	})
}

func (l *Ledger) endDoubt(seq uint64, stood bool) {
	l.endDoubts(func(d *doubt) bool { return d.seq == seq }, stood)
}

// stored ends the doubts that were only about a batch being stored.
func (l *Ledger) stored(b *batch) {
	l.endDoubts(func(d *doubt) bool {
		if d.batch == b {
			d.batch = nil
		}
		return d.batch == nil && !d.tentative
	}, true)
}

// doubtsAbout returns the doubts that a ruling must wait for.
func (l *Ledger) doubtsAbout(q *question, r *ruling) (doubts []*doubt) {
	for _, d := range l.doubts {
		// What is queued behind a step stands or falls with it.
		awaitStore := d.batch != nil && !r.writes()
		awaitOutcome := d.tentative && !q.impatient && time.Since(d.since) < patience
		if (awaitStore || awaitOutcome) && l.sways(d, r) {
			doubts = append(doubts, d)
		}
	}
	return doubts
}

// sways reports whether a ruling might have been otherwise without a step. Under most policies more past means only
// more violations, so a step matters only if it is to blame, or stands in for the one being judged.
func (l *Ledger) sways(d *doubt, r *ruling) bool {
	return d.standsInFor(r) ||
		slices.ContainsFunc(r.Judged, func(p *policy.Policy) bool { return l.forgiving[p] && d.concerns(p) }) ||
		slices.ContainsFunc(r.Violations, func(v match.Violation) bool { return d.concerns(v.Policy) && cites(&v, d.seq) })
}

func (d *doubt) concerns(p *policy.Policy) bool {
	return d.policies == nil || slices.Contains(d.policies, p)
}

func (d *doubt) standsInFor(r *ruling) bool {
	return r.binding && !r.denied && !r.Changes && d.seq <= r.Relies && slices.ContainsFunc(r.Judged, d.concerns)
}

func cites(v *match.Violation, seq uint64) bool {
	return v.Omitted > 0 || slices.ContainsFunc(v.Witness, func(s match.Sighting) bool { return s.Seq == seq })
}

// forgivingPolicies returns those under which an earlier event can excuse a step.
func forgivingPolicies(set *policy.Set) map[*policy.Policy]bool {
	forgiving := make(map[*policy.Policy]bool)
	excuses := func(e policy.Edge) bool { return e.Kind == policy.Absence || e.Kind == policy.Obligation }
	for _, p := range set.InForce() {
		for _, graph := range p.Formula.Graphs() {
			if slices.ContainsFunc(graph.Edges, excuses) {
				forgiving[p] = true
			}
		}
	}
	return forgiving
}

// unsettledStandIn returns a step that stands in for the one being judged and whose outcome is too slow to wait for.
// The one being judged must then be kept too, or a retraction would lose both.
func (l *Ledger) unsettledStandIn(q *question, r *ruling) *doubt {
	for _, d := range l.doubts {
		if d.tentative && (q.impatient || time.Since(d.since) >= patience) && d.standsInFor(r) {
			return d
		}
	}
	return nil
}

// outwait returns nil once all the steps in doubt have turned out to stand.
func (l *Ledger) outwait(q *question, doubts []*doubt) error {
	for _, d := range doubts {
		if d.batch != nil {
			if err := l.await(d.batch); err != nil {
				return err
			}
		}
		if !d.tentative || q.impatient {
			continue
		}
		if q.started.IsZero() {
			q.started = time.Now()
		}
		limit := time.NewTimer(patience - max(time.Since(q.started), time.Since(d.since)))
		l.unlocked(func() {
			select {
			case <-d.ended:
			case <-limit.C:
			}
		})
		limit.Stop()
		if q.impatient = time.Since(q.started) >= patience; !d.stood {
			return errAgain
		}
	}
	return nil
}

// adoptDoubts carries the doubts over to a new matcher. Those about other hosts' steps are the ones that it found.
func (l *Ledger) adoptDoubts(found map[uint64]*record.Step) {
	l.endDoubts(func(d *doubt) bool { return d.foreign }, false)
	for _, d := range slices.Concat(l.doubts, l.owed) {
		d.policies = nil
		delete(found, d.seq)
	}
	for _, step := range found {
		l.addDoubt(step, nil, true, nil)
	}
	slices.SortFunc(l.doubts, func(a, b *doubt) int { return cmp.Compare(a.seq, b.seq) })
}
