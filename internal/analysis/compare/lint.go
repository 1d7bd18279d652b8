package compare

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const (
	lintWork    = 30_000    // the budget of one attempt
	lintSetWork = 3_000_000 // of all that look for policies that never fire, and of all that compare two
	// A policy is compared with at most maxComparisons others, which are sought among at most maxPairs pairs in a set.
	maxComparisons = 8
	maxPairs       = 4_000_000
)

// lintedPolicy is a policy in force that has not been proved impossible to violate.
type lintedPolicy struct {
	*policy.Policy
	patterns   []*pattern
	prefilters []prefilter // by pattern
	// example violates the first pattern, with at most two copies of an edge. Only a policy that has something to say
	// about it can contain this one, which rules out nearly all pairs at little cost.
	example   concreteTrace
	redundant bool
}

type linter struct {
	axioms *axioms
	labels map[string]*label
	work   workLimit
	pairs  int
}

// Lint warns of the policies in force that can never fire, or that another makes redundant. It reports only what it has
// proved. trustLabels is as in Options.
func Lint(set *policy.Set, trustLabels bool) (warnings source.Diagnostics) {
	l := &linter{axioms: newAxioms(set), work: workLimit{each: lintWork, left: lintSetWork}}
	l.axioms.refusing = true
	if trustLabels {
		l.labels = fileLabels(set)
	}
	var linted []*lintedPolicy
	found := map[*policy.Policy]source.Diagnostic{}
	for _, p := range set.InForce() {
		if beyondSolver(p.Formula) != "" {
			continue
		}
		if s := l.examine(p); len(s.patterns) > 0 {
			linted = append(linted, s)
		} else if !requiresNothing(p) {
			found[p] = neverFires(p)
		}
	}
	l.work.left = lintSetWork
	// Of two that contain each other, it is the later one that goes.
	for _, b := range slices.Backward(linted) {
		if a := l.container(b, linted); a != nil {
			b.redundant, found[b.Policy] = true, l.redundant(b.Policy, a.Policy)
		}
	}
	for _, p := range set.Policies {
		if warning, ok := found[p]; ok {
			warnings = append(warnings, warning)
		}
	}
	return warnings
}

// requiresNothing finds the graphs that the compiler has already warned of.
func requiresNothing(p *policy.Policy) bool {
	g := p.Formula.Graph
	return p.Formula.Operator == policy.Leaf && !g.Forbid && g.Require == nil &&
		!slices.ContainsFunc(g.Nodes, func(n policy.Node) bool { return n.Require != nil }) &&
		!slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Require != nil || e.Kind > policy.Absence })
}

func (l *linter) examine(p *policy.Policy) *lintedPolicy {
	found, ax := &lintedPolicy{Policy: p}, l.axioms.withLabelRules(l.labels, p)
	for _, whole := range patternsOf(p) {
		small := whole.capped(whole.cutoff())
		if small.size() <= maxSymbolicSize && !small.tooManyAbsences() && l.work.attempt(func(budget *logic.Budget) bool {
			s := newSymbolicTrace(ax, small, nil)
			return s.Satisfiable(s.finish(), logic.Query{Budget: budget, Accept: func(m logic.Model) bool {
				if found.example == nil {
					found.example = l.withLabels(s.concretize(m, small))
				}
				return true
			}}) == logic.No
		}) {
			continue
		}
		found.patterns, found.prefilters = append(found.patterns, whole), append(found.prefilters, newPrefilter(whole))
	}
	return found
}

func (l *linter) withLabels(trace concreteTrace) concreteTrace {
	for _, e := range trace {
		for _, o := range [...]*event.Object{e.src, e.dst} {
			if o == nil || o.Get("path").IsMissing() {
				continue
			}
			l.work.left.Spend(len(l.labels))
			for name, label := range l.labels {
				if v := label.at(o.Get("path")); !v.IsMissing() {
					o.Attrs = o.Attrs.With(name, v)
				}
			}
		}
	}
	return trace
}

