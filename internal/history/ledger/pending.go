package ledger

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

const (
	// outcomeTimeout is how long a decision waits for the outcome of other operations. After that their steps count,
	// as they would after a crash.
	outcomeTimeout = 2 * time.Second
	// retractTimeout is how long a host may retract a step of a shared history.
	retractTimeout = 30 * time.Second
	// foreignPendingTimeout is how long another host's step can be pending. It allows for that host's clock, and is
	// finite because that host may have died.
	foreignPendingTimeout = 2 * retractTimeout
)

// pendingStep is a step that the matcher counts and that may yet be undone.
type pendingStep struct {
	seq       uint64
	time      event.Time
	expires   event.Time
	policies  []*policy.Policy // those that the step fits; nil if not known
	batch     *batch           // nil once the step is stored
	tentative bool             // its operation may still fail
	foreign   bool             // it is another host's
	goroutine uint64           // that of its operation, or 0
	since     time.Time

	resolved chan struct{}
	counts   bool // once resolved: the step was not undone
}

func (l *Ledger) addPending(step *record.Step, policies []*policy.Policy, tentative bool, b *batch) *pendingStep {
	p := &pendingStep{
		seq: step.Seq, time: step.Time, expires: step.Expires, policies: policies, batch: b,
		tentative: tentative, foreign: b == nil, since: time.Now(), resolved: make(chan struct{}),
	}
	l.pending = append(l.pending, p)
	return p
}

func (l *Ledger) resolvePendingIf(selected func(*pendingStep) bool, counts bool) {
	l.pending = slices.DeleteFunc(l.pending, func(p *pendingStep) bool {
		if !selected(p) {
			return false
		}
		p.counts = counts
		close(p.resolved)
		return true
	})
}

func (l *Ledger) resolvePending(seq uint64, counts bool) {
	l.resolvePendingIf(func(p *pendingStep) bool { return p.seq == seq }, counts)
}

// resolveStored resolves the steps that were pending only until a batch was stored.
func (l *Ledger) resolveStored(b *batch) {
	l.resolvePendingIf(func(p *pendingStep) bool {
		if p.batch == b {
			p.batch = nil
		}
		return p.batch == nil && !p.tentative
	}, true)
}

// dependencies returns the pending steps that a decision must wait for.
func (l *Ledger) dependencies(d *Decision) (steps []*pendingStep) {
	for _, p := range l.pending {
		// A decision that writes need not wait for the store: if an earlier batch fails, so does its own.
		awaitStore := p.batch != nil && !d.writes()
		if (awaitStore || p.tentative) && l.dependsOn(d, p) && (awaitStore || !p.tooSlowFor(d)) {
			steps = append(steps, p)
		}
	}
	return steps
}

func (p *pendingStep) tooSlowFor(d *Decision) bool {
	return d.waitExpired || time.Since(p.since) >= outcomeTimeout || p.encloses(d)
}

func (p *pendingStep) encloses(d *Decision) bool {
	return p.goroutine != 0 && p.goroutine == d.goroutine()
}

// dependsOn reports whether a decision might have been otherwise without a step. Under a monotonic policy more steps
// mean only more violations, so a step matters only if it is a witness, or covers the step being decided.
func (l *Ledger) dependsOn(d *Decision, p *pendingStep) bool {
	return p.covers(d) ||
		slices.ContainsFunc(d.verdict.Judged, func(judged *policy.Policy) bool { return l.nonMonotonic[judged] && p.fits(judged) }) ||
		slices.ContainsFunc(d.Violations, func(v match.Violation) bool { return p.fits(v.Policy) && mayCite(&v, p.seq) })
}

func (p *pendingStep) fits(judged *policy.Policy) bool {
	return p.policies == nil || slices.Contains(p.policies, judged)
}

// covers reports whether the pending step may be the reason why the step being decided changes no summary.
func (p *pendingStep) covers(d *Decision) bool {
	return d.binding && !d.denied && !d.verdict.Changes && p.seq <= d.verdict.Relies && slices.ContainsFunc(d.verdict.Judged, p.fits)
}

func mayCite(v *match.Violation, seq uint64) bool {
	return v.Omitted > 0 || slices.ContainsFunc(v.Witness, func(s match.WitnessItem) bool { return s.Seq == seq })
}

// nonMonotonicPolicies returns the policies under which an earlier event can prevent a violation.
func nonMonotonicPolicies(set *policy.Set) map[*policy.Policy]bool {
	found := make(map[*policy.Policy]bool)
	prevents := func(e policy.Edge) bool { return e.Kind == policy.Absence || e.Kind == policy.Obligation }
	for _, p := range set.InForce() {
		for _, graph := range p.Formula.Graphs() {
			if slices.ContainsFunc(graph.Edges, prevents) {
				found[p] = true
			}
		}
	}
	return found
}

// slowCoveringStep returns a pending step that covers the step being decided, and whose outcome is too slow to wait
// for. The step being decided must then be kept too, or a retraction would lose both.
func (l *Ledger) slowCoveringStep(d *Decision) *pendingStep {
	for _, p := range l.pending {
		if p.tentative && p.covers(d) && p.tooSlowFor(d) {
			return p
		}
	}
	return nil
}

// awaitPending waits for pending steps, and reports whether they have all turned out to count.
func (l *Ledger) awaitPending(ctx context.Context, d *Decision, steps []*pendingStep) (count bool, err error) {
	for _, p := range steps {
		if p.batch != nil {
			if stored, err := l.await(ctx, p.batch); !stored {
				return false, err
			}
		}
		if !p.tentative || d.waitExpired || p.encloses(d) {
			continue
		}
		if d.firstWait.IsZero() {
			d.firstWait = time.Now()
		}
		if err := l.waitUnlocked(ctx, p.resolved, outcomeTimeout-max(time.Since(d.firstWait), time.Since(p.since))); err != nil {
			return false, err
		}
		if d.waitExpired = time.Since(d.firstWait) >= outcomeTimeout; !p.counts {
			return false, nil
		}
	}
	return true, nil
}

// carryPending moves this host's pending steps to a new matcher. Other hosts' are those that its replay found.
func (l *Ledger) carryPending(found map[uint64]*record.Step) {
	l.resolvePendingIf(func(p *pendingStep) bool { return p.foreign }, false)
	for _, p := range slices.Concat(l.pending, l.unflushed) {
		p.policies = nil
		delete(found, p.seq)
	}
	for _, step := range found {
		l.addPending(step, nil, true, nil)
	}
	slices.SortFunc(l.pending, func(a, b *pendingStep) int { return cmp.Compare(a.seq, b.seq) })
}

// goroutineID reads the number that starts a stack trace, as in "goroutine 7 [running]".
func goroutineID() (id uint64) {
	var trace [32]byte
	for _, c := range trace[len("goroutine "):runtime.Stack(trace[:], false)] {
		if c < '0' || c > '9' {
			break
		}
		id = id*10 + uint64(c-'0')
	}
	return id
}
