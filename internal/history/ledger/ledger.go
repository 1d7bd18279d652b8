package ledger

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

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
	Set *policy.Set
	// Model is nil for a system that has no labels and no moves.
	Model Model
}

// Model is what a ledger needs to know of the system that its steps come from.
type Model interface {
	MatchOptions() match.Options
	// LabelNames lists the labels that steps can have.
	LabelNames() []string
	// Backfill adds to a stored step the labels that were not known when and where it was made.
	Backfill(step *event.Step, known []string) *event.Step
}

func (r *Rules) matchOptions() match.Options {
	if r.Model == nil {
		return match.Options{}
	}
	return r.Model.MatchOptions()
}

func (r *Rules) labelNames() []string {
	if r.Model == nil {
		return nil
	}
	return r.Model.LabelNames()
}

// Options are the parts of a Ledger that a reload does not change.
type Options struct {
	// Host names this user of a shared history. It should be the same after a restart, and differ from all others.
	Host string
	// Listener gets the decisions that no caller receives:
	//   - missed obligations, as the violations of a step with no events, once they are stored and on one host only;
	//   - a change of globals, as a step with only those;
	//   - a release, as a step with only that;
	//   - an amendment of the past, as a decision with only that field;
	//   - an Order that was withdrawn, as a decision with no step.
	// It is called with the ledger locked, so it must not block, nor call the ledger.
	Listener func(Decision)
	// Logger is told when the store fails and recovers, and when hosts differ. It must not block.
	Logger *slog.Logger
	// NoTimer leaves missed obligations to be found by later steps and Advance, for callers with a clock of their own.
	NoTimer bool
	// Now replaces the system's clock.
	Now func() event.Time
	// Snapshot, if set, caches the summaries of a long history. A shared history has none.
	Snapshot SnapshotFile

	snapshotEvery uint64 // for tests
}

// Ledger is safe for concurrent use.
type Ledger struct {
	store   store.Store
	shared  store.Shared // nil unless other hosts write too
	opts    Options
	inForce atomic.Pointer[Rules]

	wake       chan struct{}   // maintenance has work
	running    context.Context // ends at Close
	stop       context.CancelFunc
	goroutines sync.WaitGroup
	// longJob is held by a reload, a pruning or the writing of a snapshot. It is taken before mu.
	longJob  sync.Mutex
	progress progress

	mu         sync.Mutex
	writerIdle sync.Cond // a batch is done, or the writer has stopped
	*projection
	writer
	health
	membership
	undoLog    []undoEntry
	undoPinned bool // a reload needs the undo log as it is
	// reportedTables says how the tables of other hosts differed when that was last reported.
	reportedTables string
	releasing      *record.Release // the latest for which this host had a matcher ready
	holds          holds
	unpublished    []Decision // stored reports of missed obligations, whose witnesses are yet to be read
	pending        []*pendingStep
	unflushed      []*pendingStep    // steps whose outcomes are not yet stored
	overdue        []match.Violation // missed obligations that another host's records did not report
	publishing     bool              // a goroutine is reading those witnesses
	counts         map[string]*Counts
	total          Counts
	clock          event.Time // the latest time given to a step
	order          uint64     // the latest Decision.Order
	closed         bool

	snapshotRecords  uint64 // the size of the history at the last snapshot
	snapshotFailedAt uint64

	simulatedTime bool       // the latest step brought its own time
	nextWake      event.Time // the deadline for which maintenance will wake
	clockBehind   bool       // the log has said that the system's clock is behind the history
	clockReset    bool       // the next rebuild takes clock back to the time of the records
}

