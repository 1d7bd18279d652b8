package engine_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/engine"
)

func at(t time.Time, method string) engine.Step {
	step := event("ann", engine.Object{ID: "f"})
	step.Time, step.Events[0].Params = t, engine.Attrs{"method": engine.String(method)}
	return step
}

const oncePerHour = `forbid second { node u; node f; edge u -> f times 2 within 1h where method = "read" }
	forbid never { node u; node f; edge u -> f where method = "burn" }` + "\n"

func TestAStepDatedFarAheadIsWarnedOfAndLeavesTheDateRight(t *testing.T) {
	now := time.Now().UTC()
	e := start(t, oncePerHour+fmt.Sprintf(`global timezone = "UTC"
		forbid late { node u; node f; edge u -> f where method = "list" && global.date > %q }`, now.AddDate(0, 0, 2).Format(time.DateOnly)))
	if warnings := e.Warnings(); len(warnings) > 0 {
		t.Fatal(warnings)
	}
	expect(t, e.Decide, at(now.AddDate(10, 0, 0), "burn"), "n")
	if warnings := e.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], "ahead of this host's clock") {
		t.Errorf("the warnings are %q", warnings)
	}
	expect(t, e.Decide, at(time.Time{}, "list"), "y")
	expect(t, e.Decide, at(now.AddDate(11, 0, 0), "list"), "n") // simulated time
}

func TestMaxSkewRefusesAStepDatedFarAhead(t *testing.T) {
	policies, err := engine.Parse("p.lasco", oncePerHour)
	if err != nil {
		t.Fatal(err)
	}
	e, err := engine.NewWithOptions(policies, nil, engine.Options{MaxSkew: time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = e.Close() }()
	expect(t, e.Decide, at(time.Time{}, "read"), "y")
	future := time.Now().AddDate(10, 0, 0)
	_, decided := e.Decide(at(future, "burn"))
	if _, advanced := e.Advance(future); !errors.Is(decided, engine.ErrFutureTime) || !errors.Is(advanced, engine.ErrFutureTime) {
		t.Errorf("got %v and %v", decided, advanced)
	}
	expect(t, e.Decide, at(time.Time{}, "read"), "n")
}

const twoDuties = `policy duties { node u; node f; edge u -> f where method = "ask"
		require edge u -> f within 1h where method = "answer"; require edge u -> f within 2h where method = "close"
		on violation set global.locked = true, run "/bin/page" }
	forbid locked { node u; node f; edge u -> f where method = "read" && global.locked = true }`

func TestCheckAllowsForTheGlobalsThatAMissedDeadlineSets(t *testing.T) {
	e, start := start(t, twoDuties), time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	expect(t, e.Decide, at(start, "ask"), "y")
	expect(t, e.Check, at(start.Add(3*time.Hour), "read"), "n")
	expect(t, e.Check, at(start.Add(time.Minute), "read"), "y")
	missed := expect(t, e.Decide, at(start.Add(3*time.Hour), "read"), "n").Missed
	if len(missed) != 2 || len(missed[0].Commands) != 1 || len(missed[1].Commands) != 1 {
		t.Errorf("want both obligations, each with its command: %+v", missed)
	}
}
