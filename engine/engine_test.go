package engine_test

import (
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lascofs/lascofs/engine"
)

const limitOfThree = `forbid fourth { node u; node f; edge u -> f times 4 }`

func start(t *testing.T, text string) *engine.Engine {
	t.Helper()
	e := mustStart(text)
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

func event(src string, dst engine.Object) engine.Step {
	return engine.Step{Events: []engine.Event{{Src: engine.Object{ID: src}, Dst: dst}}}
}

// expect judges a step once for each letter: y if it must be allowed, n if not.
func expect(t *testing.T, judge func(engine.Step) (engine.Verdict, error), step engine.Step, want string) (last engine.Verdict) {
	t.Helper()
	for i, letter := range want {
		var err error
		if last, err = judge(step); err != nil || last.Allowed != (letter == 'y') {
			t.Fatalf("call %d of %s: got %+v, %v", i+1, want, last, err)
		}
	}
	return last
}

func TestExactlyThreeOfManyRacersAreAllowed(t *testing.T) {
	e := start(t, limitOfThree)
	step := event("ann", engine.Object{ID: "f"})
	var (
		allowed atomic.Int32
		racers  sync.WaitGroup
	)
	for range 64 {
		racers.Go(func() {
			if verdict, err := e.Decide(step); err != nil {
				t.Error(err)
			} else if verdict.Allowed {
				allowed.Add(1)
			}
		})
	}
	if racers.Wait(); allowed.Load() != 3 {
		t.Errorf("%d were allowed", allowed.Load())
	}
}

func TestOnlyCommitCountsADeniedStep(t *testing.T) {
	e := start(t, `forbid second { node u; node f; edge u -> f times 2 within 10s }`)
	at := func(seconds int64) engine.Step {
		step := event("ann", engine.Object{ID: "f"})
		step.Time = time.Unix(seconds, 0)
		return step
	}
	expect(t, e.Check, at(100), "yy")
	expect(t, e.Decide, at(0), "y")
	expect(t, e.Decide, at(8), "n")
	expect(t, e.Check, at(11), "y")
	expect(t, e.Commit, at(9), "n")
	expect(t, e.Check, at(11), "n")
	expect(t, e.Check, at(-500), "n") // time does not run backwards
}

func TestStatesGlobalsLabelsAndResponses(t *testing.T) {
	e := start(t, `
		files "/secret/**" { secret = true }
		global alert = "low"
		forbid exposed { node f where secret && open; on violation log, set global.alert = "high", run "page" "oncall" }
		forbid lockdown "Nothing moves." { node u; node f; edge u -> f where global.alert = "high" }`)
	file := engine.Object{ID: "f", Attrs: engine.Attrs{
		"type": engine.String("file"), "path": engine.String("/secret/plan"), "open": engine.Bool(true),
	}}
	exposed := expect(t, e.Decide, event("ann", file), "y").Violations
	if len(exposed) != 1 || exposed[0].Witness[0].State.ID != "f" || !reflect.DeepEqual(exposed[0].Commands, [][]string{{"page", "oncall"}}) {
		t.Fatalf("got %+v", exposed)
	}
	step := event("bob", engine.Object{ID: "g"})
	if v := expect(t, e.Decide, step, "n").Violations[0]; v.Description != "Nothing moves." || !strings.Contains(v.Message, "bob") {
		t.Errorf("got %+v", v)
	}
	expect(t, e.Commit, engine.Step{Globals: engine.Attrs{"alert": engine.String("low")}}, "y")
	expect(t, e.Decide, step, "y")
}

func TestBadInputIsAnErrorThatAllowsNothing(t *testing.T) {
	e, f, one := start(t, limitOfThree), engine.Object{ID: "f"}, engine.Int(1)
	for want, step := range map[string]engine.Step{
		"no ID":             event("", f),
		`"id" is built in`:  event("ann", engine.Object{ID: "f", Attrs: engine.Attrs{"id": one}}),
		`"time" is built`:   {Events: []engine.Event{{Src: f, Dst: f, Params: engine.Attrs{"time": one}}}},
		`"hour" is built`:   {Globals: engine.Attrs{"hour": one}},
		"between the years": {Time: time.Date(3000, 1, 1, 0, 0, 0, 0, time.UTC)},
	} {
		if verdict, err := e.Decide(step); err == nil || !strings.Contains(err.Error(), want) || verdict.Allowed {
			t.Errorf("got %+v, %v, want %q", verdict, err, want)
		}
	}
	if _, err := engine.Parse("bad.lasco", "policy p {\n  edge a -> b\n}"); err == nil || !strings.Contains(err.Error(), "bad.lasco:2:") {
		t.Errorf("a broken policy: %v", err)
	}
	if _, err := engine.Parse("empty.lasco", ""); err == nil {
		t.Error("an empty policy file was accepted")
	}
	if _, err := engine.New(nil, nil); err == nil {
		t.Error("an engine was made without policies")
	}
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	if verdict, err := e.Decide(event("ann", f)); err == nil || verdict.Allowed {
		t.Errorf("after Close: %+v, %v", verdict, err)
	}
}

func TestLoadNamesTheFile(t *testing.T) {
	const file = "../testdata/examples/fig07-atm.lasco"
	policies, err := engine.Load(file)
	if err != nil {
		t.Fatal(err)
	}
	e, err := engine.New(policies, nil)
	if err != nil {
		t.Fatal(err)
	}
	step := event("ui", engine.Object{ID: "d", Attrs: engine.Attrs{"class": engine.String("dispenser")}})
	step.Events[0].Params = engine.Attrs{"method": engine.String("dispense")}
	if at := expect(t, e.Decide, step, "n").Violations[0].Position; at.File != file || at.Line != 1 {
		t.Errorf("the policy is said to be at %v", at)
	}
}

func roundTrip[T any](t *testing.T, v engine.Value, as func(engine.Value) (T, bool), want T) {
	t.Helper()
	if got, ok := as(v); !ok || !reflect.DeepEqual(got, want) {
		t.Errorf("%v came back as %v, %v", v, got, ok)
	}
	if _, ok := as(engine.Value{}); ok {
		t.Errorf("a missing value passes for a %T", want)
	}
}

func TestValues(t *testing.T) {
	roundTrip(t, engine.Bool(true), engine.Value.AsBool, true)
	roundTrip(t, engine.Float(3), engine.Value.AsInt, 3)
	roundTrip(t, engine.Float(2.5), engine.Value.AsFloat, 2.5)
	roundTrip(t, engine.String("\xff"), engine.Value.AsString, "\xff")
	roundTrip(t, engine.Time(time.Unix(5, 6)), engine.Value.AsTime, time.Unix(5, 6))
	roundTrip(t, engine.Duration(time.Hour), engine.Value.AsDuration, time.Hour)
	roundTrip(t, engine.Set(engine.Int(2), engine.Int(1), engine.Int(2)), engine.Value.AsSet, []engine.Value{engine.Int(1), engine.Int(2)})
	entries := engine.Attrs{"wait": engine.Duration(time.Hour), "tags": engine.Set(engine.String("a"))}
	roundTrip(t, engine.Map(entries), engine.Value.AsMap, entries)
	if text, err := json.Marshal(entries); err != nil || string(text) != `{"tags":["a"],"wait":"1h"}` {
		t.Errorf("as JSON: %s, %v", text, err)
	}
	for _, v := range []engine.Value{engine.Float(math.NaN()), engine.Time(time.Time{}), engine.Set(engine.Value{})} {
		if v != (engine.Value{}) {
			t.Errorf("%v should be missing", v)
		}
	}
}
