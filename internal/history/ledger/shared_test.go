package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// relay stands in for a watch.
func relay(memory *store.Memory, to *subject, stop <-chan struct{}) {
	for at := (store.Position{}); ; {
		if conflict, ok := errors.AsType[*store.Conflict](memory.Append(at, nil)); ok && len(conflict.Missed) > 0 {
			to.receive(store.Run{After: at, Entries: conflict.Missed})
			at = conflict.Missed[len(conflict.Missed)-1].Position()
		}
		select {
		case <-stop:
			return
		case <-time.After(time.Millisecond):
		}
	}
}

func TestExactlyThreeOfRacersOnSeveralHostsAreAllowed(t *testing.T) {
	memory := new(store.Memory)
	var hosts []*subject
	stop := make(chan struct{})
	defer close(stop)
	for i := range 4 {
		hosts = append(hosts, start(t, share(memory), limitOfThree, Options{Host: fmt.Sprint(i)}))
	}
	go relay(memory, hosts[0], stop)
	for round := range 50 {
		var outcomes []<-chan byte
		for i := range 64 {
			outcomes = append(outcomes, hosts[i%4].begin(Request{Step: act("ann", "open", fmt.Sprint(round))}))
		}
		counts := map[byte]int{}
		for _, outcome := range outcomes {
			counts[<-outcome]++
		}
		if counts['y'] != 3 || counts['n'] != 61 {
			t.Fatalf("round %d: %v", round, counts)
		}
	}
}

func TestOnlyDecisionsThatCanDependOnThePastNeedTheStore(t *testing.T) {
	history := share(new(store.Memory))
	l := start(t, history, wall+`forbid never { node u; node f; edge u -> f where method = "chmod" }`, Options{Host: "a"})
	before := history.appends.Load()
	l.expect("ann", "read", "acme", "yy")
	l.expect("ann", "read", "zenith", "n")
	l.expect("ann", "list", "acme", "y")
	if trips := history.appends.Load() - before; trips != 3 {
		t.Errorf("three reads and a list took %d round trips", trips)
	}
	history.failWith(syscall.ECONNREFUSED)
	l.expect("ann", "read", "acme", "!")
	l.expect("ann", "list", "acme", "y")
	l.expect("ann", "chmod", "acme", "n")
	history.before.Store(nil)
	l.await("recovery with no caller", func(l *Ledger) bool { return l.storeErr == nil })
}

func TestAmendmentsAndPruningReachAHostThatHeardNothing(t *testing.T) {
	memory := new(store.Memory)
	a, b := start(t, share(memory), wall, Options{Host: "a"}), start(t, share(memory), wall, Options{Host: "b"})
	b.expect("ann", "read", "acme", "y") // record 3
	must(t, a.Amend(&record.Forget{Steps: record.Spans{}.Add(3)}))
	b.expect("ann", "read", "zenith", "y")

	a.underWay(act("bob", "read", "acme"))(false)
	a.expect("cy", "read", "acme", "y")
	must(t, a.Close())
	b.expect("cy", "read", "zenith", "n")
	b.expect("bob", "read", "zenith", "y")
}

func TestAHostKeepsWhatAnotherWithOtherPoliciesNeeds(t *testing.T) {
	memory := new(store.Memory)
	strict := start(t, share(memory), wall+limitOfThree, Options{Host: "strict"})
	lax := start(t, share(memory), wall, Options{Host: "lax"})
	lax.expect("ann", "open", "f", "yyyy")
	strict.expect("ann", "open", "f", "n")
	others := lax.Status().Others
	if len(others) != 1 || !others[0].KeepsAll || !slices.Equal(others[0].Differences, []string{"it also has policy fourth"}) {
		t.Errorf("the other hosts are %+v", others)
	}
	if !strings.Contains(strict.log.String(), "lax: it lacks policy fourth") {
		t.Errorf("the log has:\n%s", &strict.log)
	}

	// A host that is taken for gone, and is not, says so.
	must(t, lax.Amend(&record.Leave{Host: "strict"}))
	strict.Status()
	strict.await("it to rejoin", func(l *Ledger) bool { return l.hosts.declared["strict"] != nil })
	must(t, strict.Close())
	lax.Status()
	steps := countSteps(t, memory)
	if lax.expect("bob", "open", "f", "y"); countSteps(t, memory) != steps {
		t.Error("a step was kept for a host that has left")
	}
	if gaps := start(t, share(memory), wall+limitOfThree, Options{Host: "strict"}).gaps; len(gaps) != 1 || gaps[0].Policy != "fourth" {
		t.Errorf("on its return the gaps are %v", gaps)
	}
}

func TestRemountsWithTheSamePoliciesLeaveNoRecords(t *testing.T) {
	memory := new(store.Memory)
	stays := start(t, share(memory), wall, Options{Host: "stays"})
	for range 5 {
		must(t, start(t, share(memory), wall, Options{Host: "a"}).Close())
	}
	back := start(t, share(memory), wall, Options{Host: "a"})
	stays.expect("ann", "read", "acme", "y")
	must(t, stays.Close())
	if usage, _ := memory.Usage(); usage.Records != 4 {
		t.Errorf("%d records are left, want the policies of two hosts, a step and a leave", usage.Records)
	}
	back.expect("ann", "read", "zenith", "n")
	later := start(t, share(memory), wall, Options{Host: "later"})
	if others := later.Status().Others; len(later.gaps) > 0 || len(others) != 1 || others[0].Name != "a" {
		t.Errorf("the gaps are %v, and the other hosts %+v", later.gaps, others)
	}
}

