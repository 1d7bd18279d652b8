package ledger

import (
	"errors"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// ErrReloaded says that a request was made for policies that are no longer in force. Make its step again.
var ErrReloaded = errors.New("the policies were reloaded")

// errAgain says that what a decision was based on has changed.
var errAgain = errors.New("decide again")

// Mode says what follows from a verdict.
type Mode uint8

// The modes.
const (
	// Enforce commits the step unless it is denied.
	Enforce Mode = iota
	// Permit commits the step whatever the verdict.
	Permit
	// Screen is Enforce for a step that is denied, and Ask for any other.
	Screen
	// Ask changes nothing at all.
	Ask
)

// Request asks about one step.
type Request struct {
	// Step gets its Seq and Time from the ledger, and must not be changed or used again once it is committed.
	Step *event.Step
	Mode Mode
	// OwnTime keeps the step's Time, unless that is before an earlier step's.
	OwnTime bool
	// Under, if set, is the policies that the step was made for. If others are in force, the error is ErrReloaded.
	Under *policy.Set
	// Complete, if set, returns the step with its costly details. It is called at most once, with nothing locked, if
	// the step is to be kept or violates a policy.
	Complete func() *event.Step
	// Perform, if set, carries out an operation that can still fail. It is called on the caller's goroutine, with
	// nothing locked, once the step is allowed and stored. If it reports failure, the step is taken back.
	Perform func() (succeeded bool)
}

// Decision is the answer to a Request.
type Decision struct {
	// Step is the step that was judged.
	Step       *event.Step
	Violations []match.Violation
	// Denied says that the step was refused. It is never set under Permit.
	Denied bool
}

// question is a request in progress, which may be judged several times.
type question struct {
	Request
	started   time.Time // zero until it first has to wait
	current   bool      // the ledger has seen all that any host had stored when it was asked
	impatient bool      // it has waited long enough for others' operations
}

// ruling is one judgement of a question.
type ruling struct {
	match.Verdict
	denied  bool
	binding bool        // it has consequences
	keep    bool        // the step goes into the history
	sets    event.Attrs // the changes that set responses make
}

// Decide judges a step and does what follows, as one atomic act. When it returns, all that later decisions need of the
// step is stored. After an error the step must not happen; Violations may then still tell of some.
func (l *Ledger) Decide(request Request) (Decision, error) {
	q := question{Request: request}
	l.mu.Lock()
	defer l.mu.Unlock()
	for {
		decision, err := l.attempt(&q)
		if !errors.Is(err, errAgain) {
			return decision, err
		}
		if err := l.checkStarvation(&q.started); err != nil {
			return Decision{Step: q.Step}, err
		}
	}
}

func (l *Ledger) attempt(q *question) (Decision, error) {
	switch {
	case l.closed:
		return Decision{Step: q.Step}, ErrClosed
	case q.Under != nil && q.Under != l.rules.Set:
		return Decision{Step: q.Step}, ErrReloaded
	}
	r := l.judge(q)
	if err := l.prepare(q, &r); err != nil {
		return Decision{Step: q.Step}, err
	}
	decision := Decision{Step: q.Step, Violations: r.Violations, Denied: r.denied}
	return decision, l.carryOut(q, &r)
}

func (l *Ledger) judge(q *question) ruling {
	step := q.Step
	if step.Seq = l.nextSeq(); q.OwnTime {
		step.Time = l.notBefore(step.Time)
	} else {
		step.Time = l.now()
	}
	r := ruling{Verdict: l.matcher.Check(step)}
	r.denied = q.Mode != Permit && r.Denied()
	r.binding = q.Mode == Enforce || q.Mode == Permit || q.Mode == Screen && r.denied
	if !r.binding {
		return r
	}
	r.sets = l.newGlobals(setBy(r.Violations), step.Globals)
	if r.denied {
		return r
	}
	if !r.Changes {
		r.Expires = step.Time
	}
	if until, wanted := l.wantedByOthers(step); wanted {
		r.keep, r.Expires = true, max(r.Expires, until)
	}
	if standIn := l.unsettledStandIn(q, &r); standIn != nil {
		r.keep, r.Expires = true, max(r.Expires, standIn.expires)
	}
	r.keep = r.keep || r.Changes
	return r
}

func (r *ruling) writes() bool { return r.keep || len(r.sets) > 0 }

// prepare does what must come before a ruling takes effect. Each such thing lets go of the lock, and so ends in
// errAgain.
func (l *Ledger) prepare(q *question, r *ruling) error {
	if q.Complete != nil && (r.keep || len(r.Violations) > 0) {
		complete := q.Complete
		q.Complete = nil
		l.unlocked(func() { q.Step = complete() })
		return errAgain
	}
	if (r.Historic && !q.current || r.writes()) && l.cutOff() {
		return orAgain(l.awaitReconnection())
	}
	needsPast := r.Historic || r.writes() || l.opts.NoTimer
	if needsPast && q.Mode != Ask && l.deadlinePassed(q.Step.Time) {
		return orAgain(l.reportMissed(q.Step.Time))
	}
	if r.writes() {
		if doubts := l.doubtsAbout(q, r); len(doubts) > 0 {
			return orAgain(l.outwait(q, doubts[:1]))
		}
	}
	return nil
}

func orAgain(err error) error {
	if err == nil {
		return errAgain
	}
	return err
}

// carryOut makes a ruling take effect.
func (l *Ledger) carryOut(q *question, r *ruling) error {
	var slot *traced
	if r.binding {
		l.clock = q.Step.Time
		slot = l.tracer.reserve(q.Step)
	}
	happened := false
	defer func() { l.tracer.resolve(slot, happened) }()

	own, err := l.secure(q, r)
	if err != nil {
		return err
	}
	if r.binding {
		l.count(r)
	}
	happened = true
	if r.binding && !r.denied && q.Perform != nil {
		if happened = l.perform(q.Perform, own); !happened && slot != nil && len(r.sets) > 0 {
			slot.step, happened = &event.Step{Seq: q.Step.Seq, Time: q.Step.Time, Globals: r.sets}, true
		}
	}
	return nil
}

// secure returns once the ruling is safe from crashes and from other hosts. It returns the doubt about the step, if
// that was kept.
func (l *Ledger) secure(q *question, r *ruling) (own *doubt, err error) {
	readsPast := (r.Historic || len(setBy(r.Violations)) > 0) && (l.stale || l.halted != nil || l.shared != nil && !q.current)
	if !readsPast && !r.writes() && len(l.doubts) == 0 {
		return nil, nil
	}
	r.Judged = slices.Clone(r.Judged) // the matcher reuses it
	var doubts []*doubt
	if !r.writes() {
		doubts = l.doubtsAbout(q, r)
	}
	if readsPast || r.writes() {
		b := l.openBatch()
		if r.keep {
			own = l.enqueueStep(b, q, r)
		}
		if len(r.sets) > 0 {
			l.enqueueTimed(b, q.Step.Time, &record.Globals{Values: r.sets})
		}
		err = l.await(b)
		q.current = q.current || b.compared
	}
	if err == nil {
		err = l.outwait(q, doubts)
	}
	return own, err
}

func (l *Ledger) enqueueStep(b *batch, q *question, r *ruling) *doubt {
	// No call may come between a Check and its Commit, and marking before every Check would tax those that keep nothing.
	mark := l.matcher.Mark()
	verdict := l.matcher.Check(q.Step)
	l.matcher.Commit(&verdict)
	l.matcher.Advance(q.Step.Time)

	body := &record.Step{Step: q.Step, Expires: r.Expires, Tentative: q.Perform != nil && l.shared != nil}
	if len(q.Step.Globals) > 0 {
		body.Expires = event.Forever
	}
	// If no summary wants the step, it is a new state, which is kept for all the policies that it fits.
	summarised := slices.ContainsFunc(r.Judged, func(p *policy.Policy) bool { return l.keepers[p.Name] })
	for _, p := range r.Judged {
		if l.keepers[p.Name] || !summarised && r.Changes {
			body.KeptFor = append(body.KeptFor, p.Name)
		}
	}
	l.enqueue(b, mark, q.Step.Time, body)
	return l.addDoubt(body, r.Judged, q.Perform != nil, b)
}
