// Package guard decides whether a file operation may happen. The file system calls Decide, acts, and calls Finish:
//
//	build the step (fsmodel) → decide and store (ledger) → publish → the caller acts → retract on failure → publish
//
// Every decision goes on one stream (stream.go), from which the decision log, the responses and the recorder take
// what they need. The guard takes no lock of its own for an operation that violates nothing.
package guard

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/linux/respond"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// Rules are a set of policies and the model that builds steps for them.
type Rules struct {
	Set   *policy.Set
	Model *fsmodel.Model
}

// Options are what a reload does not change.
type Options struct {
	Log       *decisionlog.Log
	Responses *respond.Runner
	// Host names this mount in a shared history.
	Host       string
	Permissive bool
	// Trace, if set, joins the stream of decisions, and every step then has all its details.
	Trace Listener
	// AccessLog, if set, gets the stream too. It may hold up a decision that has an Op.
	AccessLog func(Decision) error
	// AccessLogRequired says that AccessLog may return an error, which fails the operation.
	AccessLogRequired bool
}

// Guard is safe for concurrent use.
type Guard struct {
	Ledger   *ledger.Ledger
	Refusals Refusals

	opts      Options
	notices   *slog.Logger
	listeners []Listener
	// largeSteps counts those that the ledger is deciding.
	largeSteps atomic.Int32
	shared     bool
}

// Open takes over a history, and reports what the rules ask of its past that was never kept.
func Open(history store.Store, rules *Rules, opts Options) (g *Guard, gaps []ledger.Gap, err error) {
	g = &Guard{opts: opts, notices: opts.Log.Logger()}
	_, g.shared = history.(store.Shared)
	g.listeners = []Listener{g.Refusals.add, g.reportViolations}
	if opts.Trace != nil {
		g.listeners = append(g.listeners, opts.Trace)
	}
	g.Ledger, gaps, err = ledger.Open(history, rules.ForLedger(), ledger.Options{
		Host: opts.Host, Logger: g.notices, Snapshot: ownfiles.SnapshotOf(history.Location()),
		Listener: func(d ledger.Decision) { g.publish(Decision{Decision: d}) },
	})
	return g, gaps, err
}

// Reload swaps the rules atomically. If it fails, the old ones stay.
func (g *Guard) Reload(rules *Rules) ([]ledger.Gap, error) {
	return g.Ledger.Reload(rules.ForLedger())
}

// ForLedger returns the rules as the ledger takes them.
func (r *Rules) ForLedger() ledger.Rules { return ledger.Rules{Set: r.Set, Model: r.Model} }

// Rules returns the rules in force.
func (g *Guard) Rules() Rules {
	rules := g.Ledger.Rules()
	return Rules{rules.Set, rules.Model.(*fsmodel.Model)}
}

// Intent says why the guard is asked.
type Intent uint8

// The intents.
const (
	// Record is for an operation that cannot fail any more.
	Record Intent = iota
	// Attempt is for an operation that can still fail. If it is allowed, the caller must call Finish.
	Attempt
	// Precheck refuses an operation just as the others do, but leaves no trace of one that it allows.
	Precheck
)

// Decide judges an operation that was described for the given rules, and stores what later decisions need of it.
// The outcome is Allowed, Denied or Outdated, or else Undecided, for a reason that has been logged.
func (g *Guard) Decide(ctx context.Context, rules Rules, op *fsmodel.Operation, intent Intent) Decision {
	d := Decision{Op: op, Model: rules.Model}
	mode := ledger.Enforce
	switch {
	case intent == Precheck && g.opts.Permissive:
		d.Outcome = ledger.Allowed
		return d
	case intent == Precheck:
		mode = ledger.Precheck
	case g.opts.Permissive:
		mode = ledger.Permit
	}

	rules.Model.Identify(&op.Caller)
	step, err := rules.Model.Step(op)
	if errors.Is(err, fsmodel.ErrLabelProtected) {
		return g.protectLabel(d, err)
	}
	if err != nil {
		return g.undecided(d, err)
	}
	large := len(step.Events) >= largeStep
	if large {
		g.largeSteps.Add(1)
		defer g.largeSteps.Add(-1)
	} else if g.mayOvertake(rules, op) {
		d.Step, d.Outcome = step, ledger.Allowed
		return d
	}
	// The details come from /proc, which would double the cost of an ordinary open.
	// A large step gets them at once, since a second check of it would cost more.
	partial := g.opts.Trace == nil && !large
	if !partial {
		rules.Model.Complete(step) // a trace has them for policies that are yet to be written
	}

	tentative := intent == Attempt || intent == Record && g.opts.AccessLogRequired
	d.Decision, err = g.Ledger.Decide(ctx, ledger.Request{
		Step: step, Mode: mode, Under: rules.Set, Partial: partial, Tentative: tentative, User: UserOf(op, step),
	})
	if d.Outcome == ledger.NeedsDetails {
		rules.Model.Complete(step)
		d.Decision, err = g.Ledger.Resume(ctx, d.Decision)
	}
	if err != nil {
		return g.undecided(d, err)
	}

	if d.Outcome == ledger.Allowed && tentative {
		d.Stage = Started
	}
	if d.Order == 0 {
		return d
	}
	switch unlogged := g.publishRequired(d); {
	case unlogged != nil && d.Stage == Started:
		g.Finish(d, false)
		d.Outcome = ledger.Undecided
	case d.Stage == Started && intent == Record:
		g.Finish(d, true)
	}
	return d
}

// Finish takes the result of an Attempt that was allowed. If the operation failed, its step is retracted.
func (g *Guard) Finish(d Decision, succeeded bool) {
	g.Ledger.Finish(&d.Decision, succeeded)
	if d.Stage = Final; !succeeded {
		d.Stage = Failed
	}
	g.publish(d)
}

// undecided logs why an operation fails. If the policies would have refused it anyway, that is published too.
func (g *Guard) undecided(d Decision, cause error) Decision {
	if d.Step != nil && d.Mode != ledger.Permit && slices.ContainsFunc(d.Violations, func(v match.Violation) bool { return v.Deny }) {
		denial := d
		denial.Outcome = ledger.Denied
		g.publish(denial)
	}
	g.notices.Error("an operation failed because it could not be judged", "uid", d.Op.Caller.UID, "path", d.Op.File.Paths[0], "error", cause)
	return d
}

// protectLabel answers for a change of a label, which the model refuses by itself.
func (g *Guard) protectLabel(d Decision, cause error) Decision {
	message := "refused a change of a label"
	if d.Outcome = ledger.Denied; g.opts.Permissive {
		d.Outcome, message = ledger.Allowed, "would refuse a change of a label"
	}
	g.notices.Info(message, "uid", d.Op.Caller.UID, "path", d.Op.File.Paths[0], "xattr", d.Op.Xattr, "error", cause)
	if g.publishRequired(d) != nil && d.Outcome == ledger.Allowed {
		d.Outcome = ledger.Undecided
	}
	return d
}
