package ledger

import (
	"context"
	"errors"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func TestConcurrentCallersShareAnAppend(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	before, release := history.appends.Load(), history.hold()
	var outcomes []<-chan byte
	for i := range 50 {
		outcomes = append(outcomes, l.checked(act("ann", "open", strings.Repeat("f", i))))
	}
	release(nil)
	for _, outcome := range outcomes {
		wantOutcome(t, outcome, 'y')
	}
	if appends := history.appends.Load() - before; appends != 2 {
		t.Errorf("one caller and then 49 took %d appends", appends)
	}
}

func TestAStepThatChangesNothingWaitsOnlyForTheStepThatCoversIt(t *testing.T) {
	for _, failure := range []error{nil, syscall.ENOSPC} {
		history := newStore()
		l := start(t, history, wall, Options{})
		l.expect("ann", "read", "acme", "y")
		release := history.hold()
		first := l.checked(act("bob", "read", "acme"))
		l.expect("ann", "read", "acme", "y")
		l.expect("ann", "read", "zenith", "n")
		l.expect("bob", "list", "acme", "y")

		repeat, rival := l.checked(act("bob", "read", "acme")), l.checked(act("bob", "read", "zenith"))
		if len(first)+len(repeat)+len(rival) > 0 {
			t.Fatal("one of them was answered before the first read was stored")
		}
		release(failure)
		want := map[error]string{nil: "yyn", syscall.ENOSPC: "!!!"}[failure]
		for i, outcome := range []<-chan byte{first, repeat, rival} {
			wantOutcome(t, outcome, want[i])
		}
	}
}

func TestAFailingStoreFailsOnlyWhatNeedsItAndSpendsNothing(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree+wall, Options{})
	l.expect("ann", "open", "f", "y")
	l.expect("ann", "read", "acme", "y")
	history.failWith(syscall.ENOSPC)
	l.expect("ann", "open", "f", "!!!!!")
	l.expect("ann", "read", "acme", "y")
	l.expect("ann", "read", "zenith", "n")
	if trouble := l.Status().Trouble; !errors.Is(trouble, syscall.ENOSPC) || strings.Count(l.log.String(), "no space left") != 1 {
		t.Errorf("the trouble is %v, and the log has:\n%s", trouble, &l.log)
	}
	history.before.Store(nil)
	l.expect("ann", "open", "f", "yyn")
	if trouble := l.Status().Trouble; trouble != nil {
		t.Errorf("the trouble is still %v", trouble)
	}
}

func TestAnAppendThatOnlySeemedToFailCountsOnce(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	history.after.Store(new(func() error { return syscall.EIO }))
	l.expect("ann", "open", "f", "!")
	history.after.Store(nil)
	l.expect("ann", "open", "f", "yyn")
}

func TestModes(t *testing.T) {
	const locking = `forbid second { node u; node f; edge u -> f times 2 where method = "open"; on violation deny, set global.lock = true }
		forbid locked { node u; node f; edge u -> f where method = "list" && global.lock = true }`
	for mode, want := range map[Mode]string{Enforce: "ynn", Permit: "yyn", Precheck: "yyy", DryRun: "yyy"} {
		l := start(t, newStore(), locking, Options{})
		open := func() byte { return l.outcome(Request{Step: act("ann", "open", "f"), Mode: mode}) }
		if got := string([]byte{open(), open(), l.outcome(Request{Step: act("bob", "list", "f")})}); got != want {
			t.Errorf("mode %d: got %s, want %s", mode, got, want)
		}
	}

	history := newStore()
	l := start(t, history, locking, Options{})
	l.expect("ann", "open", "f", "y")
	for _, c := range []struct {
		mode Mode
		list string
	}{{DryRun, "y"}, {Precheck, "n"}} {
		wantOutcome(t, l.begin(Request{Step: act("ann", "open", "f"), Mode: c.mode}), 'n')
		l.expect("bob", "list", "f", c.list)
	}
	before := history.appends.Load()
	if l.expect("ann", "open", "f", "nnn"); history.appends.Load() != before {
		t.Error("denials that set nothing new were written")
	}
}

func TestDetailsAreAddedOnlyToStepsThatAreKeptOrDenied(t *testing.T) {
	l := start(t, newStore(), wall, Options{})
	var completed []string
	for _, company := range []string{"acme", "acme", "zenith"} {
		decision, err := l.Decide(t.Context(), Request{Step: act("ann", "read", company), Partial: true})
		if decision.Outcome == NeedsDetails {
			completed = append(completed, company)
			checkedAt := decision.Step.Time
			if decision, err = l.Resume(t.Context(), decision); decision.Step.Time != checkedAt {
				t.Error("the step was checked again although nothing had changed")
			}
		}
		must(t, err)
	}
	if !slices.Equal(completed, []string{"acme", "zenith"}) {
		t.Errorf("completed %v", completed)
	}
}

func TestAClockThatStepsBackReordersNothing(t *testing.T) {
	history, clock := newStore(), new(testClock)
	var last event.Time
	for range 3 {
		l := start(t, history, limitOfThree, Options{Now: clock.Now})
		clock.Add(-time.Hour)
		decision, err := l.Decide(context.Background(), Request{Step: act("ann", "open", "f")})
		if must(t, errors.Join(err, l.Close())); last != 0 && decision.Step.Time <= last {
			t.Fatalf("time went from %d to %d", last, decision.Step.Time)
		}
		last = decision.Step.Time
	}
}

