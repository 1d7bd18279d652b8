package ledger

import (
	"context"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Mode says what follows from a verdict.
type Mode uint8

// The modes.
const (
	// Enforce commits the step unless it is denied.
	Enforce Mode = iota
	// Permit commits the step whatever the verdict.
	Permit
	// Precheck is Enforce for a step that is denied, and DryRun for any other.
	Precheck
	// DryRun changes nothing at all.
	DryRun
)

// Request asks about one step.
type Request struct {
	// Step gets its Seq and Time from the ledger, and must not be changed or used again once it is committed.
	Step *event.Step
	Mode Mode
	// OwnTime keeps the step's Time, unless that is before an earlier step's.
	OwnTime bool
	// Under, if set, is the policies that the step was built for.
	Under *policy.Set
	// Partial says that the step lacks details that are costly to get, and that no policy reads.
	Partial bool
	// Tentative says that the step's operation can still fail. The caller must Finish a decision that is Allowed.
	Tentative bool
	// Nestable says that the caller may be inside an operation that an earlier decision allowed. A decision does not wait
	// for the outcome of an operation of its own goroutine.
	Nestable bool
	// User, if set, is the id of the user whose grants apply. The ledger sets the step's Excused from them.
	User value.Value
	// AddedBy is the administrator who enters a step that happened elsewhere, under Permit. It is kept for ever.
	AddedBy string
}

// Outcome says whether a step may happen. Only Allowed means that it may.
type Outcome uint8

// The outcomes.
const (
	// Undecided comes with an error.
	Undecided Outcome = iota
	Allowed
	// Denied is never the outcome under Permit.
	Denied
	// NeedsDetails says that a Partial step is to be kept, or violates a policy. Add the details and call Resume.
	NeedsDetails
	// Outdated says that the policies in force are not those of Request.Under. Build the step again.
	Outdated
)

// Decision is the answer to a Request.
type Decision struct {
	Request
	Outcome    Outcome
	Violations []match.Violation
	// Sets holds the globals that the violations' set responses have changed.
	Sets event.Attrs
	// Order is the decision's place among all that have taken effect, from 1, and 0 for any other decision. Each number
	// is either returned to one caller, or given to Options.Listener.
	Order uint64
	// Amendment is set only for Options.Listener.
	Amendment record.Kind

	// The latest check, and what follows from it.
	matcher     *match.Matcher
	verdict     match.Verdict
	denied      bool
	binding     bool // the decision has consequences
	keep        bool // the step goes into the history
	expires     event.Time
	excusedFrom []record.Policy
	pending     *pendingStep // set once the step is queued

	goroutineID uint64    // 0 until it is needed
	firstWait   time.Time // zero until the decision has to wait
	upToDate    bool      // the ledger has seen all that any host had stored when it was asked
	waitExpired bool      // the decision waits no more for the outcomes of other operations
}

// writes reports whether the decision adds a record to the history.
func (d *Decision) writes() bool { return d.keep || len(d.Sets) > 0 }

func (d *Decision) goroutine() uint64 {
	if d.goroutineID == 0 && d.Nestable {
		d.goroutineID = goroutineID()
	}
	return d.goroutineID
}

// NeedsFinish reports whether Finish has anything to do.
func (d *Decision) NeedsFinish() bool { return d.pending != nil && d.Tentative }

// Decide judges a step and, if the mode says so, commits it, as one atomic act. When it returns, all that later
// decisions need of the step is stored.
//
// After an error the step must not happen, and Violations may still list some. If the context ends while the step is
// being stored, a Tentative step is retracted, and any other may stay counted.
func (l *Ledger) Decide(ctx context.Context, request Request) (Decision, error) {
	d := Decision{Request: request}
	err := l.decide(ctx, &d)
	return d, err
}

// Resume goes on with a decision that needed details. It checks the step again only if the past has changed.
func (l *Ledger) Resume(ctx context.Context, d Decision) (Decision, error) {
	d.Partial, d.Outcome = false, Undecided
	err := l.decide(ctx, &d)
	return d, err
}

func (l *Ledger) decide(ctx context.Context, d *Decision) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.unlock()
	held := event.Forever
	defer func() {
		if held != event.Forever {
			l.holds.release(held)
		}
	}()
	err := l.checkAndCommit(ctx, d, &held)
	if held != event.Forever { // not deferred: after a panic, nobody may have the mutex before the matcher is marked stale
		l.resolve(d.Violations)
	}
	return err
}

