package match

import (
	"testing"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

func violated(verdict Verdict) (names string) {
	for _, v := range verdict.Violations {
		names += v.Policy.Name + ";"
	}
	return names
}

func TestOnlyAPolicyThatCanTellSeesAnImpliedEvent(t *testing.T) {
	r := startWith(t, "forbid blind { node u; node f; edge u -> f }\nforbid sighted { node u; node f; edge u -> f }", Options{
		Distinguishes: func(p *policy.Policy, _ *event.Move) bool { return p.Name == "sighted" },
	})
	implied := reading("ann", object("f"))
	implied.ImpliedBy = &event.Move{Before: implied.Dst, After: implied.Dst}
	if got := violated(r.enforce(implied)); got != "sighted;" {
		t.Errorf("violated %s", got)
	}
}

func TestAliasesCountOnceUnlessAPolicyCanTellThemApart(t *testing.T) {
	r := start(t, wall+"\nforbid twice { node u; node f; edge u -> f times 2 }")
	one := reading("ann", object("f", "company", "acme", "sector", "banks"))
	other := reading("ann", object("f", "company", "bolt", "sector", "banks"))
	if got := violated(r.enforce(one, other)); got != "wall;twice;" {
		t.Errorf("two events violated %s", got)
	}
	one.Alias, other.Alias = 1, 1
	if got := violated(r.enforce(one, other)); got != "wall;" {
		t.Errorf("one event under two names violated %s", got)
	}
}
