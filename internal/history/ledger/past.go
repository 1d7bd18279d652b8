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

// past is all that is derived from a history under one set of rules. The matcher also counts what is queued; the rest
// is only about stored records.
type past struct {
	rules     Rules
	matcher   *match.Matcher
	forgiving map[*policy.Policy]bool
	keepers   map[string]bool // the policies that have a summary

	head store.Position
	// lastTimed is the latest record that marks the passing of time.
	lastTimed struct {
		seq  uint64
		time event.Time
	}
	roster   roster
	pruner   pruner
	reported reported

	// tentative is the recent steps that the replay found neither settled nor retracted.
	tentative   map[uint64]*record.Step
	rebuildTook time.Duration
}

// load replays the store into a new matcher. It needs no lock.
func (l *Ledger) load(rules Rules, host string) (*past, error) {
	for {
		p, current, err := l.loadOnce(rules, host)
		if current || err != nil {
			return p, err
		}
	}
}

func (l *Ledger) loadOnce(rules Rules, host string) (p *past, current bool, err error) {
	started, recent := time.Now(), l.opts.Now().Add(-doubtFor)
	p = &past{rules: rules, forgiving: forgivingPolicies(rules.Set), tentative: make(map[uint64]*record.Step)}
	p.lastTimed.time, p.roster.self = beginning, host
	if p.matcher, err = match.New(rules.Set, rules.Match); err != nil {
		return nil, false, err
	}
	p.reported = reported{span: longestWindow(rules.Set.InForce(), policy.Obligation), until: make(map[reportKey]event.Time)}
	p.keepers = make(map[string]bool)
	for _, need := range p.matcher.Needs() {
		p.keepers[need.Policy] = true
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

func (p *past) noteTentative(r *record.Record) {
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
func (p *past) replay(r *record.Record) (needed event.Time) {
	switch body := r.Body.(type) {
	case *record.Step:
		return p.matcher.Replay(p.rules.complete(body.Step, p.roster.hosts[r.Host]))
	case *record.Globals:
		p.matcher.Replay(&event.Step{Seq: r.Seq, Time: r.Time, Globals: body.Values})
	case *record.Missed:
		p.matcher.Replay(&event.Step{Seq: r.Seq, Time: r.Time, Globals: body.Globals})
	}
	return beginning
}

// complete gives a stored step the labels that the policies in force at its writing did not have.
func (rules *Rules) complete(step *event.Step, then *record.Policies) *event.Step {
	if rules.Backfill == nil || then == nil {
		return step
	}
	if slices.ContainsFunc(rules.Labels, func(label string) bool { return !slices.Contains(then.Labels, label) }) {
		return rules.Backfill(step, then.Labels)
	}
	return step
}

// note does the book-keeping for a stored record.
func (p *past) note(r *record.Record, needed event.Time) {
	if r.Body.Kind().Timed() {
		p.lastTimed.seq, p.lastTimed.time = r.Seq, r.Time
	}
	if missed, ok := r.Body.(*record.Missed); ok {
		needed = p.reported.note(missed, r.Time)
	}
	p.pruner.noteAbsence(r, &p.roster)
	p.roster.note(r)
	p.pruner.note(r, needed)
}

// rebuild replaces the matcher, under the same rules. The caller has the turn.
func (l *Ledger) rebuild() (succeeded bool) {
	var (
		fresh *past
		err   error
	)
	rules, host := l.rules, l.roster.self
	l.unlocked(func() { fresh, err = l.load(rules, host) })
	if err == nil && fresh.head.Seq < l.head.Seq {
		err = store.ErrRewound
	}
	if err != nil {
		l.fail(err)
		return false
	}
	l.adopt(fresh)
	return true
}

// adopt puts a new past in force, and has all who are queued decide again. The caller has the turn.
func (l *Ledger) adopt(fresh *past) {
	l.abort(errAgain)
	l.recovered()
	l.past, l.trail, l.stale, l.halted = fresh, nil, false, nil
	l.clock = max(l.clock, fresh.lastTimed.time)
	l.adoptDoubts(fresh.tentative)
	fresh.tentative = nil
	l.reportDifferences()
}