// checkAndCommit goes round until the decision stands. If there are violations, it keeps their witnesses from being
// pruned, and sets held to the time of that hold.
func (l *Ledger) checkAndCommit(ctx context.Context, d *Decision, held *event.Time) error {
	for {
		if l.closed {
			return ErrClosed
		}
		if d.Under != nil && d.Under != l.rules.Set {
			d.Outcome, d.Violations = Outdated, nil
			return nil
		}
		l.check(d)
		if d.Partial && (d.keep || len(d.Violations) > 0) {
			d.Outcome, d.Violations = NeedsDetails, nil
			return nil
		}
		if len(d.Violations) > 0 && *held == event.Forever {
			*held = d.Step.Time
			l.holds.add(*held)
		}
		done, err := l.waitForEarlierSteps(ctx, d)
		if done {
			done, err = l.commit(ctx, d)
		}
		if done && err == nil && d.binding && d.denied {
			l.startBlocks(d)
		}
		if done || err != nil {
			return err
		}
		if err := l.checkConflictTimeout(&d.firstWait); err != nil {
			return err
		}
	}
}

// check gets the matcher's verdict, unless the last one still holds, and works out what must be stored.
func (l *Ledger) check(d *Decision) {
	step := d.Step
	if l.applyGrants(d) || d.matcher != l.matcher || !l.matcher.Current(&d.verdict) || step.Seq != l.nextSeq() || step.Time < l.clock {
		step.Seq = l.nextSeq()
		l.date(step, d.OwnTime)
		if d.Mode == DryRun && l.deadlinePassed(step.Time) { // the missed obligations would set their globals first
			defer l.matcher.Rollback(l.matcher.Mark())
			l.matcher.SetGlobals(setBy(slices.Concat(l.overdue, l.matcher.Advance(step.Time))))
		}
		d.matcher, d.verdict = l.matcher, l.matcher.Check(step)
		if d.verdict.Momentary && !d.OwnTime { // the ledger dates no two steps alike
			d.verdict.Changes = false
		}
	}
	d.Violations = d.verdict.Violations
	d.denied = d.Mode != Permit && d.verdict.Denied()
	d.binding = d.Mode == Enforce || d.Mode == Permit || d.Mode == Precheck && d.denied
	d.Sets, d.keep, d.pending = nil, false, nil
	if d.binding && d.AddedBy == "" {
		d.Sets = l.changedGlobals(setBy(d.Violations), step.Globals)
	}
	if d.binding && !d.denied {
		d.keep, d.expires = l.retention(d)
	}
}

// retention says whether an allowed step must be kept, and until when.
func (l *Ledger) retention(d *Decision) (keep bool, until event.Time) {
	if d.AddedBy != "" {
		return true, event.Forever
	}
	if keep, until = d.verdict.Changes, d.Step.Time; keep {
		until = d.verdict.Expires
	}
	if othersUntil, needed := l.hosts.othersNeed(d.Step); needed {
		keep, until = true, max(until, othersUntil)
	}
	if covering := l.slowCoveringStep(d); covering != nil {
		keep, until = true, max(until, covering.expires)
	}
	return keep, until
}

// waitForEarlierSteps reports whether the decision is ready to be committed. If not, it has waited without the mutex
// for something that must come first, and the step must be checked again.
func (l *Ledger) waitForEarlierSteps(ctx context.Context, d *Decision) (ready bool, err error) {
	if (d.verdict.Historic && !d.upToDate || d.writes()) && l.unreachable() {
		return false, l.awaitReconnection(ctx)
	}
	needsPast := d.verdict.Historic || d.writes() || l.opts.NoTimer
	if needsPast && d.Mode != DryRun && l.deadlinePassed(d.Step.Time) {
		_, err := l.reportMissed(ctx, d.Step.Time)
		return false, err
	}
	if d.writes() {
		if steps := l.dependencies(d); len(steps) > 0 {
			_, err := l.awaitPending(ctx, d, steps[:1])
			return false, err
		}
	}
	return true, nil
}