func TestAMissedObligationIsReportedByOneHostWhateverTheirClocksAndPolicies(t *testing.T) {
	memory, slow, fast := new(store.Memory), new(testClock), new(testClock)
	var reports atomic.Int32
	host := func(name, policies string, clock *testClock) *subject {
		return start(t, share(memory), policies,
			Options{Host: name, Now: clock.Now, NoTimer: true, Listener: onMissed(func(match.Violation) { reports.Add(1) })})
	}
	a, b, unaware := host("a", answered, slow), host("b", answered, slow), host("unaware", wall, fast)
	a.expect("ann", "ask", "f", "y")
	fast.Add(2 * time.Hour)
	unaware.expect("bob", "read", "acme", "y")
	for _, l := range []*subject{b, a, b} {
		must(t, l.Advance(context.Background(), slow.Now()))
	}
	if decision, err := a.Decide(context.Background(), Request{Step: act("cy", "ask", "f")}); err != nil || decision.Step.Time <= fast.Now() {
		t.Errorf("a later step got the time %d (%v)", decision.Step.Time, err)
	}
	if reports.Load() != 1 {
		t.Errorf("it was reported %d times", reports.Load())
	}
}

func TestARestoredStoreStaysClosedUntilAReload(t *testing.T) {
	history := share(new(store.Memory))
	l := start(t, history, wall, Options{Host: "a"})
	history.failWith(store.ErrRewound)
	l.expect("ann", "read", "acme", "!")
	history.before.Store(nil)
	l.expect("ann", "read", "acme", "!")
	l.expect("ann", "list", "acme", "y")
	if !strings.Contains(l.log.String(), "lascofs reload") {
		t.Errorf("the log has:\n%s", &l.log)
	}
	l.reload(wall)
	l.expect("ann", "read", "acme", "y")
}

func TestHostsOfOneNameWithOtherPoliciesPartWays(t *testing.T) {
	memory := new(store.Memory)
	strict := start(t, share(memory), wall+limitOfThree, Options{Host: "clone"})
	lax := start(t, share(memory), wall, Options{Host: "clone"})
	strict.Status()
	strict.await("a name of its own", func(l *Ledger) bool { return len(l.hosts.declared) == 2 })
	if others := lax.Status().Others; len(others) != 1 || !strings.HasPrefix(others[0].Name, "clone#") {
		t.Fatalf("the other hosts are %+v", others)
	}
	lax.expect("ann", "open", "f", "yyy")
	strict.expect("ann", "open", "f", "n")
}

func TestDecisionsDoNotEachWaitForAStoreThatIsUnreachable(t *testing.T) {
	history := share(new(store.Memory))
	l := start(t, history, wall, Options{Host: "a"})
	history.failWith(store.ErrUnreachable)
	l.expect("ann", "read", "acme", "!")
	release := history.hold()
	l.expect("ann", "read", "acme", "!!!")
	l.expect("ann", "list", "acme", "y")

	l.await("the time for another try", func(l *Ledger) bool { return time.Since(l.gaveUpAt) > failFastPeriod })
	waiting := l.checked(act("ann", "read", "zenith"))
	release(nil)
	wantOutcome(t, waiting, 'y')
}

func TestAReloadDoesNotWaitAgainForAStoreThatIsUnreachable(t *testing.T) {
	history := share(new(store.Memory))
	l := start(t, history, wall, Options{Host: "a"})
	history.failWith(store.ErrUnreachable)
	for range 2 {
		if _, err := l.Reload(rulesOf(t, limitOfThree)); !errors.Is(err, store.ErrUnreachable) {
			t.Fatalf("got %v", err)
		}
	}
	if scans := history.scans.Load(); scans != 2 {
		t.Errorf("the start and two reloads took %d scans, and only the start may replay, with 2", scans)
	}
	history.before.Store(nil)
	l.await("recovery", func(l *Ledger) bool { return l.storeErr == nil })
	l.reload(limitOfThree, "fourth")
}

type lostAtPruning struct{ sharedStore }

func (lostAtPruning) Drop([]uint64) error { return store.ErrUnreachable }

func TestClosingWaitsOnlyOnceForAStoreThatIsUnreachable(t *testing.T) {
	history := lostAtPruning{share(new(store.Memory))}
	l := start(t, history, wall, Options{Host: "a"})
	l.expect("ann", "read", "acme", "y") // record 2
	must(t, l.Amend(&record.Forget{Steps: record.Spans{}.Add(2)}))
	l.expect("bob", "read", "acme", "y")
	before := history.appends.Load()
	if must(t, l.Close()); history.appends.Load() != before || !strings.Contains(l.log.String(), "not pruned") {
		t.Errorf("closing took %d appends, and the log has:\n%s", history.appends.Load()-before, &l.log)
	}
}

func TestAFullStoreIsInTroubleUntilItTakesARecord(t *testing.T) {
	history := share(new(store.Memory))
	l := start(t, history, wall, Options{Host: "a"})
	l.expect("ann", "read", "acme", "y")
	history.failWith(store.ErrFull)
	l.expect("bob", "read", "acme", "!")
	history.before.Store(nil)
	l.expect("ann", "read", "acme", "y")
	if trouble := l.Status().Trouble; !errors.Is(trouble, store.ErrFull) {
		t.Errorf("after a read the trouble is %v", trouble)
	}
	l.expect("bob", "read", "acme", "y")
	must(t, l.Status().Trouble)
}

func TestAClockFarBehindTheHistoryIsLogged(t *testing.T) {
	memory, fast := new(store.Memory), new(testClock)
	fast.Add(time.Hour)
	start(t, share(memory), wall, Options{Host: "fast", Now: fast.Now}).expect("ann", "read", "acme", "y")
	slow := start(t, share(memory), wall, Options{Host: "slow", Now: new(testClock).Now})
	slow.await("a warning", func(*Ledger) bool { return strings.Contains(slow.log.String(), "ahead of this host's clock") })
}
