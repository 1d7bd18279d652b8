// Package oracle judges steps by brute force, straight from the definitions of the language. Only tests import it.
//
// It keeps every step, and for each new one tries every way to map a policy's edges to events and its isolated nodes to
// states. That takes exponential time, and is simple enough to check by reading. It shares data types with the engine
// and nothing else: expressions, globs and the clock are written again here, so that a fault has to be made twice to
// go unnoticed.
package oracle

import (
	"cmp"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Oracle judges the steps of one system, in order.
type Oracle struct {
	// Enforce drops the steps that a policy denies.
	Enforce bool
	// Distinguishes reports whether a policy sees the events that a move implies. If nil, all do.
	Distinguishes func(*policy.Policy, *event.Move) bool

	set     *policy.Set
	globals values
	past    []*pastStep
	pending []*pendingObligation
	blocks  map[blockKey]event.Time
}

type values = map[string]value.Value

// pastStep is a step with the globals that it saw.
type pastStep struct {
	*event.Step
	globals values
}

// New returns an oracle for the policies in force, with an empty past.
func New(set *policy.Set) *Oracle {
	o := &Oracle{set: set, globals: values{}, blocks: map[blockKey]event.Time{}}
	assign(o.globals, set.Globals)
	return o
}

// Report says that a step violated a policy, or that an obligation which arose at that step was missed.
type Report struct {
	Policy *policy.Policy
	Seq    uint64
	// Baseline says that no violating match uses anything that the step caused.
	Baseline bool
	// Missed is the obligation, if the report is about one.
	Missed *Obligation
	// Blocked says that an earlier block refuses the step. There are then no Matches.
	Blocked bool
	// Matches are all those that bear the report out.
	Matches []Match
}

// Denies reports whether an enforcer refuses the step for this.
func (r *Report) Denies() bool { return r.Policy.Responses.Deny && !r.Baseline && r.Missed == nil }

// Obligation is a required edge and the time by which an event had to fit it.
type Obligation struct {
	Graph    *policy.Graph
	Edge     int
	Deadline event.Time
}

// Step returns the obligations that ran out before the step, by deadline and then in the order of the policies, and
// after them the policies that the step violates. It carries out set responses.
func (o *Oracle) Step(step *event.Step) []Report {
	missed := o.expire(step.Time)
	o.respond(missed)

	now := &pastStep{Step: step, globals: o.globalsAt(step)}
	var violations []Report
	var started []*pendingObligation
	for _, p := range o.set.InForce() {
		report := Report{Policy: p, Seq: step.Seq, Baseline: true}
		for _, formula := range conjoined(p.Formula, false) {
			started = append(started, o.evaluation(p, formula, now).judge(&report)...)
		}
		if o.blocked(p, now) {
			violations = append(violations, Report{Policy: p, Seq: step.Seq, Blocked: true})
		} else if len(report.Matches) > 0 {
			violations = append(violations, report)
		}
	}
	if !o.Enforce || !slices.ContainsFunc(violations, func(r Report) bool { return r.Denies() }) {
		o.pending = append(slices.DeleteFunc(o.pending, func(d *pendingObligation) bool { return o.discharges(now, d) }), started...)
		o.past = append(o.past, now)
		assign(o.globals, step.Globals)
	} else {
		o.startBlocks(violations, step.Time)
	}
	o.respond(violations)
	return append(missed, violations...)
}

// conjoined splits a formula, or its reverse, into parts that are each in force by themselves, and leaves out the
// disabled ones. The parts need not have one shape, and a state is new to each by the attributes that it alone names.
func conjoined(f *policy.Formula, reversed bool) []*policy.Formula {
	switch {
	case f.Operator == policy.Not:
		return conjoined(f.Operands[0], !reversed)
	case f.Operator == policy.Null && !reversed:
		return nil
	case f.Operator == policy.And && !reversed, f.Operator == policy.Or && reversed:
		var all []*policy.Formula
		for _, operand := range f.Operands {
			all = append(all, conjoined(operand, reversed)...)
		}
		return all
	case reversed:
		f = &policy.Formula{Operator: policy.Not, Operands: []*policy.Formula{f}}
	}
	return []*policy.Formula{f}
}

func (o *Oracle) respond(reports []Report) {
	for _, r := range reports {
		assign(o.globals, r.Policy.Responses.Set)
	}
}

func assign(globals values, changes event.Attrs) {
	for _, change := range changes {
		globals[change.Name] = change.Value
	}
}

func (o *Oracle) globalsAt(step *event.Step) values {
	globals := maps.Clone(o.globals)
	assign(globals, step.Globals)
	clock := step.Time.Go().In(o.set.Zone)
	globals["hour"] = value.Int(int64(clock.Hour()))
	globals["weekday"] = value.String([]string{"sun", "mon", "tue", "wed", "thu", "fri", "sat"}[clock.Weekday()])
	globals["date"] = value.String(clock.Format("2006-01-02"))
	return globals
}

// pendingObligation is an obligation of one match that no event has met yet.
type pendingObligation struct {
	Obligation
	policy *policy.Policy
	seq    uint64
	scope  *scope
	match  Match
}

func (o *Oracle) discharges(now *pastStep, d *pendingObligation) bool {
	return slices.ContainsFunc(o.visible(d.policy, []*policy.Graph{d.Graph}, now), func(ev *occurrence) bool {
		return d.scope.fits(d.Edge, ev)
	})
}

// expire gives one report for each step, policy and required edge.
func (o *Oracle) expire(now event.Time) []Report {
	var reports []Report
	for _, d := range o.pending {
		if d.Deadline >= now {
			continue
		}
		i := slices.IndexFunc(reports, func(r Report) bool {
			return r.Policy == d.policy && r.Seq == d.seq && *r.Missed == d.Obligation
		})
		if i < 0 {
			i, reports = len(reports), append(reports, Report{Policy: d.policy, Seq: d.seq, Missed: &d.Obligation})
		}
		reports[i].Matches = append(reports[i].Matches, d.match)
	}
	o.pending = slices.DeleteFunc(o.pending, func(d *pendingObligation) bool { return d.Deadline < now })
	slices.SortStableFunc(reports, func(a, b Report) int {
		return cmp.Or(cmp.Compare(a.Missed.Deadline, b.Missed.Deadline),
			slices.Index(o.set.Policies, a.Policy)-slices.Index(o.set.Policies, b.Policy))
	})
	return reports
}
