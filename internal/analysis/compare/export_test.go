package compare

import (
	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// ProveAndRefute looks for a counterexample where there is a proof.
func ProveAndRefute(set *policy.Set, a, b *policy.Policy, work logic.Budget) (proved bool, counterexample []*event.Step) {
	c := newComparer(set, a, b, Options{Work: work})
	if len(c.unproved(c.withoutRules, patternsOf(a), patternsOf(b))) > 0 {
		return false, nil
	}
	return true, c.refute(c.withoutRules, patternsOf(a), patternsOf(b), newVerifier(set, a, b, nil))
}
