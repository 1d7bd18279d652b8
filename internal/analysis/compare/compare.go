// Package compare decides whether one policy contains another (§6.6): whether every trace that violates the second, B,
// violates the first, A, at that step or before.
//
// A policy is split into patterns, its ways of being violated. For each of B's, a scene holds the events and states of
// a violating match, with every attribute unknown. A's patterns are then laid over those same events in every way, and
// the solver is asked whether B's can be violated while none of A's is. If it cannot, A contains B. If it can, the values
// that it finds are a trace, and that is a counterexample once the engine has confirmed it. Otherwise the answer is
// that there is none: the solver is not complete, and has a budget.
//
// "No event fits" is about the whole trace, not the match. Where B says it, it is assumed of every event in the scene.
// Where it has to be false for A, the scene gains an event that fits.
//
// Large counts are never written out for a proof. The copies of an edge are alike, and a few of them show all that a
// policy can tell of the rest (see pattern.telling). A counterexample is found in miniature, and then stretched.
package compare

import (
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Answer says whether one policy contains another.
type Answer string

// The answers.
const (
	Contains Answer = "contains"
	Differs  Answer = "does not contain"
	Unknown  Answer = "unknown"
)

// Options say which traces count.
type Options struct {
	// Label gives an object of a counterexample the labels that audit would. It may be nil.
	Label func(*event.Object) *event.Object
	// TrustLabels leaves out the traces in which a label is not what the files rules make of the path.
	TrustLabels bool
	// Work is the budget of each attempt at a proof or a counterexample. The default takes about a second.
	Work logic.Budget
}

const (
	defaultWork = 3_000_000
	// fullAttempts is how many attempts that use their whole budget the proofs may take, and how many the counterexamples.
	fullAttempts = 4
)

// Result is the outcome of a comparison.
type Result struct {
	Answer Answer
	// Counterexample is a trace that violates B at its last step, and does not violate A, unless OnlyLogged is set.
	Counterexample []*event.Step

	// OnlyLogged says that A is violated too, but has no deny and so lets through what B refuses.
	OnlyLogged bool
	// Vacuous says that nothing violates B.
	Vacuous bool
	// ButForLabels says that A would contain B with Options.TrustLabels.
	ButForLabels bool
	// ButForBaselines says that, once A has reported a state that it only found, B may refuse a step that A allows.
	ButForBaselines bool
}

// comparer compares the policies of one set.
type comparer struct {
	Options
	set         *policy.Set
	open, ruled *world // without and with the files rules

	proofs, refutations allowance
}

func newComparer(set *policy.Set, a, b *policy.Policy, options Options) *comparer {
	if options.Work == 0 {
		options.Work = defaultWork
	}
	c := &comparer{Options: options, set: set, open: newWorld(set)}
	c.proofs = allowance{each: options.Work, left: fullAttempts * options.Work}
	c.refutations = c.proofs
	if c.ruled = c.open.labelled(fileLabels(set), a, b); c.TrustLabels {
		c.open = c.ruled
	}
	return c
}

// Policies says whether a contains b. A policy that is only defined is taken as if it were in force.
func Policies(set *policy.Set, a, b *policy.Policy, options Options) Result {
	c := newComparer(set, a, b, options)
	as, bs := patternsOf(a), patternsOf(b)
	result := c.decide(as, bs, newReferee(set, a, b, c.Label))
	if result.Answer != Differs && !a.Responses.Deny && b.Responses.Deny {
		r := newReferee(set, nil, b, c.Label)
		r.refused = true
		refusals := slices.DeleteFunc(slices.Clone(bs), func(p *pattern) bool { return p.fails(policy.Obligation) })
		if alone := c.decide(nil, refusals, r); alone.Answer != Contains {
			alone.OnlyLogged = alone.Answer == Differs
			return alone
		}
	}
	if result.Answer == Contains {
		result.Vacuous = len(c.unproved(c.open, nil, bs)) == 0
		refusing := &world{dials: c.open.dials, labels: c.open.labels, refusing: true}
		result.ButForBaselines = slices.ContainsFunc(as, (*pattern).hasStates) && len(c.unproved(refusing, as, bs)) > 0
	}
	return result
}

func (c *comparer) unproved(w *world, as, bs []*pattern) []*pattern {
	return slices.DeleteFunc(slices.Clone(bs), func(b *pattern) bool { return w.proves(as, b, &c.proofs) })
}

// decide prefers a counterexample that obeys the files rules.
func (c *comparer) decide(as, bs []*pattern, r *referee) Result {
	bs = c.unproved(c.open, as, bs)
	if len(bs) == 0 {
		return Result{Answer: Contains}
	}
	result := Result{Answer: Unknown}
	if c.ruled != c.open {
		ruled := c.unproved(c.ruled, as, bs)
		result.ButForLabels, result.Counterexample = len(ruled) == 0, c.refute(c.ruled, as, ruled, r)
	}
	if result.Counterexample == nil {
		result.Counterexample = c.refute(c.open, as, bs, r)
	}
	if result.Counterexample != nil {
		result.Answer = Differs
	}
	return result
}

func (c *comparer) refute(w *world, as, bs []*pattern, r *referee) []*event.Step {
	for _, b := range bs {
		if c.refutations.spent() {
			break
		}
		if steps := w.refute(answering(as, b), b, r, &c.refutations); steps != nil {
			return steps
		}
	}
	return nil
}
