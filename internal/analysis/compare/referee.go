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
	maxRefereed       = 6_000_000 // steps of all that are tried
)

// referee runs would-be counterexamples through the engine, as audit would.
type referee struct {
	set   policy.Set // with the policy that must be violated first, and then the one that must not
	label func(*event.Object) *event.Object
	// refused asks for a violation that refuses its step.
	refused bool

	matcher *match.Matcher
	failure error // why there is no matcher
	start   match.Mark
	steps   int
}

// newReferee takes a nil a for a policy that is never violated.
func newReferee(set *policy.Set, a, b *policy.Policy, label func(*event.Object) *event.Object) *referee {
	r := &referee{set: policy.Set{Globals: set.Globals, Zone: set.Zone}, label: label}
	for _, p := range []*policy.Policy{b, a} {
		if p != nil && p.Standing != policy.Disabled {
			p = new(*p)
			p.Standing, r.set.Policies = policy.InForce, append(r.set.Policies, p)
		}
	}
	return r
}

func (r *referee) firstConfirmed(sketches iter.Seq[sketch]) []*event.Step {
	if r.matcher == nil && r.failure == nil {
		if r.matcher, r.failure = match.New(&r.set, match.Options{}); r.failure == nil {
			r.start = r.matcher.Mark()
		}
	}
	if r.failure != nil || r.steps > maxRefereed {
		return nil
	}
	statesMatter := slices.ContainsFunc(r.set.Policies, func(p *policy.Policy) bool {
		return slices.ContainsFunc(patternsOf(p), (*pattern).hasStates)
	})
	for k := range sketches {
		if !r.labelObjects(k) {
			return nil
		}
		if steps := r.confirmed(k.steps(true)); steps != nil {
			return steps
		}
		if statesMatter {
			if steps := r.confirmed(k.steps(false)); steps != nil {
				return steps
			}
		}
	}
	return nil
}

// labelObjects gives the objects the labels that audit would, and reports whether a trace can hold their ids.
func (r *referee) labelObjects(k sketch) bool {
	for i := range k {
		for _, o := range [...]**event.Object{&k[i].src, &k[i].dst} {
			switch {
			case *o == nil:
			case (*o).ID.Kind() != value.KindString && (*o).ID.Kind() != value.KindNumber:
				return false
			case r.label != nil:
				*o = r.label(*o)
			}
		}
	}
	return true
}

// confirmed returns the steps up to the one that violates the first policy, if none of them violates the second.
func (r *referee) confirmed(steps []*event.Step) []*event.Step {
	defer r.matcher.Rollback(r.start)
	for i, step := range steps {
		r.steps++
		outcome := r.matcher.Apply(step, match.Enforce)
		violations := slices.Concat(outcome.Missed, outcome.Violations)
		switch {
		case slices.ContainsFunc(violations, func(v match.Violation) bool { return v.Policy != r.set.Policies[0] }):
			return nil
		case outcome.Refused || len(violations) > 0 && !r.refused:
			return steps[:i+1]
		}
	}
	return nil
}