// container returns a policy that refuses whatever b does, if b does nothing else.
func (l *linter) container(b *lintedPolicy, all []*lintedPolicy) *lintedPolicy {
	if responses := b.Responses; !responses.Deny || len(responses.Set) > 0 || len(responses.Run) > 0 || responses.Block != nil {
		return nil
	}
	comparisons := 0
	for _, a := range all {
		if l.pairs++; comparisons == maxComparisons || l.pairs > maxPairs || l.work.spent() {
			break
		}
		if a == b || a.redundant || !a.Responses.Deny || a.Responses.Override > 0 ||
			!slices.ContainsFunc(a.prefilters, func(s prefilter) bool { return s.passes(b) }) {
			continue
		}
		ax := l.axioms.withLabelRules(l.labels, a.Policy, b.Policy)
		if !slices.ContainsFunc(b.patterns, func(p *pattern) bool { return !ax.proves(a.patterns, p, &l.work) }) {
			return a
		}
		comparisons++
	}
	return nil
}

// prefilter holds the tests of a pattern that need only one event or state. What it lets through may still not fit.
type prefilter struct {
	size   int64
	places [][]expr.Test[*entry]
}

func newPrefilter(p *pattern) prefilter {
	s := prefilter{size: p.size()}
	if !p.single() {
		return s
	}
	g := p.shape()
	for _, at := range p.places {
		if at.isolated {
			s.places = append(s.places, simpleTests(g.Nodes[at.index].Where, func(e *entry, name string) value.Value { return e.dst.Get(name) }))
			continue
		}
		edge := &g.Edges[at.index]
		s.places = append(s.places, slices.Concat(
			[]expr.Test[*entry]{func(e *entry) bool { return e.src != nil }},
			simpleTests(g.Nodes[edge.Dst].Where, func(e *entry, name string) value.Value { return e.dst.Get(name) }),
			simpleTests(g.Nodes[edge.Src].Where, func(e *entry, name string) value.Value { return e.src.Get(name) }),
			simpleTests(edge.Where, func(e *entry, name string) value.Value { return e.params.Get(name) })))
	}
	return s
}

// simpleTests leaves out all but the attributes that the example is sure to have been given.
func simpleTests(condition *expr.Expr, get func(*entry, string) value.Value) (tests []expr.Test[*entry]) {
	for _, conjunct := range condition.Conjuncts() {
		if len(conjunct.Names(expr.Var)) == 0 && !namesGlobal(conjunct) && !slices.Contains(conjunct.Names(expr.Attr), event.ParamTime) {
			tests = append(tests, expr.CompileTest(conjunct, func(leaf *expr.Expr) expr.Func[*entry] {
				return func(e *entry) value.Value { return get(e, leaf.Name) }
			}))
		}
	}
	return tests
}

func (s prefilter) passes(b *lintedPolicy) bool {
	return s.size <= b.patterns[0].size() && !slices.ContainsFunc(s.places, func(tests []expr.Test[*entry]) bool {
		for i := range b.example {
			e := &b.example[i]
			if e.dst != nil && !slices.ContainsFunc(tests, func(test expr.Test[*entry]) bool { return !test(e) }) {
				return false
			}
		}
		return true
	})
}

func neverFires(p *policy.Policy) source.Diagnostic {
	return source.Diagnostic{
		Severity: source.Warning, Pos: p.Pos,
		Message: fmt.Sprintf("policy %s can never fire", p.Name),
		Hint:    "its conditions contradict each other, or what it requires holds wherever it applies",
	}
}

func (l *linter) redundant(b, a *policy.Policy) source.Diagnostic {
	warning := source.Diagnostic{
		Severity: source.Warning, Pos: b.Pos,
		Message: fmt.Sprintf("policy %s is redundant: whatever violates it violates %s", b.Name, a.Name),
		Hint:    "remove it, unless it was meant to be stricter",
		Notes:   []source.Note{{Pos: a.Pos, Message: a.Name + " is declared here"}},
	}
	byName := false
	walk(b.Formula, func(e *expr.Expr) {
		byName = byName || e.Op == expr.Attr && (e.Name == "path" || e.Name == "ext" || l.labels[e.Name] != nil)
	})
	if byName {
		warning.Hint += ", or is there to judge renames into and out of its files"
	}
	return warning
}