// Open replays a history under the rules, and reports what they ask of its past that was never kept. It takes over the
// store, and closes it if it fails. An error in the rules is a *match.PlanError.
func Open(history store.Store, rules Rules, opts Options) (*Ledger, []Gap, error) {
	l := &Ledger{store: history, opts: opts.withDefaults(), wake: make(chan struct{}, 1), clock: minTime, holds: holds{}}
	l.running, l.stop = context.WithCancel(context.Background())
	l.writerIdle.L = &l.mu
	if l.shared, _ = history.(store.Shared); l.shared == nil {
		l.opts.Host = ""
	} else {
		l.opts.Snapshot = nil
	}
	gaps, err := l.start(rules)
	if err != nil {
		l.stop()
		return nil, nil, errors.Join(err, history.Close())
	}
	l.goroutines.Go(func() { l.runMaintenance(l.running) })
	if l.shared != nil {
		l.goroutines.Go(func() { l.shared.Follow(l.running, l.receive) })
	}
	return l, gaps, nil
}

func (l *Ledger) start(rules Rules) (gaps []Gap, err error) {
	fresh, err := l.load(rules, l.opts.Host)
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.unlock()
	l.install(fresh)
	l.resetCounts()
	err = l.retryOnConflict(func() (done bool, err error) {
		l.writing = true
		defer l.releaseWriter()
		if l.stale && !l.rebuild() {
			return false, l.storeErr
		}
		gaps, done, err = l.announce(l.summaries, nil)
		return done, err
	})
	return gaps, err
}

func (o Options) withDefaults() Options {
	o.snapshotEvery = cmp.Or(o.snapshotEvery, snapshotEvery)
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.Now == nil {
		o.Now = systemTime
	}
	if o.Listener == nil {
		o.Listener = func(Decision) {}
	}
	return o
}

// Rules returns the rules in force. It takes no lock.
func (l *Ledger) Rules() *Rules { return l.inForce.Load() }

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
	l.goroutines.Wait()
	l.longJob.Lock()
	defer l.longJob.Unlock()
	l.saveSnapshot()

	l.mu.Lock()
	defer l.mu.Unlock()
	l.shutDown()
	return store.Named(l.store.Location(), l.store.Close())
}

// shutDown flushes, prunes and leaves the history. The history is valid without that, so failures are only logged.
func (l *Ledger) shutDown() {
	for len(l.queue) > 0 || l.writing {
		_, _ = l.await(context.Background(), l.openBatch()) // its callers get any error
	}
	l.publishMissed()
	if !l.needsProbe() {
		l.flushOutcomes()
	}
	if l.storeErr == nil && !errors.Is(l.prune(), store.ErrUnreachable) && l.shared != nil {
		_ = l.put(&record.Leave{Host: l.hosts.self})
	}
	l.halted = ErrClosed
}

// unlocked runs f without the mutex, which is held again afterwards even if f panics.
func (l *Ledger) unlocked(f func()) {
	l.mu.Unlock()
	defer l.mu.Lock()
	f()
}

// waitUnlocked waits without the mutex until a channel is closed, the timeout passes or the context ends.
func (l *Ledger) waitUnlocked(ctx context.Context, done <-chan struct{}, timeout time.Duration) (err error) {
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	l.unlocked(func() {
		select {
		case <-done:
		case <-timer.C:
		case <-ctx.Done():
			err = ctx.Err()
		}
	})
	return err
}

// unlock releases the mutex, and must be deferred. A panic may have left the summaries half changed, so they are then
// rebuilt before they are used again.
func (l *Ledger) unlock() {
	defer l.mu.Unlock()
	if cause := recover(); cause != nil {
		l.stale = true
		l.wakeUp()
		panic(cause)
	}
}

func (l *Ledger) nextOrder() uint64 {
	l.order++
	return l.order
}

// withdraw tells the listener that a decision has not taken effect after all.
func (l *Ledger) withdraw(order uint64) {
	if order != 0 {
		l.opts.Listener(Decision{Order: order})
	}
}

// ownDecision numbers a step that the ledger takes by itself.
func (l *Ledger) ownDecision(step *event.Step, missed []match.Violation) Decision {
	return Decision{Request: Request{Step: step, Mode: Permit}, Outcome: Allowed, Violations: missed, Order: l.nextOrder()}
}
