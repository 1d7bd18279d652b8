package compare

import (
	"iter"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const (
	maxCounterexample = 2_000_000 // events in one
	maxVerifiedSteps  = 6_000_000 // steps of all that are tried
)

// verifier runs candidate counterexamples through the engine, as audit would.
type verifier struct {
	set   policy.Set // with the policy that must be violated first, and then the one that must not
	label func(*event.Object) *event.Object
	// refused asks for a violation that refuses its step.
	refused bool

	matcher *match.Matcher
	failure error // why there is no matcher
	start   match.Mark
	steps   int
}

// newVerifier takes a nil a for a policy that is never violated.
func newVerifier(set *policy.Set, a, b *policy.Policy, label func(*event.Object) *event.Object) *verifier {
	ver := &verifier{set: policy.Set{Globals: set.Globals, Zone: set.Zone}, label: label}
	for _, p := range []*policy.Policy{b, a} {
		if p != nil && p.Standing != policy.Disabled {
			p = new(*p)
			p.Standing, ver.set.Policies = policy.InForce, append(ver.set.Policies, p)
		}
	}
	return ver
}

func (ver *verifier) firstConfirmed(sketches iter.Seq[concreteTrace]) []*event.Step {
	if ver.matcher == nil && ver.failure == nil {
		if ver.matcher, ver.failure = match.New(&ver.set, match.Options{}); ver.failure == nil {
			ver.start = ver.matcher.Mark()
		}
	}
	if ver.failure != nil || ver.steps > maxVerifiedSteps {
		return nil
	}
	statesMatter := slices.ContainsFunc(ver.set.Policies, func(p *policy.Policy) bool {
		return slices.ContainsFunc(patternsOf(p), (*pattern).hasStates)
	})
	for trace := range sketches {
		if !ver.labelObjects(trace) {
			return nil
		}
		if steps := ver.confirmed(trace.steps(true)); steps != nil {
			return steps
		}
		if statesMatter {
			if steps := ver.confirmed(trace.steps(false)); steps != nil {
				return steps
			}
		}
	}
	return nil
}

// labelObjects gives the objects the labels that audit would, and reports whether a trace can hold their ids.
func (ver *verifier) labelObjects(trace concreteTrace) bool {
	for i := range trace {
		for _, o := range [...]**event.Object{&trace[i].src, &trace[i].dst} {
			switch {
			case *o == nil:
			case (*o).ID.Kind() != value.KindString && (*o).ID.Kind() != value.KindNumber:
				return false
			case ver.label != nil:
				*o = ver.label(*o)
			}
		}
	}
	return true
}

// confirmed returns the steps up to the one that violates the first policy, if none of them violates the second.
func (ver *verifier) confirmed(steps []*event.Step) []*event.Step {
	defer ver.matcher.Rollback(ver.start)
	for i, step := range steps {
		ver.steps++
		outcome := ver.matcher.Apply(step, match.Enforce)
		violations := slices.Concat(outcome.Missed, outcome.Violations)
		switch {
		case slices.ContainsFunc(violations, func(v match.Violation) bool { return v.Policy != ver.set.Policies[0] }):
			return nil
		case outcome.Refused || len(violations) > 0 && !ver.refused:
			return steps[:i+1]
		}
	}
	return nil
}
