package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Decide judges a step and, unless it is denied, commits it, as one atomic act: with a limit of 3, exactly 3 of any
// number of concurrent calls are allowed. When it returns, the history has all that later verdicts need of the step.
// Set responses are carried out either way. After an error the step must not happen.
func (e *Engine) Decide(step Step) (Verdict, error) {
	return e.DecideContext(context.Background(), step)
}

// Check says what Decide would, and changes nothing. So it returns no missed obligations, though it allows for the
// globals that they would set.
func (e *Engine) Check(step Step) (Verdict, error) { return e.CheckContext(context.Background(), step) }

// Commit is Decide for a step that happens whatever the verdict, as in an audit.
func (e *Engine) Commit(step Step) (Verdict, error) {
	return e.CommitContext(context.Background(), step)
}

// DecideContext is Decide with a context. If that ends while the step is being stored, the step may still count; one
// that [Engine.Do] was storing does not.
func (e *Engine) DecideContext(ctx context.Context, step Step) (Verdict, error) {
	return e.judge(ctx, &step, ledger.Enforce)
}

// CheckContext is Check with a context.
func (e *Engine) CheckContext(ctx context.Context, step Step) (Verdict, error) {
	return e.judge(ctx, &step, ledger.DryRun)
}

// CommitContext is Commit with a context.
func (e *Engine) CommitContext(ctx context.Context, step Step) (Verdict, error) {
	return e.judge(ctx, &step, ledger.Permit)
}

// Do decides a step and, if it is allowed, runs its action. It returns the action's error, a *[DeniedError], or an
// error of the engine's. If the action returns an error, the step is taken back; if it panics, the step counts.
//
// Other decisions that depend on the step wait up to 2 s for the action, and then count the step; those that the action
// itself makes on its goroutine do not wait. On a shared history
// a step can be taken back for 30 s. Violations that do not deny go to [Options.OnViolation].
func (e *Engine) Do(ctx context.Context, step Step, action func() error) (err error) {
	decision, err := e.decide(ctx, &step, ledger.Request{Tentative: true, Nestable: true})
	if err != nil {
		return err
	}
	verdict := e.verdictOf(&decision)
	if decision.Outcome == ledger.Allowed {
		defer func() { e.ledger.Finish(&decision, err == nil) }()
	}
	if e.options.OnViolation != nil {
		e.takeMissed()
		e.report(verdict.Violations)
	}
	if decision.Outcome != ledger.Allowed {
		return verdict.Err()
	}
	return action()
}

func (e *Engine) judge(ctx context.Context, step *Step, mode ledger.Mode) (Verdict, error) {
	decision, err := e.decide(ctx, step, ledger.Request{Mode: mode, Nestable: true})
	if err != nil {
		return Verdict{}, err
	}
	verdict := e.verdictOf(&decision)
	if mode != ledger.DryRun {
		verdict.Missed = e.takeMissed()
		e.report(verdict.Violations)
	}
	return verdict, nil
}

// decide builds the step for the policies in force, and again if a reload replaces them meanwhile.
func (e *Engine) decide(ctx context.Context, step *Step, request ledger.Request) (decision ledger.Decision, err error) {
	if !e.made() {
		return decision, errNoEngine
	}
	if err := e.checkSkew(copyOf(step.Time)); err != nil {
		return decision, err
	}
	for request.OwnTime = !step.Time.IsZero(); ; {
		rules := e.rules()
		if request.Step, err = step.build(rules); err != nil {
			return decision, fmt.Errorf("%w: %w", ErrInvalidStep, err)
		}
		request.Under = rules.set
		if decision, err = e.ledger.Decide(ctx, request); decision.Outcome != ledger.Outdated {
			return decision, err
		}
	}
}

func (e *Engine) verdictOf(decision *ledger.Decision) Verdict {
	violations := violationsOf(decision.Violations)
	return Verdict{Violations: violations, Allowed: !slices.ContainsFunc(violations, denies)}
}

func (e *Engine) checkSkew(t time.Time) error {
	if e.options.MaxSkew <= 0 || t.IsZero() {
		return nil
	}
	if ahead := t.Sub(e.options.Now()); ahead > e.options.MaxSkew {
		return fmt.Errorf("%w: %s is %v ahead", ErrFutureTime, t.Format(time.RFC3339), ahead.Round(time.Second))
	}
	return nil
}

// Advance lets time pass with no step, and returns the obligations that are thereby missed. The engine has no timer of
// its own. Each missed obligation is returned once, here or in a Verdict.
func (e *Engine) Advance(now time.Time) ([]Violation, error) {
	return e.AdvanceContext(context.Background(), now)
}

// AdvanceContext is Advance with a context.
func (e *Engine) AdvanceContext(ctx context.Context, now time.Time) ([]Violation, error) {
	if !e.made() {
		return nil, errNoEngine
	}
	if !representable(now) {
		return nil, fmt.Errorf("the time %v is not between the years 1678 and 2262", now)
	}
	if err := e.checkSkew(now); err != nil {
		return nil, err
	}
	if err := e.ledger.Advance(ctx, event.TimeOf(now)); err != nil {
		return nil, err
	}
	return e.takeMissed(), nil
}

func (e *Engine) noteMissed(decision ledger.Decision) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.missed = append(e.missed, decision.Violations...)
}

func (e *Engine) takeMissed() []Violation {
	e.mu.Lock()
	missed := e.missed
	e.missed = nil
	e.mu.Unlock()
	violations := violationsOf(missed)
	e.report(violations)
	return violations
}

func (e *Engine) report(violations []Violation) {
	for i := 0; i < len(violations) && e.options.OnViolation != nil; i++ {
		e.options.OnViolation(violations[i])
	}
}
