package guard

import (
	"context"
	"os"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
)

// settled returns a guard with the shipped policies, and an open that it has already recorded.
func settled(tb testing.TB) (*Guard, *fsmodel.Operation) {
	tb.Helper()
	must := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	set, _, err := compile.Load([]string{"../../../policies"}, compile.Options{Schema: fsmodel.Schema()})
	must(err)
	model, err := fsmodel.New(set, fsmodel.Options{})
	must(err)
	log, err := decisionlog.Open(decisionlog.Options{File: func() (*os.File, error) { return os.Create(os.DevNull) }, Terminal: tb.Output()})
	must(err)
	g, _, err := Open(new(store.Memory), &Rules{set, model}, Options{Log: log})
	must(err)
	tb.Cleanup(func() { must(g.Ledger.Close()); log.Close() })

	op := &fsmodel.Operation{
		Op: fsmodel.Open, Does: fsmodel.Read, Caller: fsmodel.Caller{UID: 1000, GID: 1000},
		File: &fsmodel.File{ID: "f", Paths: []string{"/clients/banks/acme/q3.txt"}, Mode: 0o100644, Links: 1},
	}
	if d := g.Decide(tb.Context(), g.Rules(), op, Record); d.Outcome != ledger.Allowed {
		tb.Fatalf("the outcome is %d", d.Outcome)
	}
	return g, op
}

func BenchmarkOrdinaryOpen(b *testing.B) {
	g, op := settled(b)
	b.ReportAllocs()
	for b.Loop() {
		if d := g.Decide(context.Background(), g.Rules(), op, Record); d.Outcome != ledger.Allowed {
			b.Fatalf("the outcome is %d", d.Outcome)
		}
	}
}
