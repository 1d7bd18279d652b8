// Package engine applies LaSCO policies to any system, from inside the program that runs it.
//
// Load the policies, make an [Engine], and describe each thing that is about to happen as a [Step]. [Engine.Decide]
// says whether it may, and remembers it if so. The past is kept in memory, or in a file or etcd through package
// [github.com/lascofs/lascofs/history].
package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// History is a lasting past, which package history opens. It serves one Engine, which closes it.
type History store.Handle

// Close releases a history that has not been given to [New]. After New it does nothing, so it can be deferred.
func (h *History) Close() error {
	if unused := (*store.Handle)(h).Take(); unused != nil {
		return unused.Close()
	}
	return nil
}

// Engine judges steps by one set of policies and the steps committed so far. It is safe for concurrent use.
type Engine struct {
	ledger   *ledger.Ledger
	model    *fsmodel.Model // for the files and users rules
	options  Options
	warnings []string

	mu     sync.Mutex
	missed []match.Violation // not yet handed to a caller
}

// New returns an engine with the past that a history holds. If that is nil, the engine starts with none and keeps its
// own in memory. If New fails, it closes the history.
func New(policies *Policies, history *History) (*Engine, error) {
	return NewWithOptions(policies, history, Options{})
}

// Options adjust an Engine. The zero value is what [New] uses.
type Options struct {
	// MaxSkew, if positive, is how far ahead of the clock a step, or a call of Advance, may be dated. A later time gets
	// [ErrFutureTime]. Time never runs backwards, so without it one wrong date ends every window, and later steps all
	// get that date.
	MaxSkew time.Duration
}

// ErrFutureTime says that a time is further ahead than [Options.MaxSkew] allows. Nothing has changed.
var ErrFutureTime = errors.New("the time is too far ahead of the clock")

func (e *Engine) checkSkew(t time.Time) error {
	if ahead := time.Until(t); e.options.MaxSkew > 0 && ahead > e.options.MaxSkew {
		return fmt.Errorf("%w: %s is %v ahead", ErrFutureTime, t.Format(time.RFC3339), ahead.Round(time.Second))
	}
	return nil
}

// NewWithOptions is New with options.
func NewWithOptions(policies *Policies, history *History, options Options) (*Engine, error) {
	var past store.Store = new(store.Memory)
	if history != nil {
		if past = (*store.Handle)(history).Take(); past == nil {
			return nil, errors.New("the history is closed, or has been given to an engine already")
		}
	}
	if policies == nil || policies.set == nil {
		return nil, errors.Join(errors.New("there are no policies: get them from Load or Parse"), past.Close())
	}
	model, err := fsmodel.New(policies.set, fsmodel.Options{})
	if err != nil {
		return nil, errors.Join(err, past.Close())
	}
	e := &Engine{model: model, options: options}
	var gaps []ledger.Gap
	e.ledger, gaps, err = ledger.Open(past, ledger.Rules{Set: policies.set, Model: model},
		ledger.Options{Host: hostName(), Listener: e.noteMissed, NoTimer: true})
	if err != nil {
		return nil, err
	}
	e.warn(policies, gaps)
	return e, nil
}

var enginesMade atomic.Int64

func hostName() string {
	machine, _ := os.Hostname()
	return fmt.Sprintf("%s:%d.%d", machine, os.Getpid(), enginesMade.Add(1))
}

func (e *Engine) warn(policies *Policies, gaps []ledger.Gap) {
	for _, warning := range policies.warnings {
		e.warnings = append(e.warnings, warning.Pos.String()+": "+warning.Message)
	}
	for _, gap := range gaps {
		e.warnings = append(e.warnings, fmt.Sprintf("policy %s asks about events that were not kept: its past is known only since %s",
			gap.Policy, gap.Since.Go().Format(time.RFC3339)))
	}
	for _, host := range e.ledger.Status().Others {
		for _, difference := range host.Differences {
			e.warnings = append(e.warnings, host.Name+" shares the history, and "+difference)
		}
	}
}

