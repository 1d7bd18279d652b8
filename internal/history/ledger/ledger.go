// Package ledger decides and records atomically. It joins a matcher, which holds the summaries, to a store, which
// holds the steps that they are made from.
//
// One mutex orders all decisions, and is never held while the store works. A step that must be kept is committed to
// the matcher at once, behind an undo mark, and queued. Its caller then waits for the queue to be written; the first
// to find the store idle writes for all. So a decision that keeps nothing passes those that wait, and concurrent
// callers share a sync or a transaction. If the write fails, everything queued is undone and fails. If another host
// appended first, everything queued is undone, that host's records are applied, and the callers decide again. A
// decision that only reads a shared past joins the queue with nothing to write, which makes the round trip a
// comparison.
//
// Until it is stored, and until its operation has succeeded, a step is in doubt. Other decisions count it, but one
// that could have come out otherwise without it waits to see (doubt.go).
//
// What cannot be undone cheaply (new policies, forget, relabel) is done by replaying the store into a new matcher,
// which takes the writer's turn and not the mutex.
package ledger

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// ErrClosed is returned by a Ledger that has been closed.
var ErrClosed = errors.New("the history is closed")

// Rules are the policies to decide by.
type Rules struct {
	Set   *policy.Set
	Match match.Options
	// Labels names the labels that steps can have. Backfill, if set, adds to a stored step those that were not known
	// when and where it was made.
	Labels   []string
	Backfill func(step *event.Step, known []string) *event.Step
}

// Options are the parts of a Ledger that a reload does not change. Missed and Trace are called with the ledger locked:
// they must not block, nor call it.
type Options struct {
	// Host names this user of a shared history. It should be the same after a restart, and differ from all others.
	Host string
	// Missed is told of each missed obligation once that is stored, on one host only.
	Missed func(match.Violation)
	// Trace is told of every step, refused ones too, in the order of the decisions, but not of one whose operation
	// failed. A change by SetGlobals comes as a step with only globals, and the passing of a deadline as an empty one.
	Trace func(*event.Step)
	// Logger hears when the store fails and recovers, and when hosts differ. It too must not block.
	Logger *slog.Logger
	// NoTimer leaves missed obligations to be found by later steps and Advance, for callers with a clock of their own.
	NoTimer bool
	// Now replaces the system's clock.
	Now func() event.Time
}

// Ledger is safe for concurrent use.
type Ledger struct {
	store  store.Store
	shared store.Shared // nil unless other hosts write too
	opts   Options

	wake       chan struct{} // the background has work
	stop       context.CancelFunc
	background sync.WaitGroup

	mu   sync.Mutex
	turn sync.Cond // a batch is done, or the writer's turn is free
	*past
	writer
	health
	membership
	trail   []undo
	doubts  []*doubt
	overdue []match.Violation // missed obligations that another host's records passed over
	owed    []*doubt          // operations whose outcomes are not yet stored
	tracer  tracer
	counts  map[string]*Counts
	total   Counts
	clock   event.Time // the latest time given to a step
	closed  bool

	alarm       event.Time // the deadline for which the background will wake
	clockBehind bool       // and the log has said so
}

// Open replays a history under the rules, and reports what they ask of its past that was never kept. It takes over the
// store, and closes it if it fails. An error in the rules is a *match.PlanError.
func Open(history store.Store, rules Rules, opts Options) (*Ledger, []Gap, error) {
	l := &Ledger{store: history, opts: opts.withDefaults(), wake: make(chan struct{}, 1), clock: beginning}
	l.turn.L = &l.mu
	l.tracer.tell = opts.Trace
	if l.shared, _ = history.(store.Shared); l.shared == nil {
		l.opts.Host = ""
	}
	gaps, err := l.Reload(rules, nil)
	if err != nil {
		return nil, nil, errors.Join(err, history.Close())
	}

	ctx, stop := context.WithCancel(context.Background())
	l.stop = stop
	l.background.Go(func() { l.keepHouse(ctx) })
	if l.shared != nil {
		l.background.Go(func() { l.shared.Follow(ctx, l.hear) })
	}
	return l, gaps, nil
}

func (o Options) withDefaults() Options {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.Now == nil {
		o.Now = systemTime
	}
	if o.Missed == nil {
		o.Missed = func(match.Violation) {}
	}
	return o
}

// Close writes what is queued and closes the store. A step whose operation is still under way stays counted.
func (l *Ledger) Close() error {
	l.mu.Lock()
	wasClosed := l.closed
	l.closed = true
	l.mu.Unlock()
	if wasClosed {
		return nil
	}
	l.stop()
	l.background.Wait()

	l.mu.Lock()
	defer l.mu.Unlock()
	l.leave()
	l.tracer.finish()
	return store.Named(l.store.Location(), l.store.Close())
}

// leave puts the history in order for the last time. It is whole without that, so failures are only logged.
func (l *Ledger) leave() {
	for len(l.queue) > 0 || l.writing {
		_ = l.await(l.openBatch()) // those who queued it hear of any error
	}
	if !l.needsProbe() {
		l.payOwed()
	}
	if l.trouble == nil && !errors.Is(l.prune(), store.ErrUnreachable) && l.shared != nil {
		_ = l.put(&record.Leave{Host: l.roster.self})
	}
	l.halted = ErrClosed
}

// unlocked runs f without the mutex, which is held again afterwards even if f panics.
func (l *Ledger) unlocked(f func()) {
	l.mu.Unlock()
	defer l.mu.Lock()
	f()
}
