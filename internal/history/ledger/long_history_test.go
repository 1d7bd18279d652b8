package ledger

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

var limitOfFive = strings.Replace(limitOfThree, "times 4", "times 6", 1)

// gatedStore holds up each scan at its end, and each fetch, while it has a gate.
type gatedStore struct {
	*testStore
	gate *atomic.Pointer[func() error]
}

func newGatedStore() gatedStore { return gatedStore{newStore(), new(atomic.Pointer[func() error])} }

// onRead has each read call a function, and then succeed.
func (s gatedStore) onRead(f func()) {
	s.gate.Store(new(func() error { f(); return nil })) //nolint:unparam // other gates fail
}

// close makes reads wait. It returns a channel that tells of the first one, and the function that lets them go on.
func (s gatedStore) close() (reading <-chan struct{}, open func()) {
	waiting, opened := make(chan struct{}), make(chan struct{})
	tell := sync.OnceFunc(func() { close(waiting) })
	s.onRead(func() { tell(); <-opened })
	return waiting, sync.OnceFunc(func() { s.gate.Store(nil); close(opened) })
}

func (s gatedStore) pass() error {
	if gate := s.gate.Load(); gate != nil {
		return (*gate)()
	}
	return nil
}

func (s gatedStore) Scan(visit func(store.Entry) error) (store.Position, error) {
	head, err := s.testStore.Scan(visit)
	return head, errors.Join(err, s.pass())
}

func (s gatedStore) Get(seqs []uint64) ([]store.Entry, error) {
	if err := s.pass(); err != nil {
		return nil, err
	}
	return s.testStore.Get(seqs)
}

func TestAReloadReplaysNothingForPoliciesThatKeepTheirMeaning(t *testing.T) {
	history := newStore()
	l := start(t, history, wall+limitOfThree, Options{})
	l.expect("ann", "read", "acme", "y")
	l.expect("ann", "open", "f", "yy")
	must(t, l.SetGlobals(event.Attrs{{Name: "alert", Value: value.Bool(true)}}, "root"))
	end, scans := l.underWay(act("ann", "open", "f")), history.scans.Load()
	l.reload(strings.Replace(limitOfThree, "fourth", "renamed", 1) + wall +
		`forbid alerted { node u; node f; edge u -> f where method = "list" && global.alert = true }`)
	end(false)
	l.expect("ann", "open", "f", "yn")
	l.expect("ann", "read", "zenith", "n")
	l.expect("ann", "list", "f", "n")
	if more := history.scans.Load() - scans; more != 0 {
		t.Errorf("the reload and the retraction took %d scans", more)
	}
}

func TestAPolicyIsReplayedIfAGlobalThatItReadsStartsOtherwise(t *testing.T) {
	const counted = `forbid second { node u; node f; edge u -> f times 2 where method = global.counted }` + "\n"
	l := start(t, newStore(), `global counted = "open"`+"\n"+counted+limitOfThree, Options{})
	l.expect("ann", "open", "f", "yn")
	if _, err := l.Reload(rulesOf(t, `global counted = "list"`+"\n"+counted+limitOfThree)); err != nil {
		t.Fatal(err)
	}
	l.expect("ann", "list", "f", "yn")
}

func TestStepsAreRecordedAndRetractedWhileAReloadReplays(t *testing.T) {
	for _, meanwhile := range []int{0, lastRoundRecords + 1} {
		history := newGatedStore()
		l := start(t, history, wall+limitOfThree, Options{})
		for i := range meanwhile {
			l.expect("cy", "open", fmt.Sprint(i), "y")
		}
		l.expect("ann", "open", "f", "y")
		failsDuring, failsAfter := l.underWay(act("bob", "open", "f")), l.underWay(act("di", "open", "f"))
		reading, open := history.close()
		reloaded := make(chan error)
		go func() { _, err := l.Reload(rulesOf(t, wall+limitOfFive)); reloaded <- err }()
		<-reading
		l.expect("ann", "open", "f", "y")
		l.expect("ann", "read", "acme", "y")
		failsDuring(false)
		open()
		must(t, <-reloaded)
		failsAfter(false)
		l.expect("ann", "open", "f", "yyyn")
		l.expect("bob", "open", "f", "yyyyyn")
		l.expect("di", "open", "f", "yyyyyn")
		l.expect("ann", "read", "zenith", "n")
	}
}

