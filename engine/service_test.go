package engine_test

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/lascofs/lascofs/engine"
)

const bankSchema = `{"version": 1, "system": "the bank",
	"classes": [{"name": "Teller"}, {"name": "Account", "attributes": [{"name": "balance", "type": "number"},
		{"name": "note", "type": "string"}, {"name": "frozen", "type": "bool", "optional": true}]}],
	"methods": [{"name": "withdraw", "callers": ["Teller"], "receiver": "Account", "parameters": [{"name": "amount", "type": "number"}]}]}`

const largeWithdrawal = `forbid large { node teller; node account where class = "Account"
	edge teller -> account where method = "withdraw" && amount > 100 }
	forbid frozen { node teller; node account where frozen = true; edge teller -> account }`

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func withdrawal(params engine.Attrs) engine.Step {
	params["method"] = engine.String("withdraw")
	return engine.Step{Events: []engine.Event{{
		Src:    engine.Object{ID: "ann", Attrs: engine.Attrs{"class": engine.String("Teller")}},
		Dst:    engine.Object{ID: "a1", Attrs: engine.Attrs{"class": engine.String("Account")}},
		Params: params,
	}}}
}

func TestAStepThatDoesNotFitTheSchemaIsAnError(t *testing.T) {
	e := must(engine.New(must(must(engine.ParseSchema([]byte(bankSchema))).Parse("bank.lasco", largeWithdrawal)), nil))
	defer func() { _ = e.Close() }()
	expect(t, e.Decide, withdrawal(engine.Attrs{"amount": engine.Int(100)}), "y")
	expect(t, e.Decide, withdrawal(engine.Attrs{"amount": engine.Int(101)}), "n")
	changed := func(change func(*engine.Step, *engine.Event)) engine.Step {
		step := withdrawal(engine.Attrs{"amount": engine.Int(1000)})
		change(&step, &step.Events[0])
		return step
	}
	for want, step := range map[string]engine.Step{
		`"ammount"; did you mean "amount"?`:   withdrawal(engine.Attrs{"ammount": engine.Int(1000)}),
		`must be a number, and is the string`: withdrawal(engine.Attrs{"amount": engine.String("1000")}),
		`"amount" has no value`:               withdrawal(engine.Attrs{"amount": engine.Float(math.Inf(1))}),
		`"amount" is missing`:                 withdrawal(engine.Attrs{}),
		`did you mean "withdraw"?`:            changed(func(_ *engine.Step, e *engine.Event) { e.Params["method"] = engine.String("withdrew") }),
		`needs the parameter "method"`:        changed(func(_ *engine.Step, e *engine.Event) { delete(e.Params, "method") }),
		`"class" is missing`:                  changed(func(_ *engine.Step, e *engine.Event) { e.Dst.Attrs = nil }),
		`must be one of ["Account"]`:          changed(func(_ *engine.Step, e *engine.Event) { e.Dst.Attrs["class"] = engine.String("account") }),
		`the caller of withdraw`:              changed(func(_ *engine.Step, e *engine.Event) { e.Src = e.Dst }),
		`no global "alert"`:                   changed(func(s *engine.Step, _ *engine.Event) { s.Globals = engine.Attrs{"alert": engine.Bool(true)} }),
		`did you mean "balance"?`:             {States: []engine.Object{{ID: "a1", Attrs: engine.Attrs{"class": engine.String("Account"), "balanse": engine.Int(1)}}}},
	} {
		if verdict, err := e.Decide(step); verdict.Allowed || !errors.Is(err, engine.ErrInvalidStep) || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %s, got %v", want, err)
		}
	}
}

func TestAPolicyThatDoesNotFitTheSchemaFailsToLoad(t *testing.T) {
	_, err := must(engine.ParseSchema([]byte(bankSchema))).Parse("bank.lasco", strings.Replace(largeWithdrawal, "amount", "ammount", 1))
	failure, ok := errors.AsType[*engine.PolicyError](err)
	if !ok || failure.Diagnostics[0].Position.Line != 2 || !strings.Contains(failure.Diagnostics[0].Hint, "amount") {
		t.Errorf("got %#v", err)
	}
}

