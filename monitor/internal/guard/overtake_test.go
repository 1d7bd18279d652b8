package guard

import (
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
)

func TestOnlyAnUnguardedOperationOvertakesALargeStep(t *testing.T) {
	g, op := settled(t)
	ask := func(path string) (outcome ledger.Outcome, reachedLedger bool) {
		before := g.Ledger.Status().Decisions
		op.File = &fsmodel.File{ID: path, Paths: []string{path}, Mode: 0o100644, Links: 1}
		d := g.Decide(t.Context(), g.Rules(), op, Attempt)
		if d.Outcome == ledger.Allowed {
			g.Finish(d, true)
		}
		return d.Outcome, g.Ledger.Status().Decisions > before
	}
	if _, reached := ask("/public/note"); !reached {
		t.Error("an operation passed by an idle ledger")
	}
	g.largeSteps.Add(1)
	if outcome, reached := ask("/public/note"); outcome != ledger.Allowed || reached {
		t.Errorf("an unguarded file: outcome %d, reached the ledger: %v", outcome, reached)
	}
	if outcome, _ := ask("/clients/banks/zeta/q3.txt"); outcome != ledger.Denied {
		t.Errorf("a rival's file: outcome %d", outcome)
	}
}
