package match

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func TestEveryMissedObligationOfAStepIsReported(t *testing.T) {
	r := start(t, `policy p { node u; node f where path = $P; edge u -> f where method = "read"
		require edge u -> f within 5s where method = "review"
		require edge u -> f within 9s where method = "sign"
		on violation run "/bin/echo" $P }`)
	r.enforce(reading("ann", object("a", "path", "/a")), reading("ann", object("b", "path", "/b")))
	var got []string
	for _, v := range r.Advance(event.Forever) {
		got = append(got, fmt.Sprint(v.Missed.Edge, v.Commands[0][1:], v.Missed.Again))
	}
	if want := []string{"1 [/a] false", "1 [/b] true", "2 [/a] true", "2 [/b] true"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if p := r.programs[0]; p.origins.Len()+p.refs.kept.Len()+p.requiredEdges[0].witnesses.Len() > 0 {
		t.Error("something of the obligations is still kept")
	}
}

func TestAnObjectThatIsGoneIsForgotten(t *testing.T) {
	r, file := start(t, `forbid p { node f where mode = "open"; on violation log }`), object("f", "mode", "open")
	present, gone := event.State{Object: file}, event.State{Object: file.AsGone(), Baseline: true}
	for i, c := range []struct {
		states           []event.State
		violations, kept int
		changes          bool
	}{
		{[]event.State{gone}, 0, 0, false},
		{[]event.State{present, gone}, 1, 0, false},
		{[]event.State{present}, 1, 1, true},
		{[]event.State{present, gone}, 0, 0, true},
		{[]event.State{present}, 1, 1, true},
	} {
		v := r.enforceStep(&event.Step{States: c.states})
		if len(v.Violations) != c.violations || r.lastStates() != c.kept || v.Changes != c.changes {
			t.Errorf("step %d: %d violations, %d states, and Changes is %t", i, len(v.Violations), r.lastStates(), v.Changes)
		}
	}
}

func TestResolveWhenAStepCannotBeFetched(t *testing.T) {
	r := startWith(t, wall, Options{References: true})
	first := &event.Step{Events: []event.Event{reading("ann", object("a", "company", "acme", "sector", "banks"))}}
	r.enforceStep(first)
	unresolved := r.enforce(reading("ann", object("b", "company", "bolt", "sector", "banks"))).Violations[0]
	resolve := func(step *event.Step, err error) (Violation, error) {
		v := unresolved
		err = v.Resolve(func(uint64) (*event.Step, error) { return step, err })
		return v, err
	}
	if v, err := resolve(nil, io.ErrClosedPipe); !errors.Is(err, io.ErrClosedPipe) || !slices.Equal(v.Unresolved(), []uint64{1}) {
		t.Errorf("a failed fetch gave %v and %+v", err, v)
	}
	if _, err := resolve(&event.Step{}, nil); err == nil {
		t.Error("a step without the event gave no error")
	}
	if v, err := resolve(nil, nil); err != nil || len(v.Witness) != 1 || v.Omitted != 1 || v.Unresolved() != nil {
		t.Errorf("a step that is gone gave %v and %+v", err, v)
	}
	if v, err := resolve(first, nil); err != nil || v.Witness[0].Event != &first.Events[0] || v.Bindings.Get("A") != value.String("acme") {
		t.Errorf("the right step gave %v and %+v", err, v)
	}
}

func TestAStateFitsOnlyPoliciesThatKeepTheSame(t *testing.T) {
	const before = `forbid p { node u; node f; edge u -> f times 3 where method = "read" }`
	options, read := Options{References: true}, reading("ann", object("f"))
	for after, fits := range map[string]bool{
		strings.Replace(before, "forbid p", "# Renamed.\nforbid q", 1):     true,
		strings.Replace(before, " }", "; on violation deny, log }", 1):     true,
		strings.Replace(before, "times 3", "times 4", 1):                   false,
		strings.Replace(before, "times 3", "times 3 within 1h", 1):         false,
		strings.Replace(before, `method = "read"`, `method != "write"`, 1): false,
	} {
		old, restored, heir := startWith(t, before, options), startWith(t, after, options), startWith(t, after, options)
		old.enforce(read)
		old.enforce(read)
		var saved bytes.Buffer
		if snapshot, err := old.Freeze(); err != nil {
			t.Fatal(err)
		} else if _, err := snapshot.WriteTo(&saved); err != nil {
			t.Fatal(err)
		}
		if err := restored.Restore(&saved); (err == nil) != fits || !fits && !errors.Is(err, ErrSnapshotMismatch) {
			t.Errorf("%s: Restore gave %v", after, err)
		}
		if heir.Inherit(heir.programs[0].Source, old.Matcher, old.programs[0].Source) != fits {
			t.Errorf("%s: Inherit gave %t", after, !fits)
		}
		mark := old.Mark()
		old.enforce(pair(1))
		if err := heir.TakeOver(old.Matcher); !errors.Is(err, errUndoLog) {
			t.Errorf("TakeOver from a matcher with an undo log gave %v", err)
		}
		old.Rollback(mark)
		if err := heir.TakeOver(old.Matcher); err != nil {
			t.Fatal(err)
		}
		for _, r := range []*run{restored, heir} {
			r.seq = old.seq
			if verdict := r.enforce(read); verdict.Denied() != fits {
				t.Errorf("%s: denied is %t", after, verdict.Denied())
			}
		}
	}
}
