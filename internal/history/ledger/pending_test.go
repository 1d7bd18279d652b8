package ledger

import (
	"slices"
	"syscall"
	"testing"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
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

func TestADenialWaitsForTheOperationOfItsWitness(t *testing.T) {
	withTwoCallers(t, wall, func(t *testing.T, first, second *subject, _ func() *subject) {
		for user, succeeds := range map[string]bool{"ann": true, "bob": false} {
			end := first.underWay(act(user, "read", "acme"))
			rival := second.checked(act(user, "read", "zenith"))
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
		read := second.checked(act("ann", "read", "f"))
		end(false)
		wantOutcome(t, read, 'n')
	})
}

func TestAStepIsNotLostWithTheStepThatCoversIt(t *testing.T) {
	withTwoCallers(t, wall, func(t *testing.T, first, second *subject, again func() *subject) {
		end := first.underWay(act("ann", "read", "acme"))
		repeat := second.checked(act("ann", "read", "acme"))
		end(false)
		wantOutcome(t, repeat, 'y')

		end = first.underWay(act("bob", "read", "acme"))
		second.expect("bob", "read", "acme", "y") // only after the timeout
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
		if history.scans.Load() != scans || len(l.undoLog) > 0 {
			t.Errorf("it took %d scans, and left an undo log of %d", history.scans.Load()-scans, len(l.undoLog))
		}
	})
}

func TestARetractionOutlastsAReloadAndAFullDisk(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	end := l.underWay(act("ann", "open", "f"))
	_, err := l.Reload(rulesOf(t, limitOfThree+wall))
	must(t, err)
	history.failWith(syscall.ENOSPC)
	end(false)
	history.before.Store(nil)
	l.await("the retraction", func(l *Ledger) bool { return len(l.pending) == 0 })
	l.expect("ann", "open", "f", "yyyn")
}

func TestAnOperationThatSucceedsCountsAndHoldsNobodyUp(t *testing.T) {
	l := start(t, newStore(), limitOfThree, Options{})
	l.underWay(act("ann", "open", "f"))(true)
	l.expect("ann", "open", "f", "yyn")
	l.locked(func(l *Ledger) {
		if len(l.pending) > 0 {
			t.Error("the step is still pending")
		}
	})
}

func TestEachOrderGoesToOneCallerOrIsWithdrawn(t *testing.T) {
	var orders []uint64
	history := newStore()
	l := start(t, history, wall, Options{Listener: func(d Decision) { orders = append(orders, d.Order) }})
	decide := func(user, company string, mode Mode) {
		if decision, _ := l.Decide(t.Context(), Request{Step: act(user, "read", company), Mode: mode}); decision.Order != 0 {
			orders = append(orders, decision.Order)
		}
	}
	decide("ann", "acme", Enforce)
	decide("ann", "zenith", Precheck)
	decide("bob", "acme", Precheck)
	history.failWith(syscall.ENOSPC)
	decide("bob", "acme", Enforce)
	history.before.Store(nil)
	must(t, l.SetGlobals(event.Attrs{{Name: "alert", Value: value.Bool(true)}}, "root"))
	if !slices.Equal(orders, []uint64{1, 2, 3, 4}) {
		t.Errorf("the orders are %v", orders)
	}
}
