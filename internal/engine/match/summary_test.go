package match

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Verdicts are compared with the definitions in package oracle. These tests are about what it costs to reach them.

func TestSummariesStaySmall(t *testing.T) {
	for name, c := range map[string]struct {
		policy        string
		rows, changes int
	}{
		"wall":     {wall, 1, 1},
		"one edge": {`forbid p { node u; node f; edge u -> f where method = "exec" }`, 0, 0},
		"earliest time": {`policy p { node u; node f; node g
			edge u -> f where method = "read" && time = $T; edge u -> g where method = "exec" require time < $T }`, 1, 1},
		"later edge": {`forbid p { node u; node f; node g
			edge u -> f where method = "exec" && time = $T; edge u -> g where method = "read" && time > $T }`, 0, 0},
		"latest time": {`forbid p { node u; node f; node g
			edge u -> f where method = "exec" && time = $T; no edge u -> g where method = "read" && time > $T - 1h }`, 1, 200},
		"window":         {`forbid p { node u; node f; edge u -> f times 50 distinct f within 9s }`, 10, 200},
		"unbroken state": {`policy p { node f where company = $C require $C != "other" }`, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r, changes := start(t, c.policy), 0
			for i := range 200 {
				file := object(strconv.Itoa(i), "company", "acme", "sector", "banks")
				step := &event.Step{Events: []event.Event{reading("ann", file)}, States: []event.State{{Object: file}}}
				if verdict := r.enforceStep(step); verdict.Changes {
					changes++
				}
			}
			if rows, _ := r.size(); rows != c.rows || changes != c.changes || r.lastStates() > 0 {
				t.Errorf("%d rows, %d changes and %d states; want %d, %d and 0", rows, changes, r.lastStates(), c.rows, c.changes)
			}
		})
	}
}

func TestALargeCountIsACounter(t *testing.T) {
	const limit = 100_000
	r, read := start(t, fmt.Sprintf("forbid p { node u; node f; edge u -> f times %d }", limit)), reading("ann", object("f"))
	for i := 1; i < limit; i++ {
		if verdict := r.enforce(read); verdict.Denied() {
			t.Fatalf("read %d was refused", i)
		}
	}
	if _, members := r.size(); members != maxWitness {
		t.Errorf("%d events are remembered", members)
	}
	violations := r.enforce(read).Violations
	if len(violations) != 1 || int64(len(violations[0].Witness))+violations[0].Omitted != limit {
		t.Errorf("the last read gave %+v", violations)
	}
}

func TestEqualEdgesAreOneCounter(t *testing.T) {
	r := start(t, "forbid p { node u; node f\n"+strings.Repeat("edge u -> f where method = \"read\"\n", 20)+"}")
	if parts := r.programs[0].Rules[0].Parts; len(parts) != 1 || parts[0].Count != 20 {
		t.Errorf("planned as %d parts", len(parts))
	}
}

// Searched in every order, the twentieth read would take 19! steps.
func TestEdgesToDistinctNodesAreOneCounter(t *testing.T) {
	const count = 20
	var nodes, edges, names []string
	for i := range count {
		nodes, edges = append(nodes, fmt.Sprintf("node f%d", i)), append(edges, fmt.Sprintf("edge u -> f%d", i))
		names = append(names, fmt.Sprintf("f%d", i))
	}
	for name, lines := range map[string][]string{
		"edges":          slices.Concat([]string{"node u"}, nodes, edges, []string{"distinct " + strings.Join(names, ", ")}),
		"isolated nodes": nodes,
	} {
		r := start(t, "forbid p {\n"+strings.Join(lines, "\n")+"\n}")
		if parts := r.programs[0].Rules[0].Parts; len(parts) != 1 {
			t.Fatalf("%s: planned as %d parts", name, len(parts))
		}
		for i := range 2 * count {
			file := object(strconv.Itoa(i / 2))
			step := &event.Step{Events: []event.Event{reading("ann", file)}, States: []event.State{{Object: file}}}
			if verdict := r.enforceStep(step); verdict.Denied() != (i/2 == count-1) {
				t.Errorf("%s: file %d: denied is %t", name, i/2, verdict.Denied())
			}
		}
	}
}

