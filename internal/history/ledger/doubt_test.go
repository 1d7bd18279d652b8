package ledger

import (
	"slices"
	"syscall"
	"testing"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// withTwoCallers runs a test with both on one host, and on two. again opens the history afresh.
func withTwoCallers(t *testing.T, policies string, test func(t *testing.T, first, second *subject, again func() *subject)) {
	t.Helper()
	t.Run("one host", func(t *testing.T) {
		t.Parallel()
		history := newStore()
		l := start(t, history, policies, Options{})
		test(t, l, l, func() *subject { return start(t, history, policies, Options{}) })
	})
	t.Run("two hosts", func(t *testing.T) {
		t.Parallel()
		memory := new(store.Memory)
		host := func(name string) *subject { return start(t, share(memory), policies, Options{Host: name}) }
		first, second := host("first"), host("second")
		stop := make(chan struct{})
		defer close(stop)
		go relay(memory, second, stop)
		test(t, first, second, func() *subject { return host("third") })
	})
}

func TestADenialWaitsForTheOperationThatIsToBlame(t *testing.T) {
	withTwoCallers(t, wall, func(t *testing.T, first, second *subject, _ func() *subject) {
		for user, succeeds := range map[string]bool{"ann": true, "bob": false} {
			end := first.underWay(act(user, "read", "acme"))
			rival := second.judged(act(user, "read", "zenith"))
			end(succeeds)
			wantOutcome(t, rival, map[bool]byte{true: 'n', false: 'y'}[succeeds])
		}
	})
}

func TestAnOperationThatFailsExcusesNothing(t *testing.T) {
	const needsApproval = `forbid unapproved { node u; node f
		edge u -> f where method = "read"; no edge u -> f where method = "approve" }`
	withTwoCallers(t, needsApproval, func(t *testing.T, first, second *subject, _ func() *subject) {
		end := first.underWay(act("ann", "approve", "f"))
		read := second.judged(act("ann", "read", "f"))
		end(false)
		wantOutcome(t, read, 'n')
	})
}

func TestAStepIsNotLostWithItsStandIn(t *testing.T) {
	withTwoCallers(t, wall, func(t *testing.T, first, second *subject, again func() *subject) {
		end := first.underWay(act("ann", "read", "acme"))
		repeat := second.judged(act("ann", "read", "acme"))
		end(false)
		wantOutcome(t, repeat, 'y')

		end = first.underWay(act("bob", "read", "acme"))
		second.expect("bob", "read", "acme", "y") // only after running out of patience
		end(false)
		for _, l := range []*subject{first, second, again()} {
			l.expect("ann", "read", "zenith", "n")
			l.expect("bob", "read", "zenith", "n")
		}
	})
}

func TestARetractionKeepsLaterStepsAndReadsNothing(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	scans := history.scans.Load()
	endFirst := l.underWay(act("ann", "open", "f"))
	endSecond := l.underWay(act("bob", "open", "f"))
	l.expect("ann", "open", "f", "y")
	endFirst(false)
	l.expect("bob", "open", "f", "y")
	endSecond(false)
	l.expect("ann", "open", "f", "yyn")
	l.expect("bob", "open", "f", "yyn")
	l.locked(func(l *Ledger) {
		if history.scans.Load() != scans || len(l.trail) > 0 {
			t.Errorf("it took %d scans, and left a trail of %d", history.scans.Load()-scans, len(l.trail))
		}
	})
}

func TestARetractionOutlastsAReloadAndAFullDisk(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	end := l.underWay(act("ann", "open", "f"))
	_, err := l.Reload(rulesOf(t, limitOfThree+wall), nil)
	must(t, err)
	history.failWith(syscall.ENOSPC)
	end(false)
	history.before.Store(nil)
	l.await("the retraction", func(l *Ledger) bool { return len(l.doubts) == 0 })
	l.expect("ann", "open", "f", "yyyn")
}

func TestAnOperationThatPanicsCountsAndHoldsNobodyUp(t *testing.T) {
	l := start(t, newStore(), limitOfThree, Options{})
	func() {
		defer func() { _ = recover() }()
		l.outcome(Request{Step: act("ann", "open", "f"), Perform: func() bool { panic("bug") }})
	}()
	l.expect("ann", "open", "f", "yyn")
	l.locked(func(l *Ledger) {
		if len(l.doubts) > 0 {
			t.Error("the step is still in doubt")
		}
	})
}

func TestTheTraceIsInTheOrderOfJudgementWithoutFailures(t *testing.T) {
	var users []string
	l := start(t, newStore(), wall, Options{Trace: func(step *event.Step) { users = append(users, step.Events[0].Src.ID.Text()) }})
	endAnn, endBob := l.underWay(act("ann", "read", "acme")), l.underWay(act("bob", "read", "acme"))
	l.expect("cy", "read", "acme", "y")
	l.expect("cy", "read", "zenith", "n")
	l.outcome(Request{Step: act("di", "read", "acme"), Mode: Screen})
	endBob(false)
	endAnn(true)
	if !slices.Equal(users, []string{"ann", "cy", "cy"}) {
		t.Errorf("traced %v", users)
	}
}