func TestAMissedObligationIsReportedOnceWithNothingElseHappening(t *testing.T) {
	history, clock, missed := newStore(), new(testClock), make(chan match.Violation, 10)
	opts := Options{Now: clock.Now, Listener: onMissed(func(v match.Violation) { missed <- v })}
	l := start(t, history, answered, opts)
	l.expect("ann", "ask", "f", "y")
	must(t, l.Close())
	clock.Add(2 * time.Hour)

	// An administrator's record must not make it seem to have been reported.
	l = start(t, history, answered+limitOfThree, Options{Now: clock.Now, NoTimer: true})
	must(t, l.Close())
	l = start(t, history, answered, opts)
	if v := <-missed; v.Missed.Deadline != event.Time(time.Hour) {
		t.Errorf("the deadline was %d", v.Missed.Deadline)
	}
	must(t, l.Close())

	l = start(t, history, strings.Replace(answered, "1h", "20ms", 1), Options{Listener: opts.Listener})
	l.expect("bob", "ask", "f", "y")
	if v := <-missed; v.Witness[0].Event.Src.ID != value.String("bob") {
		t.Errorf("got %+v", v.Witness[0].Event.Src)
	}
}

func TestForecast(t *testing.T) {
	history, clock := newStore(), new(testClock)
	l := start(t, history, wall+strings.Replace(limitOfThree, "times 4", "times 4 within 1h", 1), Options{Now: clock.Now})
	forecast := func(method string) Forecast {
		f, err := l.Forecast(context.Background(), act("ann", method, "f"), nil)
		must(t, err)
		return f
	}
	for left := 3; left > 0; left-- {
		if f := forecast("open"); f.Outcome != Allowed || f.Left != left || f.Limit.Name != "fourth" {
			t.Fatalf("with %d left: %+v", left, f)
		}
		l.expect("ann", "open", "f", "y")
		clock.Add(time.Minute)
	}
	if f := forecast("open"); f.Outcome != Denied || f.Left != 0 || f.FreeAt != event.Time(time.Hour+1) {
		t.Errorf("with none left: %+v", f)
	}
	if f := forecast("read"); f.Outcome != Allowed || f.Left != 0 || f.Limit != nil {
		t.Errorf("with no limit: %+v", f)
	}
	l.expect("ann", "read", "other", "y")
	if f := forecast("read"); f.Outcome != Denied || f.FreeAt != event.Forever {
		t.Errorf("behind the wall: %+v", f)
	}
}

func TestAStepIsCheckedAgainIfThePastChangesWhileItGetsItsDetails(t *testing.T) {
	l := start(t, newStore(), wall, Options{})
	decision, err := l.Decide(t.Context(), Request{Step: act("ann", "read", "acme"), Partial: true})
	must(t, err)
	l.expect("ann", "read", "zenith", "y")
	if decision, err = l.Resume(t.Context(), decision); decision.Outcome != Denied {
		t.Errorf("the outcome is %d: %v", decision.Outcome, err)
	}
}

func TestACancelledDecisionReturnsAtOnceAndItsTentativeStepIsRetracted(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	release := history.hold()
	ctx, cancel := context.WithCancel(t.Context())
	failure := make(chan error)
	go func() {
		_, err := l.Decide(ctx, Request{Step: act("ann", "open", "f"), Tentative: true})
		failure <- err
	}()
	l.await("the append", func(l *Ledger) bool { return l.writing })
	if cancel(); !errors.Is(<-failure, context.Canceled) {
		t.Error("the decision was not cancelled")
	}
	release(nil)
	l.await("the retraction", func(l *Ledger) bool { return len(l.pending) == 0 })
	l.expect("ann", "open", "f", "yyyn")
}

func TestAPanicInTheMatcherHasTheSummariesRebuilt(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	l.expect("ann", "open", "f", "yy")
	l.locked(func(l *Ledger) { // a change that no record stands for
		half := act("ann", "open", "f")
		half.Seq, half.Time = l.nextSeq(), l.clock
		l.matcher.Replay(half)
	})
	func() {
		defer func() {
			if recover() == nil {
				t.Error("an event without objects did not panic")
			}
		}()
		broken := act("ann", "open", "f")
		broken.Events[0].Src = nil
		l.outcome(Request{Step: broken})
	}()
	l.expect("ann", "open", "f", "yn")
}

func TestEveryObligationThatOneStepMissesIsReported(t *testing.T) {
	const twice = `policy twice { node u; node f; edge u -> f where method = "ask"
		require edge u -> f within 1h where method = "answer"; require edge u -> f within 2h where method = "close" }`
	var deadlines []event.Time
	l := start(t, newStore(), twice, Options{Now: new(testClock).Now, NoTimer: true,
		Listener: onMissed(func(v match.Violation) { deadlines = append(deadlines, v.Missed.Deadline) })})
	l.expect("ann", "ask", "f", "y")
	for _, now := range []time.Duration{90 * time.Minute, 3 * time.Hour, 4 * time.Hour} {
		must(t, l.Advance(t.Context(), event.Time(now)))
	}
	if !slices.Equal(deadlines, []event.Time{event.Time(time.Hour), event.Time(2 * time.Hour)}) {
		t.Errorf("the missed deadlines are %v", deadlines)
	}
}
