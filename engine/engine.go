// Package engine applies LaSCO policies to any system, from inside the program that runs it.
//
// Load the policies with a [Schema], make an [Engine], and describe each thing that is about to happen as a [Step]. [Engine.Decide]
// says whether it may, and remembers it if so. The past is kept in memory, or in a file or etcd through package
// [github.com/lascofs/lascofs/history].
package engine

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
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

// Engine judges steps by a set of policies and the steps committed so far. It is safe for concurrent use.
type Engine struct {
	ledger  *ledger.Ledger
	options Options

	mu       sync.Mutex
	warnings []string
	missed   []match.Violation // not yet handed to a caller
}

// rules are policies, with the model that applies their files and users rules.
type rules struct {
	*Policies
	*fsmodel.Model
}

func (e *Engine) rules() *rules { return e.ledger.Rules().Model.(*rules) }

func rulesOf(policies *Policies) (ledger.Rules, error) {
	if policies == nil || policies.set == nil {
		return ledger.Rules{}, errors.New("there are no policies: get them from Load or Parse")
	}
	model, err := fsmodel.New(policies.set, fsmodel.Options{})
	return ledger.Rules{Set: policies.set, Model: &rules{policies, model}}, err
}

// Options adjust an Engine. The zero value is what [New] uses.
type Options struct {
	// MaxSkew, if positive, is how far ahead of the clock a step, or a call of Advance, may be dated. A later time gets
	// [ErrFutureTime]. Time never runs backwards, so without it one wrong date ends every window, and later steps all
	// get that date.
	MaxSkew time.Duration
	// Now replaces the system's clock.
	Now func() time.Time
	// Logger is told when the history fails and recovers, when hosts differ, and when time is ahead of the clock. It is
	// called while decisions wait, so it must not block, nor call the engine.
	Logger *slog.Logger
	// Host names this engine in a shared history. It must differ from all others, and should be the same after a restart.
	// The default is the machine's name and the process id.
	Host string
	// OnViolation is called for each violation that any method but Check finds, and for each missed obligation, before
	// that method returns. It is the place to log them, and to run their Commands.
	OnViolation func(Violation)
}

// New returns an engine with the past that a history holds. If that is nil, the engine starts with none and keeps its
// own in memory. If New fails, it closes the history.
func New(policies *Policies, history *History) (*Engine, error) {
	return NewWithOptions(policies, history, Options{})
}

// NewWithOptions is New with options.
func NewWithOptions(policies *Policies, history *History, options Options) (*Engine, error) {
	var past store.Store = new(store.Memory)
	if history != nil {
		if past = (*store.Handle)(history).Take(); past == nil {
			return nil, errors.New("the history is closed, or has been given to an engine already")
		}
	}
	rules, err := rulesOf(policies)
	if err != nil {
		return nil, errors.Join(err, past.Close())
	}
	if options.Now == nil {
		options.Now = time.Now
	}
	e := &Engine{options: options}
	var gaps []ledger.Gap
	e.ledger, gaps, err = ledger.Open(past, rules, ledger.Options{
		Host: cmp.Or(options.Host, hostName()), Listener: e.noteMissed, NoTimer: true, Logger: options.Logger,
		Now: func() event.Time { return event.TimeOf(options.Now()) },
	})
	if err != nil {
		return nil, asPolicyError(err)
	}
	e.warn(policies, gaps)
	return e, nil
}

// Reload puts other policies in force, while decisions go on. Each step is judged by the old policies or by the new
// ones, and the past is kept. If Reload fails, the old policies stay. Afterwards [Engine.Warnings] is about the new ones.
func (e *Engine) Reload(policies *Policies) error {
	if !e.made() {
		return errNoEngine
	}
	rules, err := rulesOf(policies)
	if err != nil {
		return err
	}
	gaps, err := e.ledger.Reload(rules)
	if err == nil {
		e.warn(policies, gaps)
	}
	return asPolicyError(err)
}

// Globals returns the current values of the globals, but for the hour, the weekday and the date.
func (e *Engine) Globals() (Attrs, error) {
	if !e.made() {
		return nil, errNoEngine
	}
	globals, err := e.ledger.Globals()
	return attrsOf(globals), err
}

var enginesMade atomic.Int64

func hostName() string {
	machine, _ := os.Hostname()
	return fmt.Sprintf("%s:%d.%d", machine, os.Getpid(), enginesMade.Add(1))
}

func (e *Engine) warn(policies *Policies, gaps []ledger.Gap) {
	var warnings []string
	for _, warning := range policies.warnings {
		warnings = append(warnings, warning.Pos.String()+": "+warning.Message)
	}
	for _, gap := range gaps {
		warnings = append(warnings, fmt.Sprintf("policy %s asks about events that were not kept: its past is known only since %s",
			gap.Policy, gap.Since.Go().Format(time.RFC3339)))
	}
	for _, host := range e.ledger.Status().Others {
		for _, difference := range host.Differences {
			warnings = append(warnings, host.Name+" shares the history, and "+difference)
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.warnings = warnings
}

// Warnings returns what an operator should be told. From the start, that is the policies' warnings, the parts of the
// past that they ask about and that the history never kept, and other users of the history whose policies differ. For
// as long as it lasts, it is also that a step was dated ahead of the clock.
func (e *Engine) Warnings() []string {
	if !e.made() {
		return nil
	}
	e.mu.Lock()
	warnings := slices.Clone(e.warnings)
	e.mu.Unlock()
	if err := e.ledger.ClockAhead(); err != nil {
		warnings = append(warnings, err.Error())
	}
	return warnings
}

var errNoEngine = errors.New("there is no engine: get one from New")

// made is false for a nil or zero Engine, as a New that failed leaves.
func (e *Engine) made() bool { return e != nil && e.ledger != nil }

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

// Close closes the history. Later calls fail.
func (e *Engine) Close() error {
	if !e.made() {
		return nil
	}
	return e.ledger.Close()
}
