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

// valueCheck finds the constants of policies that a trace only has in another form: a number as a string, or a string in
// another case. A comparison of the two is false, like one with a missing name.
type valueCheck struct {
	// unmet holds the expectations that no value has met yet.
	unmet []*expectation
	// sampleLeft is how many more values are tried against the strings that have had no near miss.
	sampleLeft int
}

const sampledComparisons = 100_000

// wanted is a kind of value under a name, or one string.
type wanted struct {
	owner policy.Owner
	name  string
	kind  value.Kind
	text  string // "" if any value of the kind will do
}

type expectation struct {
	wanted
	policy     *policy.Policy
	comparison *expr.Expr
	met        bool
	nearMiss   value.Value
}

func newValueCheck(set *policy.Set) *valueCheck {
	c, known := &valueCheck{sampleLeft: sampledComparisons}, map[wanted]bool{}
	for p, condition := range conditionsOf(set) {
		condition.Expr.Walk(func(e *expr.Expr) {
			for _, w := range wantedBy(e) {
				if w.owner = condition.Owner; !known[w] && w.name != event.ParamTime {
					known[w], c.unmet = true, append(c.unmet, &expectation{wanted: w, policy: p, comparison: e})
				}
			}
		})
	}
	return c
}

// wantedBy returns what a comparison of a name with a constant expects of the name.
func wantedBy(e *expr.Expr) (all []wanted) {
	if len(e.Args) != 2 || !e.Op.IsComparison() && e.Op != expr.BitAnd {
		return nil
	}
	isMembership := e.Op == expr.In || e.Op == expr.NotIn
	for side, attr := range e.Args {
		if attr.Op != expr.Attr {
			continue
		}
		constant, _ := e.Args[1-side].Fold()
		constants := []value.Value{constant}
		switch {
		case constant.IsMissing():
			continue
		case isMembership && side == 1:
			return []wanted{{name: attr.Name, kind: value.KindSet}}
		case isMembership:
			constants = slices.Collect(constant.Members())
		}
		for _, v := range constants {
			if v.Kind() == constants[len(constants)-1].Kind() && v.Kind() == constants[0].Kind() { // a mixed set accepts several kinds
				all = append(all, wanted{name: attr.Name, kind: v.Kind()})
			}
			if text, ok := v.AsString(); ok && (isMembership || e.Op == expr.Eq || e.Op == expr.Ne) {
				all = append(all, wanted{name: attr.Name, kind: value.KindString, text: text})
			}
		}
	}
	return all
}

func (c *valueCheck) observe(step *event.Step) {
	if len(c.unmet) == 0 {
		return
	}
	for _, x := range c.unmet {
		for i := range step.Events {
			if e := &step.Events[i]; x.owner == policy.OfEdge {
				x.try(e.Params.Get(x.name))
			} else {
				x.try(e.Src.Get(x.name))
				x.try(e.Dst.Get(x.name))
			}
		}
		for i := 0; i < len(step.States) && x.owner == policy.OfNode; i++ {
			x.try(step.States[i].Object.Get(x.name))
		}
	}
	c.sampleLeft -= len(c.unmet) * (len(step.Events) + len(step.States))
	c.unmet = slices.DeleteFunc(c.unmet, func(x *expectation) bool { return x.met || c.sampleLeft < 0 && x.nearMiss.IsMissing() })
}

func (x *expectation) try(v value.Value) {
	text, isString := v.AsString()
	switch {
	case v.IsMissing():
	case v.Kind() == x.kind && (x.text == "" || x.text == text), x.kind == value.KindSet && v.Kind() == value.KindMap:
		x.met = true
	case x.nearMiss.IsMissing() && (x.text == "" || isString && strings.EqualFold(strings.TrimSpace(text), x.text)):
		x.nearMiss = v
	}
}

func (c *valueCheck) warnings() (messages []string) {
	for _, x := range c.unmet {
		if x.nearMiss.IsMissing() {
			continue
		}
		want := "a " + x.kind.String()
		if x.text != "" {
			want = report.Shorten(value.String(x.text).String(), 64)
		}
		messages = append(messages, fmt.Sprintf("%s is never %s in the trace, as policy %s expects at %v; it has %s",
			x.name, want, x.policy.Name, x.comparison.Pos, report.Shorten(x.nearMiss.String(), 64)))
	}
	return messages
}