// Tried in every way, each write would take the square of the writes before it.
func TestObjectsThatNeedOnlyDifferAreNotAllTried(t *testing.T) {
	r := start(t, `forbid p { node u; node f; node g; distinct f, g
		edge u -> f times 3 distinct f where method = "read"; edge u -> g times 3 distinct g where method != "read" }`)
	for _, join := range r.programs[0].Rules[0].Joins {
		for _, step := range join.Steps {
			if step.Lookup != nil && len(step.Lookup.Free) > 0 && step.Lookup.Enough == 0 {
				t.Fatalf("the search of part %d has no bound", step.Part)
			}
		}
	}
	const writes = 50
	for i := range writes {
		write := reading("ann", object(strconv.Itoa(i)))
		write.Params[0].Value = value.String("write")
		r.enforce(write)
	}
	for i := 1; i <= 3; i++ {
		if verdict := r.enforce(reading("ann", object(strconv.Itoa(writes-i)))); verdict.Denied() != (i == 3) {
			t.Errorf("read %d: denied is %t", i, verdict.Denied())
		}
	}
}

func TestWideGraphsAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"edge u -> f where n = %d": "more than 64 different edges", "node n%d where n = %[1]d": "too many conditions",
	} {
		text := "forbid p { node u; node f; edge u -> f\n"
		for i := range 500 {
			text += fmt.Sprintf(line+"\n", i)
		}
		set, err := compile.Text(text + "}")
		if err != nil {
			t.Fatal(err)
		}
		if _, err := New(set, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestARepeatReliesOnTheStepThatWasKept(t *testing.T) {
	r := start(t, wall)
	r.enforce(reading("bob", object("b", "company", "bolt", "sector", "banks")))
	r.enforce(reading("ann", object("a", "company", "acme", "sector", "banks")))
	again := r.enforce(reading("ann", object("c", "company", "acme", "sector", "banks")))
	if again.Changes || again.Relies != 2 || !again.Historic {
		t.Errorf("got %+v", again)
	}
	if elsewhere := r.enforce(reading("ann", object("d"))); elsewhere.Historic || len(elsewhere.Judged) > 0 {
		t.Errorf("a file of no company gave %+v", elsewhere)
	}
}

func TestPoliciesAboutOtherPathsAreNotTried(t *testing.T) {
	var text strings.Builder
	for i := range 100 {
		fmt.Fprintf(&text, `forbid p%d { node u; node f where path matches "/d%[1]d/**"; edge u -> f where method = "read" }`+"\n", i)
	}
	r, read := start(t, text.String()), reading("ann", object("f", "path", "/d42/x"))
	if tried := r.events.candidates(&occurrence{event: &read, dst: read.Dst}); len(tried) != 1 {
		t.Errorf("%d tables were tried", len(tried))
	}
	if violations := r.enforce(read).Violations; len(violations) != 1 || violations[0].Policy.Name != "p42" {
		t.Errorf("got %+v", violations)
	}
}

func TestWarnings(t *testing.T) {
	const two = "forbid p { node u; node f\nedge u -> f %s where method = \"a\" && %s\nedge u -> f %[1]s where method = \"b\" && %[3]s }"
	for text, want := range map[string]string{
		wall: "",
		"forbid p { node u; node v; node f; node g; edge u -> f; edge v -> f; edge v -> g }":            "time for an event",
		"forbid p { node u; node f; node g; edge u -> f times 9999 any f; edge u -> g; distinct f, g }": "up to this count",
		"forbid p { node u; node f; node g; edge u -> f times 99 any f; edge u -> g; distinct f, g }":   "",
		"forbid p { node u; node f; edge u -> f times 1000000 }":                                        "",
		fmt.Sprintf(two, "", "time = $T", "time > $T"):                                                  "",
		fmt.Sprintf(two, "", "n = $N", "n = $N + 1"):                                                    "time for an event",
		fmt.Sprintf(two, "", "n = $N", "n * $N = 12"):                                                   "time for an event",
		fmt.Sprintf(two, "within 1h", "n = $N", "n * $N = 12"):                                          "",
		fmt.Sprintf(two, "", "time = $T", "time = $T"):                                                  "memory",
		fmt.Sprintf(two, "", "time = $T", "time > $T && time < $T + 1h"):                                "memory",
	} {
		var messages string
		for _, warning := range start(t, text).Warnings() {
			messages += warning.Message
		}
		if !strings.Contains(messages, want) || want == "" && messages != "" {
			t.Errorf("%s\nwarns %q, want %q", text, messages, want)
		}
	}
}