// Warnings returns what an operator should be told. From the start, that is the policies' warnings, the parts of the
// past that they ask about and that the history never kept, and other users of the history whose policies differ. For
// as long as it lasts, it is also that a step was dated ahead of the clock.
func (e *Engine) Warnings() []string {
	if !e.made() {
		return nil
	}
	warnings := slices.Clone(e.warnings)
	if err := e.ledger.ClockAhead(); err != nil {
		warnings = append(warnings, err.Error())
	}
	return warnings
}

var errNoEngine = errors.New("there is no engine: get one from New")

// made is false for a nil or zero Engine, as a New that failed leaves.
func (e *Engine) made() bool { return e != nil && e.ledger != nil }

// Decide judges a step and, unless it is denied, commits it, as one atomic act: with a limit of 3, exactly 3 of any
// number of concurrent calls are allowed. When it returns, the history has all that later verdicts need of the step.
// Set responses are carried out either way. After an error the step must not happen.
func (e *Engine) Decide(step Step) (Verdict, error) { return e.judge(&step, ledger.Enforce) }

// Check says what Decide would, and changes nothing. So it returns no missed obligations, though it
// allows for the globals that they would set.
func (e *Engine) Check(step Step) (Verdict, error) { return e.judge(&step, ledger.DryRun) }

// Commit is Decide for a step that happens whatever the verdict, as in an audit.
func (e *Engine) Commit(step Step) (Verdict, error) { return e.judge(&step, ledger.Permit) }

func (e *Engine) judge(step *Step, mode ledger.Mode) (Verdict, error) {
	if !e.made() {
		return Verdict{}, errNoEngine
	}
	if err := e.checkSkew(step.Time); err != nil {
		return Verdict{}, err
	}
	built, err := step.build(e.model)
	if err != nil {
		return Verdict{}, err
	}
	decision, err := e.ledger.Decide(context.Background(), ledger.Request{Step: built, Mode: mode, OwnTime: !step.Time.IsZero()})
	if err != nil {
		return Verdict{}, err
	}
	verdict := Verdict{Violations: violationsOf(decision.Violations)}
	verdict.Allowed = !slices.ContainsFunc(verdict.Violations, func(v Violation) bool { return v.Deny })
	if mode != ledger.DryRun {
		verdict.Missed = e.takeMissed()
	}
	return verdict, nil
}

// Advance lets time pass with no step, and returns the obligations that are thereby missed. The engine has no timer of
// its own. Each missed obligation is returned once, here or in a Verdict.
func (e *Engine) Advance(now time.Time) ([]Violation, error) {
	if !e.made() {
		return nil, errNoEngine
	}
	if !representable(now) {
		return nil, fmt.Errorf("the time %v is not between the years 1678 and 2262", now)
	}
	if err := e.checkSkew(now); err != nil {
		return nil, err
	}
	if err := e.ledger.Advance(context.Background(), event.TimeOf(now)); err != nil {
		return nil, err
	}
	return e.takeMissed(), nil
}

// ResetClock takes the engine's time back to the clock's, after a step was wrongly dated ahead. Stored steps that are
// dated ahead then count as having happened now, in the same order, and releases without ResetClock refuse the history.
func (e *Engine) ResetClock() error {
	if !e.made() {
		return errNoEngine
	}
	return e.ledger.Amend(&record.ResetClock{By: "a program"})
}

// Release makes a policy disregard the earlier steps in which the object with that id is the source of an event, and
// lifts the policy's blocks that are on the object or that it has caused. The history keeps the reason.
func (e *Engine) Release(policy, id, reason string) error {
	if !e.made() {
		return errNoEngine
	}
	_, err := e.ledger.Release(record.Release{
		User: record.User{ID: value.String(id), Name: id}, Policy: record.Policy{Name: policy}, By: record.Signed("a program", reason),
	})
	return err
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
	return violationsOf(missed)
}

// Close closes the history. Later calls fail.
func (e *Engine) Close() error {
	if !e.made() {
		return nil
	}
	return e.ledger.Close()
}
