package compare

import "github.com/lascofs/lascofs/internal/analysis/compare/logic"

// workLimit bounds each attempt at a proof or a counterexample, and all of them together.
type workLimit struct{ each, left logic.Budget }

func (a *workLimit) spent() bool { return a.left <= 0 }

// attempt reports whether try succeeds within its share. It is not tried once nothing is left.
func (a *workLimit) attempt(try func(*logic.Budget) bool) bool {
	if a.spent() {
		return false
	}
	budget := a.each
	succeeded := try(&budget)
	a.left -= a.each - budget
	return succeeded
}
