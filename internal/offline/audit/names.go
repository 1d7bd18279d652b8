package audit

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// nameTracker finds the names that policies use and a trace never has. A condition on such a name is false, so a typo
// would otherwise switch a policy off without a word.
type nameTracker struct {
	attrs, params, globals names
	steps                  int
}

// names is one kind of name.
type names struct {
	what string
	// unseen holds the first use of each name that is still missing.
	unseen []use
	// seen holds some of the trace's own names, to suggest.
	seen map[string]bool
}

type use struct {
	name   string
	policy *policy.Policy
	pos    source.Pos
}

// Suggestions come from the start of the trace, so that a long one does not pay for them.
const (
	sampledSteps = 1000
	maxSeen      = 1000
)

// clockGlobals are the globals that follow from a step's time.
var clockGlobals = []string{"hour", "weekday", "date"}

// conditionsOf yields every condition of the policies in force, policy by policy.
func conditionsOf(set *policy.Set) iter.Seq2[*policy.Policy, policy.Condition] {
	return func(yield func(*policy.Policy, policy.Condition) bool) {
		for _, p := range set.InForce() {
			for _, g := range p.Formula.Graphs() {
				for c := range g.Conditions() {
					if !yield(p, c) {
						return
					}
				}
			}
		}
	}
}

func newNameTracker(set *policy.Set) *nameTracker {
	w := &nameTracker{attrs: names{what: "attribute"}, params: names{what: "parameter"}, globals: names{what: "global"}}
	for p, c := range conditionsOf(set) {
		w.collect(p, c)
	}
	w.attrs.remove(event.AttrID)
	w.params.remove(event.ParamTime)
	for _, builtIn := range clockGlobals {
		w.globals.remove(builtIn)
	}
	w.globals.observe(set.Globals, true)
	for _, p := range set.InForce() {
		w.globals.observe(p.Responses.Set, true)
	}
	return w
}

// namedAttributes returns a test of whether a policy in force names an attribute.
func namedAttributes(set *policy.Set) func(string) bool {
	named := map[string]bool{}
	for _, u := range newNameTracker(set).attrs.unseen {
		named[u.name] = true
	}
	named[event.AttrBirth] = named[event.AttrAge]
	return func(name string) bool { return named[name] }
}

func (w *nameTracker) collect(p *policy.Policy, c policy.Condition) {
	c.Expr.Walk(func(e *expr.Expr) {
		switch {
		case e.Op == expr.Global:
			w.globals.expect(use{e.Name, p, e.Pos})
		case e.Op == expr.Attr && c.Owner == policy.OfNode:
			w.attrs.expect(use{e.Name, p, e.Pos})
		case e.Op == expr.Attr && c.Owner == policy.OfEdge:
			w.params.expect(use{e.Name, p, e.Pos})
		}
	})
}

func (n *names) expect(u use) {
	if !slices.ContainsFunc(n.unseen, func(other use) bool { return other.name == u.name }) {
		n.unseen = append(n.unseen, u)
	}
}

func (n *names) remove(name string) {
	n.unseen = slices.DeleteFunc(n.unseen, func(u use) bool { return u.name == name })
}

func (w *nameTracker) observe(step *event.Step) {
	w.steps++
	if len(w.attrs.unseen)+len(w.params.unseen)+len(w.globals.unseen) == 0 {
		return
	}
	sample := w.steps <= sampledSteps
	for i := range step.Events {
		e := &step.Events[i]
		w.params.observe(e.Params, sample)
		w.attrs.observe(e.Src.Attrs, sample)
		w.attrs.observe(e.Dst.Attrs, sample)
	}
	for _, state := range step.States {
		w.attrs.observe(state.Object.Attrs, sample)
	}
	w.globals.observe(step.Globals, sample)
}

func (n *names) observe(attrs event.Attrs, sample bool) {
	for i := len(n.unseen) - 1; i >= 0; i-- {
		if name := n.unseen[i].name; !attrs.Get(name).IsMissing() || name == event.AttrAge && !attrs.Get(event.AttrBirth).IsMissing() {
			n.unseen = slices.Delete(n.unseen, i, i+1)
		}
	}
	for i := 0; sample && i < len(attrs) && len(n.seen) < maxSeen; i++ {
		if n.seen == nil {
			n.seen = map[string]bool{}
		}
		n.seen[attrs[i].Name] = true
	}
}

// ignore gives up on some attributes and parameters.
func (w *nameTracker) ignore(ignored func(name string) bool) {
	for _, kind := range []*names{&w.attrs, &w.params} {
		kind.unseen = slices.DeleteFunc(kind.unseen, func(u use) bool { return ignored(u.name) })
	}
}

func (w *nameTracker) warnings() (messages []string) {
	if w.steps == 0 {
		return nil
	}
	for _, kind := range []*names{&w.attrs, &w.params, &w.globals} {
		for _, u := range kind.unseen {
			message := fmt.Sprintf("the trace never has the %s %s, which policy %s uses at %v", kind.what, u.name, u.policy.Name, u.pos)
			messages = append(messages, message+source.DidYouMean(u.name, slices.Sorted(maps.Keys(kind.seen))))
		}
	}
	return messages
}
