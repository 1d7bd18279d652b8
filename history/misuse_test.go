package history_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/history"
)

func TestWhatCouldNotBeReadBackIsNeverStored(t *testing.T) {
	path := filepath.Join(t.TempDir(), "history")
	start := func() *engine.Engine {
		policies, err := engine.Parse("twice", `forbid third { node u; node f; edge u -> f times 3 }`)
		if err != nil {
			t.Fatal(err)
		}
		h, err := history.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		e, err := engine.New(policies, h)
		if err != nil {
			t.Fatal(err)
		}
		return e
	}
	nested := func(depth int) engine.Value {
		v := engine.Int(1)
		for range depth {
			v = engine.Map(engine.Attrs{"": v})
		}
		return v
	}
	with := func(v engine.Value) engine.Step {
		return engine.Step{Events: []engine.Event{{Src: engine.Object{ID: "u"}, Dst: engine.Object{ID: "f"}, Params: engine.Attrs{"v": v}}}}
	}

	e := start()
	for name, step := range map[string]engine.Step{
		"a deep parameter": with(nested(257)),
		"a deep global":    {Globals: engine.Attrs{"g": engine.Set(nested(256))}},
		"a huge record":    with(engine.String(strings.Repeat("x", 64<<20))),
	} {
		if _, err := e.Decide(step); err == nil || !strings.Contains(err.Error(), "the limit is") {
			t.Errorf("%s: got %v", name, err)
		}
	}
	for i, want := range []bool{true, true, false} { // none of those has counted
		if verdict, err := e.Decide(with(nested(256))); err != nil || verdict.Allowed != want {
			t.Errorf("step %d: allowed is %v (%v)", i+1, verdict.Allowed, err)
		}
		if err := e.Close(); err != nil {
			t.Fatal(err)
		}
		if i < 2 {
			e = start()
		}
	}
}

func TestNilAndZeroReceiversDoNotPanic(t *testing.T) {
	for _, h := range []*engine.History{nil, {}} {
		if err := h.Close(); err != nil {
			t.Error(err)
		}
	}
	for _, e := range []*engine.Engine{nil, {}} {
		for _, judge := range []func(engine.Step) (engine.Verdict, error){e.Decide, e.Check, e.Commit} {
			if verdict, err := judge(engine.Step{}); err == nil || verdict.Allowed {
				t.Errorf("got %+v, %v", verdict, err)
			}
		}
		if _, err := e.Advance(time.Now()); err == nil || e.ResetClock() == nil || e.Warnings() != nil || e.Close() != nil {
			t.Errorf("Advance gave %v, Warnings %q and Close %v", err, e.Warnings(), e.Close())
		}
	}
}
