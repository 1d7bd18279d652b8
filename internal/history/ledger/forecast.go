package ledger

import (
	"context"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// MaxLeft is how far a forecast counts.
const MaxLeft = 10_000

// Forecast says what would become of a step.
type Forecast struct {
	Decision

	// Left is how many times in a row the step would be allowed, if Limit is set. Otherwise it is 0 if repeating it
	// soon changes nothing, and else how many are known to be allowed, which is at most MaxLeft.
	Left int
	// Limit is the policy that would refuse the step after that.
	Limit *policy.Policy
	// FreeAt is when a step that is denied would be allowed again if nothing else happened, or event.Forever.
	FreeAt event.Time
	// Allowances has what is left of each total that the step would add to.
	Allowances []match.Allowance
	// Grants are those under which the step is excused.
	Grants []Grant
	// Blocks has all that are in force, if one refuses the step.
	Blocks []Block
}

// Forecast answers what-if questions about a step, and spends nothing. under is as Request.Under.
func (l *Ledger) Forecast(ctx context.Context, step *event.Step, under *policy.Set) (Forecast, error) {
	return l.ForecastFor(ctx, value.Missing, step, under)
}

// ForecastFor is Forecast under a user's grants.
func (l *Ledger) ForecastFor(ctx context.Context, user value.Value, step *event.Step, under *policy.Set) (Forecast, error) {
	f := Forecast{FreeAt: event.Forever}
	f.Request = Request{Step: step, Mode: DryRun, Under: under, User: user}
	l.mu.Lock()
	defer l.unlock()
	if l.check(&f.Decision); f.verdict.Historic || f.verdict.Changes || len(step.Excused) > 0 || l.closed {
		if err := l.catchUp(ctx); err != nil {
			return Forecast{}, err
		}
	} else if l.mayLackGrant(&f.Decision) {
		_ = l.catchUp(ctx) // if it fails, the violation stands
	}
	if under != nil && under != l.rules.Set {
		return Forecast{Decision: Decision{Outcome: Outdated}}, nil
	}
	l.check(&f.Decision)
	f.Outcome, f.Allowances, f.Grants = Allowed, l.matcher.Allowances(step), l.grantsBehind(&f.Decision)
	if f.Left, f.Limit = l.matcher.Remaining(step, MaxLeft); f.denied {
		f.Outcome, f.FreeAt = Denied, l.freeAt(*step, f.Violations)
	}
	if slices.ContainsFunc(f.Violations, func(v match.Violation) bool { return v.Blocked != nil }) {
		f.Blocks = l.blocksInForce()
	}
	l.holds.add(step.Time)
	defer l.holds.release(step.Time)
	l.resolve(f.Violations)
	return f, nil
}

// freeAt finds by bisection when enough has left the windows of the policies violated.
func (l *Ledger) freeAt(step event.Step, violations []match.Violation) event.Time {
	deniedAt := func(t event.Time) bool {
		step.Time = t
		verdict := l.matcher.Check(&step)
		return verdict.Denied()
	}
	var violated []*policy.Policy
	for i := range violations {
		violated = append(violated, violations[i].Policy)
	}
	window := longestWindow(violated, policy.Plain, policy.Prohibition)
	for i := range violations {
		if block := violations[i].Blocked; block != nil && block.Until != event.Forever {
			window = max(window, time.Duration(block.Until-step.Time))
		}
	}
	denied, allowed := step.Time, step.Time.Add(window).Add(1)
	if window < 0 || deniedAt(allowed) {
		return event.Forever
	}
	for allowed-denied > 1 {
		if middle := denied + (allowed-denied)/2; deniedAt(middle) {
			denied = middle
		} else {
			allowed = middle
		}
	}
	return allowed
}

// longestWindow returns that of the policies' edges of some kinds, or -1 if they have none.
func longestWindow(policies []*policy.Policy, kinds ...policy.EdgeKind) time.Duration {
	longest := time.Duration(-1)
	for _, p := range policies {
		for _, graph := range p.Formula.Graphs() {
			for _, edge := range graph.Edges {
				if edge.Windowed && slices.Contains(kinds, edge.Kind) {
					longest = max(longest, edge.Window)
				}
			}
		}
	}
	return longest
}
