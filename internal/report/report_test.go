package report

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func text(name, s string) event.Attr { return event.Attr{Name: name, Value: value.String(s)} }

func file(path string) *event.Object {
	return &event.Object{ID: value.Int(1), Attrs: event.Attrs{text("type", "file"), text("path", path)}}
}

func sighting(seq uint64, dst *event.Object, params ...event.Attr) match.WitnessItem {
	return match.WitnessItem{Seq: seq, Event: &event.Event{Src: &event.Object{ID: value.String("ann")}, Dst: dst, Params: params}}
}

// violation is completed by step 9.
func violation(witness ...match.WitnessItem) *match.Violation {
	return &match.Violation{
		Policy: &policy.Policy{Name: "p", Pos: source.Pos{File: "p.lasco", Line: 2, Column: 8}}, Seq: 9, Witness: witness,
		Graph: &policy.Graph{
			Name:  "g",
			Nodes: []policy.Node{{Name: "u"}, {Name: "f", Require: expr.Named(expr.Attr, "sealed")}},
			Edges: []policy.Edge{{Dst: 1, Require: expr.Named(expr.Attr, "method")}, {Src: 1}},
		},
	}
}

func TestSentences(t *testing.T) {
	read := text("method", "read")
	implied := sighting(9, file("/a"), read)
	implied.Event.ImpliedBy = &event.Move{Before: file("/a"), After: file("/b")}
	found, missed := violation(match.WitnessItem{Seq: 9, State: file("/a")}), violation(sighting(9, file("/a")))
	found.Baseline, missed.Missed = true, &match.Missed{Edge: 1, Deadline: 5e9}
	hidden, counted := violation(sighting(9, file("/a"), read)), violation(sighting(1, file("/a")), sighting(2, file("/b")), sighting(9, file("/c")))
	hidden.Omitted, counted.Omitted = 1000, 3
	rename := violation(sighting(9, file("/a\n"), text("method", "rename"), text("to", "/\x1b\u202e\xff")))

	for v, want := range map[*match.Violation]string{
		violation():        "a step violates p",
		violation(implied): "ann's read of /a (implied by moving /a to /b) violates p",
		rename:             `ann's rename of /a\n to /\x1b\u202e\xff violates p`,
		found:              "/a was found in a state that violates p",
		missed:             "ann's event on /a violates p: no f -> u event followed by 1970-01-01T00:00:05Z",
		hidden:             "ann's read of /a violates p, given 1,000 other events",
		counted:            "ann's event on /c violates p, given ann's event on /a and 4 more",
	} {
		if got := Sentence(v); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestDetailsShowWhatTheRequirementSaw(t *testing.T) {
	got := strings.Join(Details(violation(sighting(9, file("/a"), text("method", "read"))), BySeq), "\n")
	const want = "policy at p.lasco:2:8\n" +
		`seq 9, 1970-01-01T00:00:00Z: ann's read of /a [u -> f], where method = "read", sealed is missing`
	if got != want {
		t.Errorf("got %s", got)
	}
}

func TestJSON(t *testing.T) {
	v := violation(match.WitnessItem{Seq: 9, Node: 1, State: file("/\xff\u009b😀\U000e0001")})
	v.Missed, v.Omitted, v.Commands = &match.Missed{Edge: 1, Deadline: 1}, 2, [][]string{{"a", "b"}, {"c"}}
	v.Bindings = event.Attrs{{Name: "X", Value: value.Map(map[string]value.Value{
		"all": value.Set(value.Uint(1<<64-1), value.Float(0.5), value.Time(0), value.Duration(90*time.Second)),
	})}}
	got := AppendJSON(nil, v, ByLine, true)
	for _, want := range []string{
		`{"line":9,"policy":"p","kind":"missed","refused":true,`,
		`"deadline":"1970-01-01T00:00:00.000000001Z","awaited":"f -> u","run":[["a","b"],["c"]],`,
		`"bindings":{"X":{"all":[0.5,18446744073709551615,"1970-01-01T00:00:00Z","90s"]}},"events":[],`,
		`"node":"f","object":{"id":1,"type":"file","path":"/\udcff\u009b😀\udb40\udc01"}}],"omitted":2}}`,
	} {
		if !strings.Contains(string(got), want) || !json.Valid(got) {
			t.Errorf("%s\nis not JSON, or lacks %s", got, want)
		}
	}
}
