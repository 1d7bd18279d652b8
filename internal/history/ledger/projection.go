package ledger

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// projection is all that is derived from a history under one set of rules. The matcher also counts what is queued; the rest
// is only about stored records.
type projection struct {
	rules        Rules
	matcher      *match.Matcher
	nonMonotonic map[*policy.Policy]bool
	stateful     map[string]bool // the policies that have a summary

	head store.Position
	// lastTimed is the latest record that marks the passing of time.
	lastTimed struct {
		seq  uint64
		time event.Time
	}
	hosts  hosts
	pruner pruner

	// tentative is the recent steps that the replay found neither settled nor retracted.
	tentative   map[uint64]*record.Step
	rebuildTook time.Duration
}

// load replays the store into a new matcher. It needs no lock.
func (l *Ledger) load(rules Rules, host string) (*projection, error) {
	for {
		p, current, err := l.loadOnce(rules, host)
		if current || err != nil {
			return p, err
		}
	}
}

func (l *Ledger) loadOnce(rules Rules, host string) (p *projection, current bool, err error) {
	started, recent := time.Now(), l.opts.Now().Add(-foreignPendingTimeout)
	p = &projection{rules: rules, nonMonotonic: nonMonotonicPolicies(rules.Set), tentative: make(map[uint64]*record.Step)}
	p.lastTimed.time, p.hosts.self = minTime, host
	if p.matcher, err = match.New(rules.Set, rules.matchOptions()); err != nil {
		return nil, false, err
	}
	p.stateful = make(map[string]bool)
	for _, need := range p.matcher.Needs() {
		p.stateful[need.Policy] = true
	}
	p.head, current, err = record.Read(l.store, func(r *record.Record, void bool) error {
		if void {
			r = voided(r)
		}
		p.note(r, p.replay(r))
		if l.shared != nil && r.Time > recent {
			p.noteTentative(r)
		}
		return nil
	})
	p.rebuildTook = time.Since(started)
	return p, current, store.Named(l.store.Location(), err)
}

func (p *projection) noteTentative(r *record.Record) {
	switch body := r.Body.(type) {
	case *record.Step:
		if body.Tentative {
			p.tentative[r.Seq] = body
		}
	case *record.Settle:
		delete(p.tentative, body.Step)
	}
}

// voided returns what is left of a step that was taken back: time has passed, and globals stay as it set them.
func voided(r *record.Record) *record.Record {
	left := &record.Step{Step: &event.Step{Seq: r.Seq, Time: r.Time}, Expires: r.Time}
	if step, ok := r.Body.(*record.Step); ok && len(step.Globals) > 0 {
		left.Globals, left.Expires = step.Globals, event.Forever
	}
	return &record.Record{Seq: r.Seq, Time: r.Time, Host: r.Host, Body: left}
}

// replay applies a record to the matcher, and returns the time until which the policies now in force need it.
// Responses are not carried out again: what they set is in the records.
func (p *projection) replay(r *record.Record) (needed event.Time) {
	switch body := r.Body.(type) {
	case *record.Step:
		return p.matcher.Replay(p.rules.complete(body.Step, p.hosts.declared[r.Host]))
	case *record.Globals:
		p.matcher.Replay(&event.Step{Seq: r.Seq, Time: r.Time, Globals: body.Values})
	case *record.Missed:
		p.matcher.Replay(&event.Step{Seq: r.Seq, Time: r.Time, Globals: body.Globals})
	}
	return minTime
}

// complete gives a stored step the labels that the policies in force at its writing did not have.
func (rules *Rules) complete(step *event.Step, then *record.Policies) *event.Step {
	if then == nil {
		return step
	}
	if slices.ContainsFunc(rules.labelNames(), func(label string) bool { return !slices.Contains(then.Labels, label) }) {
		return rules.Model.Backfill(step, then.Labels)
	}
	return step
}

// note does the book-keeping for a stored record.
func (p *projection) note(r *record.Record, needed event.Time) {
	if r.Body.Kind().Timed() {
		p.lastTimed.seq, p.lastTimed.time = r.Seq, r.Time
	}
	p.pruner.noteAbsence(r, &p.hosts)
	p.hosts.note(r)
	p.pruner.note(r, needed)
}

// rebuild replaces the matcher, under the same rules. The caller is the writer.
func (l *Ledger) rebuild() (succeeded bool) {
	var (
		fresh *projection
		err   error
	)
	rules, host := l.rules, l.hosts.self
	l.unlocked(func() { fresh, err = l.load(rules, host) })
	if err == nil && fresh.head.Seq < l.head.Seq {
		err = store.ErrRewound
	}
	if err != nil {
		l.fail(err)
		return false
	}
	l.install(fresh)
	return true
}

// install puts a new projection in force, and has all queued steps checked again. The caller is the writer.
func (l *Ledger) install(fresh *projection) {
	l.discardQueue(nil)
	l.markHealthy()
	l.projection, l.undoLog, l.stale, l.halted = fresh, nil, false, nil
	l.inForce.Store(&fresh.rules)
	l.clock = max(l.clock, fresh.lastTimed.time)
	l.carryPending(fresh.tentative)
	fresh.tentative = nil
	l.reportDifferences()
}