func TestAReloadTellsHowFarItsReplayHasCome(t *testing.T) {
	history := newGatedStore()
	l := start(t, history, limitOfThree, Options{})
	const records = 2*progressEvery - 1
	for i := range records - 1 {
		l.expect("ann", "open", fmt.Sprint(i), "y")
	}
	history.onRead(func() { // a replay cannot end before its scan has
		if l.Progress().Total > 0 {
			l.await("half is replayed", func(l *Ledger) bool { return l.Progress() == Progress{Done: progressEvery, Total: records} })
			history.gate.Store(nil)
		}
	})
	_, err := l.Reload(rulesOf(t, limitOfFive))
	must(t, err)
	if history.gate.Load() != nil {
		t.Error("the reload told of no progress")
	}
	if p := l.Progress(); p != (Progress{}) {
		t.Errorf("the progress after the reload is %v", p)
	}
}

func TestAForgetDuringAReloadHolds(t *testing.T) {
	history := newGatedStore()
	l := start(t, history, limitOfThree, Options{})
	l.expect("ann", "open", "f", "yy") // records 2 and 3
	var first atomic.Bool
	history.gate.Store(new(func() error {
		if first.Swap(true) {
			return nil
		}
		return l.Amend(&record.Forget{Steps: record.Spans{}.Add(2)})
	}))
	l.reload(limitOfFive)
	l.expect("ann", "open", "f", "yyyyn")
}

func witnessOf(t *testing.T, d Decision) (companies string) {
	t.Helper()
	for _, item := range d.Violations[0].Witness {
		companies += item.Event.Dst.Get("company").Text() + " "
	}
	return companies + strings.Repeat("? ", int(d.Violations[0].Omitted))
}

func TestAWitnessIsReadBackWhileOthersGoOn(t *testing.T) {
	history := newGatedStore()
	l := start(t, history, wall, Options{})
	l.expect("ann", "read", "acme", "y")
	must(t, l.Amend(&record.Relabel{Label: "company", From: value.String("acme"), To: value.String("apex")}))
	reading, open := history.close()
	denial := make(chan Decision)
	go func() { d, _ := l.Decide(t.Context(), Request{Step: act("ann", "read", "zenith")}); denial <- d }()
	<-reading
	l.expect("bob", "read", "acme", "yy")
	open()
	if got := witnessOf(t, <-denial); got != "apex zenith " {
		t.Errorf("the witness has %q", got)
	}

	history.gate.Store(new(func() error { return syscall.EIO }))
	d, err := l.Decide(t.Context(), Request{Step: act("ann", "read", "zenith")})
	if must(t, err); d.Outcome != Denied || witnessOf(t, d) != "zenith ? " || !strings.Contains(l.log.String(), "without its earlier events") {
		t.Errorf("with a failing store the outcome is %d, the witness has %q, and the log:\n%s", d.Outcome, witnessOf(t, d), &l.log)
	}
}

func TestNobodyDecidesByWhatAPanicLeftWhileAWitnessIsRead(t *testing.T) {
	history := newGatedStore()
	l := start(t, history, wall, Options{})
	l.expect("ann", "read", "acme", "y")
	history.before.Store(new(func() error { history.before.Store(nil); panic("a fault") }))
	history.onRead(func() {
		l.locked(func(l *Ledger) {
			if l.queued > 0 && !l.stale {
				t.Error("the mutex is free, and the matcher counts a step that was given up")
			}
		})
	})
	defer func() {
		if recover() == nil {
			t.Error("the store did not panic")
		}
		l.expect("ann", "read", "zenith", "n")
	}()
	l.outcome(Request{Step: act("ann", "read", "zenith"), Mode: Permit})
}

