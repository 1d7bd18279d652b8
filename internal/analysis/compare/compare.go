// Package compare decides whether one policy contains another (§6.6): whether every trace that violates the second, B,
// violates the first, A, at that step or before. It reduces the question to satisfiability.
//
// A policy is split into patterns, its ways of being violated. For each of B's patterns, a symbolic trace holds the
// events and states of a violating match, with every attribute unknown. A's patterns are then mapped onto those events
// in every way, and the solver is asked whether B's pattern can be violated while none of A's is. If that is
// unsatisfiable, A contains B. If it is satisfiable, the model gives a concrete trace, which is a counterexample once
// the engine has confirmed it. Otherwise the answer is Unknown: the solver is incomplete, and has a budget.
//
// "No event fits" is about the whole trace, not the match. Where B says it, it is assumed of every event in the
// symbolic trace. Where it has to be false for A, the symbolic trace gains an event that fits.
//
// Large counts are never written out for a proof. The copies of an edge are symmetric, so a small number of them, the
// cutoff, stands for any number (see pattern.cutoff). A counterexample is found with small counts, and then expanded.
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

	// Cause says why the answer is Unknown, if more work would not change that.
	Cause string
	// OnlyLogged says that A is violated too, but has no deny and so lets through what B refuses.
	OnlyLogged bool
	// Vacuous says that nothing violates B.
	Vacuous bool
	// ContainsIfLabelsTrusted says that A would contain B with Options.TrustLabels.
	ContainsIfLabelsTrusted bool
	// MayDifferAfterBaseline says that, once A has reported a state that it only found, B may refuse a step that A allows.
	MayDifferAfterBaseline bool
}

// comparer compares the policies of one set.
type comparer struct {
	Options
	set                     *policy.Set
	withoutRules, withRules *axioms // without and with the files rules

	proofs, refutations workLimit
}

func newComparer(set *policy.Set, a, b *policy.Policy, options Options) *comparer {
	if options.Work == 0 {
		options.Work = defaultWork
	}
	c := &comparer{Options: options, set: set, withoutRules: newAxioms(set)}
	c.proofs = workLimit{each: options.Work, left: fullAttempts * options.Work}
	c.refutations = c.proofs
	if c.withRules = c.withoutRules.withLabelRules(fileLabels(set), a, b); c.TrustLabels {
		c.withoutRules = c.withRules
	}
	return c
}

// Policies says whether a contains b. A policy that is only defined is taken as if it were in force.
func Policies(set *policy.Set, a, b *policy.Policy, options Options) Result {
	result := compareRefusals(set, a, b, options)
	if result.Answer == Contains && !result.Vacuous && !blocksAsMuch(a, b) {
		return Result{Answer: Unknown, Cause: a.Name + " refuses whatever violates " + b.Name + ", but " + b.Name +
			" then blocks " + b.Responses.Block.Node + ", which compare cannot reason about"}
	}
	return result
}

// compareRefusals leaves out what blocks refuse.
func compareRefusals(set *policy.Set, a, b *policy.Policy, options Options) Result {
	if result, beyond := compareBeyondSolver(a, b); beyond {
		return result
	}
	c := newComparer(set, a, b, options)
	as, bs := patternsOf(a), patternsOf(b)
	result := c.decide(as, bs, newVerifier(set, a, b, c.Label))
	if result.Answer != Differs && !a.Responses.Deny && b.Responses.Deny {
		ver := newVerifier(set, nil, b, c.Label)
		ver.refused = true
		refusals := slices.DeleteFunc(slices.Clone(bs), func(p *pattern) bool { return p.fails(policy.Obligation) })
		if alone := c.decide(nil, refusals, ver); alone.Answer != Contains {
			alone.OnlyLogged = alone.Answer == Differs
			return alone
		}
	}
	if result.Answer == Contains {
		result.Vacuous = len(c.unproved(c.withoutRules, nil, bs)) == 0
		refusing := &axioms{clockGlobals: c.withoutRules.clockGlobals, labels: c.withoutRules.labels, refusing: true}
		result.MayDifferAfterBaseline = slices.ContainsFunc(as, (*pattern).hasStates) && len(c.unproved(refusing, as, bs)) > 0
	}
	return result
}

func (c *comparer) unproved(ax *axioms, as, bs []*pattern) []*pattern {
	return slices.DeleteFunc(slices.Clone(bs), func(b *pattern) bool { return ax.proves(as, b, &c.proofs) })
}

// decide prefers a counterexample that obeys the files rules.
func (c *comparer) decide(as, bs []*pattern, ver *verifier) Result {
	bs = c.unproved(c.withoutRules, as, bs)
	if len(bs) == 0 {
		return Result{Answer: Contains}
	}
	result := Result{Answer: Unknown}
	if c.withRules != c.withoutRules {
		withRules := c.unproved(c.withRules, as, bs)
		result.ContainsIfLabelsTrusted, result.Counterexample = len(withRules) == 0, c.refute(c.withRules, as, withRules, ver)
	}
	if result.Counterexample == nil {
		result.Counterexample = c.refute(c.withoutRules, as, bs, ver)
	}
	if result.Counterexample != nil {
		result.Answer = Differs
	}
	return result
}

func (c *comparer) refute(ax *axioms, as, bs []*pattern, ver *verifier) []*event.Step {
	for _, b := range bs {
		if c.refutations.spent() {
			break
		}
		if steps := ax.refute(substitutesFor(as, b), b, ver, &c.refutations); steps != nil {
			return steps
		}
	}
	return nil
}
