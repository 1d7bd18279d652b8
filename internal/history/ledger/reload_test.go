package ledger

import (
	"errors"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func (s *subject) reload(policies string, gaps ...string) {
	s.t.Helper()
	found, err := s.Reload(rulesOf(s.t, policies))
	must(s.t, err)
	var names []string
	for _, gap := range found {
		names = append(names, gap.Policy)
	}
	if strings.Join(names, " ") != strings.Join(gaps, " ") {
		s.t.Fatalf("the gaps are %v, want %v", names, gaps)
	}
}

func TestARaisedLimitUnderANewNameGivesOneMore(t *testing.T) {
	history := newStore()
	limitOfFour := strings.NewReplacer("times 4", "times 5", "fourth", `fifth "Renamed."`).Replace(limitOfThree)
	l := start(t, history, limitOfThree, Options{})
	l.expect("ann", "open", "f", "yyyn")
	l.reload(limitOfFour)
	l.expect("ann", "open", "f", "yn")
	must(t, l.Close())

	before := history.appends.Load()
	if l = start(t, history, limitOfFour, Options{}); len(l.gaps) > 0 || history.appends.Load() != before {
		t.Errorf("opening with the same policies gave the gaps %v and %d appends", l.gaps, history.appends.Load()-before)
	}
	l.expect("ann", "open", "f", "n")
}

func TestAPolicyThatIsPutBackFindsItsPastAndIsToldOfTheGap(t *testing.T) {
	history, clock := newStore(), new(testClock)
	l := start(t, history, wall, Options{Now: clock.Now})
	l.expect("ann", "read", "acme", "y")
	clock.Add(time.Hour)
	l.reload(limitOfThree, "fourth")
	l.expect("ann", "open", "f", "y")
	must(t, l.Close())

	clock.Add(time.Hour)
	l = start(t, history, limitOfThree, Options{Now: clock.Now})
	must(t, l.Close())
	l = start(t, history, limitOfThree, Options{Now: clock.Now})
	l.reload(limitOfThree+wall, "wall")
	l.expect("ann", "read", "zenith", "n")
	gaps := l.Status().Gaps
	if len(gaps) != 2 || gaps[0] != (Gap{"fourth", event.Time(time.Hour)}) || gaps[1] != (Gap{"wall", event.Time(2 * time.Hour)}) {
		t.Errorf("the gaps are %v", gaps)
	}
}

func TestALongerWindowKeepsWhatIsStillThere(t *testing.T) {
	history, clock := newStore(), new(testClock)
	within := func(window string) string {
		return strings.Replace(limitOfThree, "times 4", "times 4 within "+window, 1)
	}
	l := start(t, history, within("1m"), Options{Now: clock.Now})
	l.expect("ann", "open", "f", "yyyn")
	clock.Add(time.Second)
	l.reload(within("1h"), "fourth")
	clock.Add(30 * time.Minute)
	l.expect("bob", "open", "f", "y")
	must(t, l.Close())
	start(t, history, within("1h"), Options{Now: clock.Now}).expect("ann", "open", "f", "n")
}

func TestAReloadThatCannotBeStoredLeavesTheOldPolicies(t *testing.T) {
	history := newStore()
	l := start(t, history, wall, Options{})
	l.expect("ann", "read", "acme", "y")
	history.failWith(syscall.ENOSPC)
	old := l.Rules()
	if _, err := l.Reload(rulesOf(t, limitOfThree)); !errors.Is(err, syscall.ENOSPC) || l.Rules() != old {
		t.Fatalf("got %v", err)
	}
	l.expect("ann", "read", "zenith", "n")
}

func TestDecisionsGoOnDuringAReloadAndNoneIsLost(t *testing.T) {
	history := newStore()
	l := start(t, history, wall, Options{})
	l.expect("ann", "read", "acme", "y")
	var old *policy.Set
	l.locked(func(l *Ledger) { old = l.rules.Set })
	release, reloaded := history.hold(), make(chan error)
	next := rulesOf(t, wall+limitOfThree)
	go func() { _, err := l.Reload(next); reloaded <- err }()
	l.await("the reload", func(l *Ledger) bool { return l.writing })
	l.expect("ann", "read", "acme", "y")
	l.expect("ann", "read", "zenith", "n")
	queued := l.checked(act("bob", "read", "acme"))
	release(nil)
	must(t, <-reloaded)
	wantOutcome(t, queued, 'y')
	l.expect("bob", "read", "zenith", "n")
	if decision, err := l.Decide(t.Context(), Request{Step: act("cy", "read", "acme"), Under: old}); decision.Outcome != Outdated {
		t.Errorf("a step for the old policies: %v", err)
	}
}

func TestDecisionsGoOnDuringATrialAndNoneIsLost(t *testing.T) {
	l := start(t, newStore(), wall+limitOfThree, Options{})
	l.expect("ann", "open", "f", "y")
	limitOfFour := strings.Replace(limitOfThree, "times 4", "times 5", 1)
	_, err := l.ReloadExamined(rulesOf(t, wall+limitOfFour), func(*Trial) error {
		l.expect("ann", "open", "f", "yy")
		l.expect("ann", "read", "acme", "y")
		return nil
	})
	must(t, err)
	l.expect("ann", "open", "f", "yn")
	l.expect("ann", "read", "zenith", "n")
}

func TestATrialStartsAgainAfterAnAmendment(t *testing.T) {
	l := start(t, newStore(), wall, Options{})
	l.expect("ann", "read", "acme", "y")
	var refusals []int
	_, err := l.Preview(t.Context(), rulesOf(t, wall+limitOfThree), func(trial *Trial) error {
		if refusals == nil {
			refusals = []int{}
			must(t, l.Amend(&record.Relabel{Label: "company", From: value.String("acme"), To: value.String("zenith")}))
			l.expect("bob", "read", "acme", "y")
		}
		before, after, err := trial.Judge(act("ann", "read", "acme"), act("ann", "read", "acme"))
		if err == nil {
			refusals = append(refusals, len(before), len(after))
		}
		return err
	})
	if err != nil || !slices.Equal(refusals, []int{1, 1}) {
		t.Errorf("got %v, %v", refusals, err)
	}
}

func TestForgetAndRelabelApplyToEarlierStepsAndLast(t *testing.T) {
	history := newStore()
	l := start(t, history, wall, Options{})
	l.expect("ann", "read", "acme", "y") // record 2
	l.expect("bob", "read", "acme", "y")
	must(t, l.Amend(&record.Forget{Steps: record.Spans{}.Add(2)}))
	must(t, l.Amend(&record.Relabel{Label: "company", From: value.String("acme"), To: value.String("apex")}))
	l.expect("cy", "read", "acme", "y")
	for range 2 {
		l.expect("ann", "read", "zenith", "y")
		l.expect("bob", "read", "acme", "n")
		l.expect("bob", "read", "apex", "y")
		l.expect("cy", "read", "apex", "n")
		must(t, l.Close())
		l = start(t, history, wall, Options{})
	}
	for _, bad := range []record.Body{&record.Forget{Steps: record.Spans{}.Add(100)}, &record.Retract{Step: 3}} {
		if l.Amend(bad) == nil {
			t.Errorf("accepted %+v", bad)
		}
	}
}

func TestGlobalsOutlastAReloadAndARestart(t *testing.T) {
	const lockdown = `global alert = "low"
		forbid locked { node u; node f; edge u -> f where global.alert = "high" }` + "\n"
	history := newStore()
	l := start(t, history, lockdown, Options{})
	l.expect("ann", "list", "f", "y")
	must(t, l.SetGlobals(event.Attrs{{Name: "alert", Value: value.String("high")}}, "root"))
	l.reload(lockdown+wall, "wall")
	l.expect("ann", "list", "f", "n")
	must(t, l.Close())
	globals, err := start(t, history, lockdown, Options{}).Globals()
	if err != nil || globals.Get("alert") != value.String("high") {
		t.Errorf("got %v, %v", globals, err)
	}
}

func TestALabelRuleThatLetsInOtherFilesIsAGap(t *testing.T) {
	const clients = `policy clients = chinese_wall("/clients")` + "\n"
	const labelled = `files "/a/{company}/**"` + "\n" + wall
	l := start(t, newStore(), clients+labelled, Options{})
	l.reload(clients + labelled + `files "/a/**" { colour = "red" }` + "\n" + `users "ann" { level = 1 }`)
	l.reload(clients+labelled+`files "/b/{company}/**"`, "wall")
	l.reload(clients+labelled+`files "/clients/old/*" { company = "acme" }`, "clients", "wall")

	l = start(t, newStore(), clients, Options{})
	l.reload(clients+`policy partners = chinese_wall("/partners")`, "partners")
}

func TestAReloadThatOnlySeemedToFailIsTakenBack(t *testing.T) {
	history := newStore()
	l := start(t, history, wall, Options{})
	history.after.Store(new(func() error { history.after.Store(nil); return syscall.EIO }))
	if _, err := l.Reload(rulesOf(t, wall+limitOfThree)); err == nil {
		t.Fatal("the reload did not fail")
	}
	l.expect("ann", "read", "acme", "y")
	l.await("the old policies to be declared", func(l *Ledger) bool { return len(l.hosts.own().InForce) == 1 })
	l.reload(wall+limitOfThree, "fourth")
}

func TestAPolicyThatAnotherReleasePlannedOtherwiseHasNoGap(t *testing.T) {
	history, earlier := newStore(), describe(rulesOf(t, wall))
	earlier.Needs = []record.Need{{Need: policy.Need{Policy: "wall", Source: "event", Filter: []string{"in other terms"}}}}
	must(t, history.Append(store.Position{}, []store.Entry{(&record.Record{Seq: 1, Body: earlier}).Encode()}))
	if gaps := start(t, history, wall+limitOfThree, Options{}).gaps; len(gaps) != 1 || gaps[0].Policy != "fourth" {
		t.Errorf("the gaps are %v", gaps)
	}
}
