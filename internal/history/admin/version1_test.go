package admin

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"testing"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func TestVersion1OpensAndMeansWhatItDid(t *testing.T) {
	for name, place := range map[string]func(*testing.T) string{
		"file": func(t *testing.T) string { t.Helper(); return written(t, stored(t, "history.db.gz")) },
		"etcd": restoredToEtcd,
		"export": func(t *testing.T) string {
			t.Helper()
			path := filepath.Join(t.TempDir(), "history")
			_, err := Import(path, bytes.NewReader(stored(t, "export.jsonl")), "export")
			must(t, err)
			return path
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, err := locate.OpenFor(place(t), store.ReadWrite)
			must(t, err)
			if got := exported(t, direct{s}); !bytes.Equal(got, stored(t, "export.jsonl")) {
				t.Errorf("it reads as\n%s", got)
			}
			checkVerdictsOfVersion1(t, s)
		})
	}
}

func restoredToEtcd(t *testing.T) (url string) {
	t.Helper()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	for line := range bytes.Lines(stored(t, "etcd.jsonl.gz")) {
		var pair struct {
			Key   string `json:"key"`
			Value []byte `json:"value"`
		}
		must(t, json.Unmarshal(line, &pair))
		_, err := cluster.Client.Put(t.Context(), pair.Key, string(pair.Value))
		must(t, err)
	}
	return cluster.URL("firm")
}

func checkVerdictsOfVersion1(t *testing.T, s store.Store) {
	t.Helper()
	w := worldOf(t, string(stored(t, "policies.lasco")))
	l, gaps, err := ledger.Open(s, w.rules, ledger.Options{
		Host: "west", Listener: func(d ledger.Decision) {
			for _, v := range d.Violations {
				t.Errorf("%s was reported again", v.Policy.Name)
			}
		},
	})
	must(t, err)
	defer func() { must(t, l.Close()) }()
	if others := l.Status().Others; len(gaps) > 0 || len(others) > 1 {
		t.Errorf("the gaps are %v, and the other hosts %v", gaps, others)
	}
	globals, err := l.Globals()
	if err != nil || globals.Get("alert") != value.String("high") || !globals.Get("late").IsTrue() || globals.Get("shift") != value.String("day") {
		t.Errorf("the globals are %v (%v)", globals, err)
	}
	w.reads(t, l, "ann", "/clients/banks/acme/q3", "n") // relabelled
	w.reads(t, l, "ann", "/clients/banks/apex/q3", "y")
	w.reads(t, l, "bob", "/clients/banks/zenith/q3", "y") // forgotten
	w.reads(t, l, "ann", "/previews/one", "yn")           // of three, one was retracted
	w.reads(t, l, "cy", "/clients/oil/derrick/q3", "n")   // implied by a rename
	w.reads(t, l, "fay", "/clients/banks/apex/q3", "n")   // in the write-ahead log
}

func TestVersion1HasEveryKindOfRecord(t *testing.T) {
	seen := make(map[record.Kind]bool)
	must(t, List(opened(t, written(t, stored(t, "export.jsonl"))), Selection{}, true, func(r *record.Record, _ bool) error {
		seen[r.Body.Kind()] = true
		return nil
	}))
	for kind := record.KindStep; kind <= record.KindRelabel; kind++ {
		if !seen[kind] {
			t.Errorf("it has no %s", kind)
		}
	}
}
