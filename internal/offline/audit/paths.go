package audit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report"
)

// pathCheck finds the policies whose paths a trace never touches. A policy for a mount lacks the prefix that the same
// files have in an audit log, and so applies to nothing there.
type pathCheck struct {
	untouched []policyPaths
	example   value.Value
	tests     int
}

// policyPaths has a test for each condition that a policy's domain puts on path alone.
type policyPaths struct {
	policy *policy.Policy
	tests  []func(*event.Object) bool
}

// After maxPathTests, the check goes on only if few policies are left, so that it does not slow a long audit.
const (
	maxPathTests = 1 << 20
	fewPolicies  = 4
)

func newPathCheck(set *policy.Set) *pathCheck {
	c := &pathCheck{}
	for p, condition := range conditionsOf(set) {
		if condition.Owner != policy.OfNode || condition.Required {
			continue
		}
		for _, conjunct := range condition.Expr.Conjuncts() {
			if !isConstantTest(conjunct) || !slices.Equal(slices.Compact(conjunct.Names(expr.Attr)), []string{"path"}) {
				continue
			}
			if len(c.untouched) == 0 || c.untouched[len(c.untouched)-1].policy != p {
				c.untouched = append(c.untouched, policyPaths{policy: p})
			}
			paths := &c.untouched[len(c.untouched)-1]
			paths.tests = append(paths.tests, constantTest(conjunct, (*event.Object).Get))
		}
	}
	return c
}

func (c *pathCheck) observe(step *event.Step) {
	for i := 0; i < len(step.Events) && len(c.untouched) > 0; i++ {
		c.try(step.Events[i].Src)
		c.try(step.Events[i].Dst)
	}
	for i := 0; i < len(step.States) && len(c.untouched) > 0; i++ {
		c.try(step.States[i].Object)
	}
}

func (c *pathCheck) try(o *event.Object) {
	path := o.Get("path")
	if path.IsMissing() || path == c.example {
		return
	}
	c.example = path
	c.untouched = slices.DeleteFunc(c.untouched, func(p policyPaths) bool {
		return slices.ContainsFunc(p.tests, func(test func(*event.Object) bool) bool { return test(o) })
	})
	if c.tests += len(c.untouched); c.tests > maxPathTests && len(c.untouched) > fewPolicies {
		c.untouched = nil
	}
}

func (c *pathCheck) warnings() []string {
	if len(c.untouched) == 0 || c.example.IsMissing() {
		return nil
	}
	var names []string
	for _, p := range c.untouched {
		names = append(names, p.policy.Name)
	}
	return []string{fmt.Sprintf("no path in the trace is one that %s can apply to; its last path is %s",
		report.Shorten(strings.Join(names, " or "), 200), report.Shorten(c.example.String(), 200))}
}