func TestBadSchemasNameThePlaceAndTheCause(t *testing.T) {
	for want, change := range map[string][2]string{
		`line 3: unknown field "optinal"`:                                        {"optional", "optinal"},
		`line 4: methods.callers cannot be a JSON string`:                        {`["Teller"]`, `"Teller"`},
		`method "withdraw": there is no class "Acount"; did you mean "Account"?`: {`"receiver": "Account"`, `"receiver": "Acount"`},
		`class "Account": field "balance": there is no type "int"`:               {"number", "int"},
		`"balance" is empty or given twice`:                                      {"note", "balance"},
		`it has version 2`:                                                       {`"version": 1`, `"version": 2`},
		`cut short`:                                                              {"]}]}", ""},
	} {
		text := strings.Replace(bankSchema, change[0], change[1], 1)
		if _, err := engine.ParseSchema([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %s, got %v", want, err)
		}
	}
}

func TestDoTakesBackTheStepOfAnActionThatFails(t *testing.T) {
	e, step, failure := start(t, limitOfThree), event("ann", engine.Object{ID: "f"}), errors.New("no funds")
	for range 5 {
		if err := e.Do(t.Context(), step, func() error { return failure }); !errors.Is(err, failure) {
			t.Fatal(err)
		}
	}
	func() {
		defer func() { _ = recover() }()
		_ = e.Do(t.Context(), step, func() error { panic("it may have happened") })
	}()
	var actions atomic.Int32
	var racers sync.WaitGroup
	for range 16 {
		racers.Go(func() {
			if err := e.Do(t.Context(), step, func() error { actions.Add(1); return nil }); err != nil && !errors.Is(err, engine.ErrDenied) {
				t.Error(err)
			}
		})
	}
	if racers.Wait(); actions.Load() != 2 {
		t.Errorf("%d actions ran after one that panicked, under a limit of 3", actions.Load())
	}
}

func TestErrHasOnlyTheViolationsThatDeny(t *testing.T) {
	var seen []string
	policies := must(engine.Parse("p.lasco", `forbid noted { node u; node f; edge u -> f; on violation log }`+"\n"+limitOfThree))
	e := must(engine.NewWithOptions(policies, nil, engine.Options{OnViolation: func(v engine.Violation) { seen = append(seen, v.Policy) }}))
	step := event("ann", engine.Object{ID: "f"})
	if err := expect(t, e.Decide, step, "yyy").Err(); err != nil {
		t.Error(err)
	}
	denial, ok := errors.AsType[*engine.DeniedError](e.Do(t.Context(), step, func() error { panic("denied, yet run") }))
	if !ok || len(denial.Violations) != 1 || denial.Violations[0].Policy != "fourth" || strings.Join(seen, " ") != "noted noted noted noted fourth" {
		t.Fatalf("got %v, and saw %v", denial, seen)
	}
	var audited struct {
		Policy  string
		Refused bool
	}
	if err := json.Unmarshal(denial.Violations[0].AuditJSON(), &audited); err != nil || audited.Policy != "fourth" || !audited.Refused {
		t.Errorf("%v: %s", err, denial.Violations[0].AuditJSON())
	}
	if !errors.Is(engine.Verdict{}.Err(), engine.ErrDenied) {
		t.Error("the zero Verdict has no error")
	}

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := e.DecideContext(cancelled, step); !errors.Is(err, context.Canceled) {
		t.Errorf("with a cancelled context: %v", err)
	}
	if _, err := e.Decide(step); errors.Join(err, e.Close()) != nil {
		t.Fatal(err)
	}
	if _, err := e.Decide(step); !errors.Is(err, engine.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestReloadKeepsThePastAndTheGlobals(t *testing.T) {
	now := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	e := must(engine.NewWithOptions(must(engine.Parse("p.lasco", limitOfThree)), nil, engine.Options{Now: func() time.Time { return now }}))
	defer func() { _ = e.Close() }()
	step := event("ann", engine.Object{ID: "f"})
	expect(t, e.Decide, engine.Step{Globals: engine.Attrs{"alert": engine.Bool(true)}}, "y")
	expect(t, e.Decide, step, "yyyn")
	if e.Reload(nil) == nil {
		t.Error("no policies were put in force")
	}
	if err := e.Reload(must(engine.Parse("p.lasco", strings.Replace(limitOfThree, "times 4", "times 5", 1)))); err != nil {
		t.Fatal(err)
	}
	if first := expect(t, e.Decide, step, "yn").Violations[0].Witness[0]; first.Time.Sub(now) > time.Second {
		t.Errorf("a step was dated %v", first.Time)
	}
	if globals := must(e.Globals()); globals["alert"] != engine.Bool(true) {
		t.Errorf("the globals are %v", globals)
	}
}

func TestLoadFSReadsImportsAndTables(t *testing.T) {
	files := fstest.MapFS{
		"rules/main.lasco": {Data: []byte(`import "../lib/banned.lasco"`)},
		"lib/banned.lasco": {Data: []byte(`table banned "banned.csv" { who }
			forbid ban { node u where id = $U; node f; edge u -> f; row banned where who = $U }`)},
		"lib/banned.csv": {Data: []byte("who\nbob\n")},
	}
	e := must(engine.New(must(engine.LoadFS(files, "rules")), nil))
	defer func() { _ = e.Close() }()
	expect(t, e.Decide, event("ann", engine.Object{ID: "f"}), "y")
	expect(t, e.Decide, event("bob", engine.Object{ID: "f"}), "n")
	for _, name := range []string{"lib/banned.csv", "lib/banned.lasco"} {
		delete(files, name)
		if _, err := engine.LoadFS(files, "rules"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("without %s: %v", name, err)
		}
	}
	if _, err := engine.Load(t.TempDir() + "/none.lasco"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a file: %v", err)
	}
}

func TestValuesFromGoAndFromJSON(t *testing.T) {
	type cents int64
	noon := time.Date(2026, 12, 21, 12, 0, 0, 0, time.UTC)
	fromGo := must(engine.AttrsOf(&struct {
		Amount  cents
		Big     uint64
		Tags    []string
		At      *time.Time
		For     time.Duration
		Address netip.Addr
		Nested  map[string]any
		Absent  *int
		private int
	}{5, math.MaxUint64, []string{"b", "a"}, &noon, time.Second, netip.MustParseAddr("::1"), map[string]any{"ok": true, "at": noon}, nil, 1}))
	var fromJSON engine.Attrs
	if err := json.Unmarshal([]byte(`{"Amount": 5.0, "Big": 18446744073709551615, "Tags": ["a", "b"], "At": {"$time": "2026-12-21T12:00:00Z"},
		"For": {"$duration": 1000000000}, "Address": "::1", "Nested": {"ok": true, "at": {"$time": "2026-12-21T13:00:00+01:00"}}}`), &fromJSON); err != nil {
		t.Fatal(err)
	}
	if len(fromGo) != 7 || engine.Map(fromGo) != engine.Map(fromJSON) || fromGo["At"] != engine.Time(noon) {
		t.Errorf("from Go %v, from JSON %v", fromGo, fromJSON)
	}
	cycle := map[string]any{}
	cycle["self"] = cycle
	for _, bad := range []any{math.NaN(), math.Inf(1), time.Time{}, make(chan int), []*int{nil}, map[int]int{1: 1}, cycle} {
		if _, err := engine.ValueOf(bad); err == nil {
			t.Errorf("a %T was converted", bad)
		}
	}
	if json.Unmarshal([]byte("1e999"), new(engine.Value)) == nil {
		t.Error("1e999 was read")
	}
}

func TestAStepsMapsStayOnTheCallersStack(t *testing.T) {
	e := start(t, largeWithdrawal)
	allocations := testing.AllocsPerRun(100, func() {
		must(e.Decide(engine.Step{Events: []engine.Event{{
			Src:    engine.Object{ID: "ann", Attrs: engine.Attrs{"class": engine.String("Teller")}},
			Dst:    engine.Object{ID: "a1", Attrs: engine.Attrs{"class": engine.String("Account")}},
			Params: engine.Attrs{"method": engine.String("withdraw"), "amount": engine.Int(1)},
		}}}))
	})
	if allocations > 7 { // each map on the heap adds two
		t.Errorf("a decision takes %v allocations", allocations)
	}
}
