package ledger

import (
	"fmt"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func longWall(order string) string {
	return `forbid long_wall {
		node u; node a where company = $A; node b where company = $B
		edge u -> a within 730d where method = "read" && time = $First
		edge u -> b within 730d where method = "read" && time = $Second
		where $A != $B && ` + order + "}\n"
}

func (s *subject) readAcme(times int) {
	s.t.Helper()
	for range times {
		s.expect("ann", "read", "acme", "y")
	}
}

func wantSteps(t *testing.T, l *subject, history *testStore, least, most int) {
	t.Helper()
	must(t, l.Close())
	if steps := countSteps(t, history); steps < least || steps > most {
		t.Fatalf("%d steps are left, want %d to %d", steps, least, most)
	}
}

func TestALongWindowKeepsOnlyTheLatestRead(t *testing.T) {
	for order, most := range map[string]int{"true": 1, "$First < $Second": 2, "$First <= $Second": 2} {
		t.Run(order, func(t *testing.T) {
			history, policies := newStore(), longWall(order)
			l := start(t, history, policies, Options{})
			l.readAcme(3000)
			l.await("pruning", func(*Ledger) bool { return countSteps(t, history) < 2*pruneEvery })
			wantSteps(t, l, history, 1, most)
			start(t, history, policies, Options{}).expect("ann", "read", "zenith", "n")
		})
	}
}

func TestAStepStaysWhileWhatSupersedesItCanBeRetracted(t *testing.T) {
	history, clock := newStore(), new(testClock)
	l := start(t, history, longWall("true"), Options{Now: clock.Now})
	l.expect("ann", "read", "acme", "y")
	l.expect("bob", "read", "acme", "y")
	end := l.underWay(act("ann", "read", "acme"))
	pruned := make(chan error)
	go l.locked(func(l *Ledger) {
		l.unlocked(l.longJob.Lock)
		defer l.longJob.Unlock()
		err := l.prune()
		go func() { pruned <- err }()
	})
	l.await("the pruning to begin", func(l *Ledger) bool { return len(l.pruner.superseded) == 0 })
	end(false)
	must(t, <-pruned)
	must(t, l.Close())
	start(t, history, longWall("true"), Options{Now: clock.Now}).expect("ann", "read", "zenith", "n")
}

func TestASupersededStepStaysForOtherPolicies(t *testing.T) {
	const counter = `forbid reads { node u; node f; edge u -> f times 30 within 1h where method = "read" }` + "\n"
	t.Run("in force", func(t *testing.T) {
		history, clock := newStore(), new(testClock)
		l := start(t, history, longWall("true")+counter, Options{Now: clock.Now})
		l.readAcme(20)
		wantSteps(t, l, history, 20, 20)
		l = start(t, history, longWall("true")+counter, Options{Now: clock.Now})
		clock.Add(2 * time.Hour)
		l.readAcme(1)
		wantSteps(t, l, history, 1, 1)
	})
	t.Run("removed", func(t *testing.T) {
		history := newStore()
		l := start(t, history, longWall("true")+counter, Options{})
		l.readAcme(20)
		_, err := l.Reload(rulesOf(t, longWall("true")))
		must(t, err)
		l.readAcme(20)
		wantSteps(t, l, history, 21, 21)
	})
	t.Run("on another host", func(t *testing.T) {
		history := newStore()
		other := start(t, share(history.Memory), counter, Options{Host: "other"})
		l := start(t, share(history.Memory), longWall("true"), Options{Host: "this"})
		l.readAcme(29)
		wantSteps(t, l, history, 29, 29)
		other.expect("ann", "read", "acme", "n")
	})
}

func TestAnEdgeWithinNoTimeKeepsNothing(t *testing.T) {
	history := newStore()
	l := start(t, history, `forbid wall {
		node u; node a where company = $A; node b where company = $B
		edge u -> a where method = "read"; edge u -> b within 0s; where $A != $B }`, Options{})
	l.expect("ann", "list", "zenith", "yy")
	l.expect("ann", "read", "acme", "yyy")
	l.expect("ann", "list", "zenith", "n")
	wantSteps(t, l, history, 1, 1)
}

func volume(limit int, response string) string {
	return fmt.Sprintf(`forbid volume { node u; node f; edge u -> f total size > %d any f within 1d; on violation %s }`, limit, response)
}

func sized(size int64) *event.Step {
	step := act("ann", "read", "f")
	step.Events[0].Params = step.Events[0].Params.With("size", value.Int(size))
	return step
}

func TestRaisingATotalHasAGapOnlyIfASumHadPassedIt(t *testing.T) {
	for response, gaps := range map[string]int{"deny": 0, "log": 1} {
		l := start(t, newStore(), volume(100, response), Options{})
		for range 5 {
			l.outcome(Request{Step: sized(40)})
		}
		found, err := l.Reload(rulesOf(t, volume(1000, response)))
		if must(t, err); len(found) != gaps {
			t.Errorf("under %s the gaps are %v", response, found)
		}
	}
}

func TestAForecastSaysWhatIsLeftOfATotal(t *testing.T) {
	clock := new(testClock)
	l := start(t, newStore(), volume(100, "deny"), Options{Now: clock.Now})
	for _, size := range []int64{30, 50} {
		clock.Add(time.Hour)
		l.outcome(Request{Step: sized(size)})
	}
	clock.Add(time.Hour)
	firstGone, bothGone := event.Time(25*time.Hour+1), event.Time(26*time.Hour+1)
	for size, want := range map[int64]Forecast{6: {Left: 3, FreeAt: event.Forever}, 21: {FreeAt: firstGone}, 51: {FreeAt: bothGone}, 101: {FreeAt: event.Forever}} {
		f, err := l.Forecast(t.Context(), sized(size), nil)
		if must(t, err); f.Left != want.Left || f.Limit == nil || f.FreeAt != want.FreeAt {
			t.Errorf("size %d: %d left, free at %d", size, f.Left, f.FreeAt)
		}
		if a := f.Allowances; len(a) != 1 || a[0].Used != value.Int(80) || a[0].Left != value.Int(20) || a[0].MoreAt != firstGone {
			t.Errorf("size %d: the allowances are %+v", size, a)
		}
	}
}
