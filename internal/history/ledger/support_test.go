package ledger

import (
	"bytes"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const (
	limitOfThree = `forbid fourth { node u; node f; edge u -> f times 4 where method = "open" }` + "\n"
	wall         = `policy wall {
		node u; node a where company = $A; node b where company = $B
		edge u -> a where method = "read"; edge u -> b where method = "read"
		require $A = $B }` + "\n"
	answered = `policy answered {
		node u; node f; edge u -> f where method = "ask"; require edge u -> f within 1h where method = "answer" }` + "\n"
)

// testStore is a store in memory whose appends a test can count, hold up and fail.
type testStore struct {
	*store.Memory
	appends, scans atomic.Int64
	// before, if set, runs at the start of each Append, and its error is the Append's. So does after, at the end.
	before, after atomic.Pointer[func() error]
}

func newStore() *testStore { return &testStore{Memory: new(store.Memory)} }

func (s *testStore) Append(after store.Position, entries []store.Entry) error {
	s.appends.Add(1)
	if hook := s.before.Load(); hook != nil {
		if err := (*hook)(); err != nil {
			return err
		}
	}
	err := s.Memory.Append(after, entries)
	if hook := s.after.Load(); hook != nil && err == nil {
		return (*hook)()
	}
	return err
}

func (s *testStore) Scan(visit func(store.Entry) error) (store.Position, error) {
	s.scans.Add(1)
	return s.Memory.Scan(visit)
}

func (s *testStore) failWith(err error) { s.before.Store(new(func() error { return err })) }

// hold makes appends wait until they are released, with an error or nil.
func (s *testStore) hold() (release func(error)) {
	var outcome error
	released := make(chan struct{})
	s.before.Store(new(func() error { <-released; return outcome }))
	return func(err error) {
		outcome = err
		s.before.Store(nil)
		close(released)
	}
}

// sharedStore is one host's view of a shared store. Its watch tells nothing, which no decision may depend on.
type sharedStore struct{ *testStore }

func share(memory *store.Memory) sharedStore { return sharedStore{&testStore{Memory: memory}} }

func (sharedStore) Follow(ctx context.Context, _ func(store.Run)) { <-ctx.Done() }

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// selfLocking is the methods of a Ledger that take its mutex.
type selfLocking interface {
	Decide(context.Context, Request) (Decision, error)
	Resume(context.Context, Decision) (Decision, error)
	Finish(*Decision, bool)
	Rules() *Rules
	Forecast(context.Context, *event.Step, *policy.Set) (Forecast, error)
	Advance(context.Context, event.Time) error
	Amend(record.Body) error
	ReloadExamined(Rules, Examine) ([]Gap, error)
	Preview(context.Context, Rules, Examine) ([]Gap, error)
	Reload(Rules) ([]Gap, error)
	Globals() (event.Attrs, error)
	SetGlobals(event.Attrs, string) error
	Status() Status
	Progress() Progress
	Close() error
	receive(store.Run)
}

// subject is a ledger under test. Its background is always running, so its fields are reached only through locked.
type subject struct {
	selfLocking
	locked func(visit func(*Ledger))
	t      *testing.T
	gaps   []Gap
	log    lockedBuffer
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func rulesOf(tb testing.TB, text string) Rules {
	tb.Helper()
	set, err := compile.Text(text)
	must(tb, err)
	return Rules{Set: set}
}

func start(t *testing.T, history store.Store, policies string, opts Options) *subject {
	t.Helper()
	s := &subject{t: t}
	opts.Logger = slog.New(slog.NewTextHandler(&s.log, nil))
	l, gaps, err := Open(history, rulesOf(t, policies), opts)
	must(t, err)
	s.selfLocking, s.gaps = l, gaps
	s.locked = func(visit func(*Ledger)) {
		l.mu.Lock()
		defer l.mu.Unlock()
		visit(l)
	}
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// act is a step in which a user does something to a file, which belongs to the company of its name.
func act(user, method, file string) *event.Step {
	return &event.Step{Events: []event.Event{{
		Src:    &event.Object{ID: value.String(user)},
		Dst:    &event.Object{ID: value.String(file), Attrs: event.Attrs{{Name: "company", Value: value.String(file)}}},
		Params: event.Attrs{{Name: "method", Value: value.String(method)}},
	}}}
}

// outcome is y for allowed, n for denied, and ! for an error.
func (s *subject) outcome(request Request) byte {
	switch decision, err := s.Decide(context.Background(), request); {
	case err != nil:
		return '!'
	case decision.Outcome == Denied:
		return 'n'
	case decision.Outcome != Allowed:
		return '?'
	}
	return 'y'
}

// expect has a user act once for each letter, with that outcome.
func (s *subject) expect(user, method, file, want string) {
	s.t.Helper()
	var got []byte
	for range want {
		got = append(got, s.outcome(Request{Step: act(user, method, file)}))
	}
	if string(got) != want {
		s.t.Fatalf("%s's %s of %s: got %s, want %s\n%s", user, method, file, got, want, &s.log)
	}
}

// begin decides on another goroutine.
func (s *subject) begin(request Request) <-chan byte {
	outcome := make(chan byte, 1)
	go func() { outcome <- s.outcome(request) }()
	return outcome
}

// underWay returns once an operation has been allowed, and the function that ends it.
func (s *subject) underWay(step *event.Step) (end func(succeeded bool)) {
	s.t.Helper()
	decision, err := s.Decide(s.t.Context(), Request{Step: step, Tentative: true})
	if decision.Outcome != Allowed {
		s.t.Fatalf("the outcome is %d: %v", decision.Outcome, err)
	}
	return func(succeeded bool) { s.Finish(&decision, succeeded) }
}

// onMissed returns a listener for missed obligations.
func onMissed(missed func(match.Violation)) func(Decision) {
	return func(d Decision) {
		for _, v := range d.Violations {
			missed(v)
		}
	}
}

// await waits for a condition on the ledger's state.
func (s *subject) await(what string, condition func(*Ledger) bool) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		var met bool
		if s.locked(func(l *Ledger) { met = condition(l) }); met {
			return
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("timed out waiting for %s", what)
		}
	}
}

// checked returns once a decision that has begun has been checked at least once.
func (s *subject) checked(step *event.Step) <-chan byte {
	s.t.Helper()
	outcome := s.begin(Request{Step: step})
	s.await("a check", func(*Ledger) bool { return step.Seq != 0 })
	return outcome
}

func wantOutcome(t *testing.T, outcome <-chan byte, want byte) {
	t.Helper()
	if got := <-outcome; got != want {
		t.Fatalf("got %c, want %c", got, want)
	}
}

func countSteps(t *testing.T, history store.Source) (n int) {
	t.Helper()
	_, err := history.Scan(func(entry store.Entry) error {
		if record.KindOf(entry) == record.KindStep {
			n++
		}
		return nil
	})
	must(t, err)
	return n
}

// testClock stands still until it is moved.
type testClock struct{ now atomic.Int64 }

func (c *testClock) Now() event.Time     { return event.Time(c.now.Load()) }
func (c *testClock) Add(d time.Duration) { c.now.Add(int64(d)) }