// commit makes the decision take effect. It reports false, with nothing changed, if the past that the step was checked
// against has turned out otherwise.
func (l *Ledger) commit(ctx context.Context, d *Decision) (done bool, err error) {
	if d.binding {
		l.clock, l.simulatedTime, d.Order = d.Step.Time, d.OwnTime, l.nextOrder()
	}
	if done, err = l.storeDecision(ctx, d); !done {
		l.withdraw(d.Order)
		d.Order = 0
		return false, err
	}
	if d.binding {
		l.count(d)
	}
	if d.Outcome = Allowed; d.denied {
		d.Outcome = Denied
	}
	return true, nil
}

// storeDecision reports true once the decision is safe from crashes, from other hosts and from retractions.
func (l *Ledger) storeDecision(ctx context.Context, d *Decision) (safe bool, err error) {
	readsPast := d.verdict.Historic || len(d.Step.Excused) > 0 || len(setBy(d.Violations)) > 0
	needsStore := d.writes() || readsPast && (l.stale || l.halted != nil || l.shared != nil && !d.upToDate)
	onlyForGrants := !needsStore && l.mayLackGrant(d)
	if needsStore = needsStore || onlyForGrants; !needsStore && len(l.pending) == 0 {
		return true, nil
	}
	d.verdict.Judged = slices.Clone(d.verdict.Judged) // the matcher reuses it
	var dependencies []*pendingStep
	if !d.writes() { // a decision that writes has waited for them already
		dependencies = l.dependencies(d)
	}
	if needsStore {
		b, err := l.enqueueDecision(d)
		if err != nil {
			return false, err
		}
		stored, err := l.await(ctx, b)
		if d.upToDate = d.upToDate || b.compared; !stored {
			if onlyForGrants && err != nil {
				return true, nil //nolint:nilerr // no grant is known, so the violation stands; the store's failure has been logged
			}
			l.abandon(d.pending, b)
			return false, err
		}
	}
	return l.awaitPending(ctx, d, dependencies)
}

// enqueueDecision adds a decision's records, if it has any, to a batch. If one could not be read back, it changes nothing.
func (l *Ledger) enqueueDecision(d *Decision) (*batch, error) {
	if len(d.Sets) > 0 {
		if err := record.Check(&record.Record{Body: &record.Globals{Values: d.Sets}}); err != nil {
			return nil, err
		}
	}
	var b *batch
	if d.keep {
		body := l.stepRecord(d)
		r := &record.Record{Seq: l.nextSeq(), Time: d.Step.Time, Host: l.hosts.self, Body: body}
		entry, err := r.EncodeChecked()
		if err != nil {
			return nil, err
		}
		b = l.openBatch()
		mark := l.matcher.Mark()
		l.matcher.Commit(&d.verdict)
		l.noteSuperseded()
		l.matcher.Advance(d.Step.Time)
		l.enqueueEncoded(b, mark, r, entry)
		if d.pending = l.addPending(body, d.verdict.Judged, d.Tentative, b); d.Tentative {
			d.pending.goroutine = d.goroutine()
		}
	} else {
		b = l.openBatch()
	}
	if len(d.Sets) > 0 {
		l.enqueueTimed(b, d.Step.Time, &record.Globals{Values: d.Sets})
	}
	return b, nil
}

func (l *Ledger) stepRecord(d *Decision) *record.Step {
	body := &record.Step{Step: d.Step, Expires: d.expires, Tentative: d.Tentative && l.shared != nil, ExcusedFrom: d.excusedFrom, By: d.AddedBy}
	if len(d.Step.Globals) > 0 {
		body.Expires = event.Forever
	}
	// If no summary needs the step, it is a new state, which is kept for all the policies that it fits.
	judged := d.verdict.Judged
	summarised := slices.ContainsFunc(judged, func(p *policy.Policy) bool { return l.stateful[p.Name] })
	for _, p := range judged {
		if l.stateful[p.Name] || !summarised && d.verdict.Changes {
			body.KeptFor = append(body.KeptFor, p.Name)
		}
	}
	return body
}

// Finish takes the outcome of the operation of a Tentative step that was Allowed, and retracts the step if the
// operation failed.
func (l *Ledger) Finish(d *Decision, succeeded bool) {
	if !d.NeedsFinish() {
		return
	}
	l.mu.Lock()
	defer l.unlock()
	if succeeded {
		l.settle(d.pending)
	} else {
		l.retract(d.pending)
	}
}
