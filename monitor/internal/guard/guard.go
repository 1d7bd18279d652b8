// Package guard answers the file system's one question, whether an operation may happen. It has the model make a
// step of it and the ledger judge that, and passes violations on to the log and to their responses.
//
// It lies on the path of every open. For an operation that violates nothing it takes no lock of its own.
package guard

import (
	"errors"
	"log/slog"
	"sync/atomic"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/linux/respond"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
)

// Rules are a set of policies and the model that makes steps for them.
type Rules struct {
	Set   *policy.Set
	Model *fsmodel.Model
}

func (r *Rules) forLedger() ledger.Rules {
	return ledger.Rules{
		Set: r.Set, Match: match.Options{Distinguishes: r.Model.Distinguishes},
		Labels: r.Model.LabelNames(), Backfill: r.Model.Backfill,
	}
}

// Options are what a reload does not change.
type Options struct {
	Log       *decisionlog.Log
	Responses *respond.Runner
	// Host names this mount in a shared history.
	Host       string
	Permissive bool
	// Trace, if set, is given every step in order. It must not block.
	Trace func(*event.Step)
}

// Guard implements fusefs.Guard.
type Guard struct {
	Ledger   *ledger.Ledger
	Refusals Refusals

	opts    Options
	notices *slog.Logger
	rules   atomic.Pointer[Rules]
}

// Open takes over a history, and reports what the rules ask of its past that was never kept.
func Open(history store.Store, rules *Rules, opts Options) (g *Guard, gaps []ledger.Gap, err error) {
	g = &Guard{opts: opts, notices: opts.Log.Logger()}
	g.rules.Store(rules)
	g.Ledger, gaps, err = ledger.Open(history, rules.forLedger(), ledger.Options{
		Host: opts.Host, Missed: g.missed, Trace: opts.Trace, Logger: g.notices,
	})
	return g, gaps, err
}

// Reload swaps the rules atomically. If it fails, the old ones stay.
func (g *Guard) Reload(rules *Rules) ([]ledger.Gap, error) {
	return g.Ledger.Reload(rules.forLedger(), func() { g.rules.Store(rules) })
}

// Rules returns those in force.
func (g *Guard) Rules() *Rules { return g.rules.Load() }

// Model implements fusefs.Guard.
func (g *Guard) Model() *fsmodel.Model { return g.rules.Load().Model }

// Admit implements fusefs.Guard.
func (g *Guard) Admit(model *fsmodel.Model, op *fsmodel.Operation) error {
	if g.opts.Permissive {
		return nil
	}
	return g.decide(model, op, ledger.Screen, nil)
}

// Do implements fusefs.Guard.
func (g *Guard) Do(model *fsmodel.Model, op *fsmodel.Operation, perform func() error) error {
	return g.decide(model, op, g.mode(), perform)
}

func (g *Guard) mode() ledger.Mode {
	if g.opts.Permissive {
		return ledger.Permit
	}
	return ledger.Enforce
}

func (g *Guard) decide(model *fsmodel.Model, op *fsmodel.Operation, mode ledger.Mode, perform func() error) error {
	rules := g.rules.Load()
	if model != rules.Model {
		return fusefs.ErrStaleModel
	}
	model.Identify(&op.Caller)
	step, err := model.Step(op)
	if err != nil {
		return g.withoutStep(op, err, perform)
	}
	if g.opts.Trace != nil {
		model.Complete(step) // for policies that are yet to be written
	}
	c := newCallbacks(model, step, perform)
	defer c.release()
	decision, err := g.Ledger.Decide(c.request(mode, rules.Set))
	if errors.Is(err, ledger.ErrReloaded) {
		return fusefs.ErrStaleModel
	}
	if len(decision.Violations) > 0 && (decision.Denied || err == nil && mode != ledger.Screen) {
		g.violated(model, op, &decision, c.failure != nil)
	}
	switch {
	case err != nil:
		return g.cannotJudge(op, err)
	case decision.Denied:
		return fusefs.ErrRefused
	}
	return c.failure
}

func (g *Guard) cannotJudge(op *fsmodel.Operation, cause error) error {
	g.notices.Error("an operation failed because it could not be judged",
		"uid", op.Caller.UID, "path", op.File.Paths[0], "error", cause)
	return cause
}

// withoutStep answers for an operation that the model refuses by itself, or cannot describe.
func (g *Guard) withoutStep(op *fsmodel.Operation, cause error, perform func() error) error {
	if !errors.Is(cause, fsmodel.ErrLabelProtected) {
		return g.cannotJudge(op, cause)
	}
	attrs := []any{"uid", op.Caller.UID, "path", op.File.Paths[0], "xattr", op.Xattr, "error", cause}
	if !g.opts.Permissive {
		g.notices.Info("refused a change of a label", attrs...)
		g.Refusals.add(op, nil)
		return fusefs.ErrRefused
	}
	if g.notices.Info("would refuse a change of a label", attrs...); perform == nil {
		return nil
	}
	return perform()
}
