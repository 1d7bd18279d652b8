package admin

import (
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

func expectListed(t *testing.T, h History, selection Selection, want ...uint64) {
	t.Helper()
	var got []uint64
	must(t, List(h, selection, false, func(r *record.Record, _ bool) error { got = append(got, r.Seq); return nil }))
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %v, want %v", selection, got, want)
	}
}

func TestSelections(t *testing.T) {
	h := opened(t, written(t, stored(t, "history.db.gz")))
	expectListed(t, h, Selection{User: "ann"}, 4, 6, 7, 15)
	expectListed(t, h, Selection{User: "id of cy"}, 13)
	expectListed(t, h, Selection{User: "bob"})
	expectListed(t, h, Selection{User: "ann", Policy: "wall"}, 4)
	expectListed(t, h, Selection{Path: "clients/banks/"}, 4, 21)
	expectListed(t, h, Selection{Path: "/clients/bank"})
	expectListed(t, h, Selection{Path: "/clients/*/*/q3"}, 4, 21)
	expectListed(t, h, Selection{Path: "/public"}, 13)
	expectListed(t, h, Selection{Path: "/etc/passwd"}, 3)
	expectListed(t, h, Selection{Labels: []string{"company=apex", "name=ann"}}, 4)
	expectListed(t, h, Selection{Labels: []string{"company=acme"}})
	expectListed(t, h, Selection{Seqs: []uint64{17, 4, 11}}, 4, 17)
}

func TestAPolicyIsFoundUnderItsOldNameAndNotUnderANeighbours(t *testing.T) {
	leak := func(name, to string) string {
		return "forbid " + name + ` { node u; node a where path = "/secret"; node b where path = "` + to + `"
			edge u -> a where method = "read"; edge u -> b where method = "read" }` + "\n"
	}
	memory, before, after := new(store.Memory), worldOf(t, leak("old", "/web")+leak("mail", "/mail")), worldOf(t, leak("web", "/web")+leak("mail", "/mail"))
	l, _, err := ledger.Open(memory, before.rules, ledger.Options{})
	must(t, err)
	before.reads(t, l, "ann", "/web", "y")
	before.reads(t, l, "ann", "/mail", "y")
	_, err = l.Reload(after.rules)
	must(t, err)
	after.reads(t, l, "bob", "/web", "y")
	must(t, l.Close())
	expectListed(t, direct{memory}, Selection{Policy: "web"}, 2, 5)
	expectListed(t, direct{memory}, Selection{Policy: "mail"}, 3)
}

func TestANameCannotForgeALineOrDriveATerminal(t *testing.T) {
	must(t, List(opened(t, written(t, stored(t, "export.jsonl"))), Selection{}, true, func(r *record.Record, void bool) error {
		if both := Line(r, void) + string(AppendJSON(nil, r, void)); strings.ContainsAny(both, "\n\x1b") {
			t.Errorf("got %q", both)
		}
		return nil
	}))
}

func TestEntriesCrossTheSocketInPiecesOfAnySize(t *testing.T) {
	for _, size := range []int{1, 2, 7, 1000} {
		var got []string
		w := &entryWriter{visit: func(e store.Entry) error { got = append(got, string(e.Data)); return nil }}
		long := strings.Repeat("x", 128)
		for piece := range slices.Chunk([]byte("\x01\x03one\x80\x01\x80\x01"+long), size) {
			_, err := w.Write(piece)
			must(t, err)
		}
		if !slices.Equal(got, []string{"one", long}) {
			t.Errorf("in pieces of %d: got %q", size, got)
		}
	}
}