func TestAWitnessIsNotPrunedWhileItIsRead(t *testing.T) {
	history, clock := newGatedStore(), new(testClock)
	l := start(t, history, strings.Replace(limitOfThree, "times 4", "times 2 within 1s", 1), Options{Now: clock.Now})
	l.expect("ann", "open", "f", "y")
	reading, open := history.close()
	denial := make(chan Decision)
	go func() { d, _ := l.Decide(t.Context(), Request{Step: act("ann", "open", "f")}); denial <- d }()
	<-reading
	for range pruneEvery {
		clock.Add(time.Minute)
		l.expect("bob", "open", "f", "y")
	}
	l.await("a pruning", func(l *Ledger) bool { return l.pruner.left > 0 })
	open()
	if got := witnessOf(t, <-denial); got != "f f " {
		t.Errorf("the witness has %q", got)
	}
}

// memorySnapshot is a SnapshotFile.
type memorySnapshot struct{ data atomic.Pointer[[]byte] }

func (s *memorySnapshot) Open() (io.ReadCloser, error) {
	if data := s.data.Load(); data != nil {
		return io.NopCloser(bytes.NewReader(*data)), nil
	}
	return nil, fs.ErrNotExist
}

func (s *memorySnapshot) Replace(write func(io.Writer) error) error {
	var data bytes.Buffer
	err := write(&data)
	s.data.Store(new(data.Bytes()))
	return err
}

func (s *memorySnapshot) Remove() { s.data.Store(nil) }

// snapshotted returns a history in which ann has opened f twice, and its snapshot.
func snapshotted(t *testing.T) (*testStore, *memorySnapshot) {
	t.Helper()
	history, snapshot := newStore(), new(memorySnapshot)
	l := start(t, history, limitOfThree, Options{Snapshot: snapshot, snapshotEvery: 3})
	l.expect("ann", "open", "f", "yy")
	l.await("a snapshot", func(l *Ledger) bool { return l.snapshotSeq == 3 })
	must(t, l.Close())
	return history, snapshot
}

func TestAStartReplaysOnlyWhatFollowsTheSnapshot(t *testing.T) {
	history, snapshot := snapshotted(t)
	start(t, history, limitOfThree, Options{}).expect("bob", "open", "f", "y")
	l := start(t, history, limitOfThree, Options{Snapshot: snapshot})
	l.locked(func(l *Ledger) {
		if l.snapshotSeq != 3 {
			t.Errorf("the snapshot was not used: %d", l.snapshotSeq)
		}
	})
	l.expect("ann", "open", "f", "yn")
	l.expect("bob", "open", "f", "yyn")
}

func TestAStaleOrDamagedSnapshotIsOnlyACache(t *testing.T) {
	expect := func(history store.Store, snapshot *memorySnapshot, policies, want string) {
		t.Helper()
		l := start(t, history, policies, Options{Snapshot: snapshot})
		if l.expect("ann", "open", "f", want); snapshot.data.Load() != nil || !strings.Contains(l.log.String(), "snapshot cannot be used") {
			t.Fatalf("the snapshot was kept, and the log has:\n%s", &l.log)
		}
		must(t, l.Close())
	}
	history, snapshot := snapshotted(t)
	expect(history, snapshot, limitOfFive, "yyyn")

	history, snapshot = snapshotted(t)
	must(t, start(t, history, limitOfThree, Options{}).Amend(&record.Forget{Steps: record.Spans{}.Add(2)}))
	expect(history, snapshot, limitOfThree, "yyn")

	_, snapshot = snapshotted(t)
	other := newStore()
	start(t, other, limitOfThree, Options{}).expect("bob", "open", "f", "yyy")
	expect(other, snapshot, limitOfThree, "yyyn")

	history, snapshot = snapshotted(t)
	start(t, history, limitOfThree, Options{}).expect("ann", "open", "f", "y")
	whole := *snapshot.data.Load()
	for i := 0; i < len(whole); i += 1 + len(whole)/300 {
		flipped := bytes.Clone(whole)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, whole[:i]} {
			snapshot.data.Store(&damaged)
			expect(history, snapshot, limitOfThree, "n")
		}
	}
}
