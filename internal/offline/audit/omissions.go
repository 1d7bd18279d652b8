package audit

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
)

// omissionCheck finds what policies need and a trace leaves out: events, times, or the descriptions of objects.
type omissionCheck struct {
	// These are the first policy that needs each, or nil.
	needsEvents, needsTimes *policy.Policy
	events                  int
	src, dst                undescribed
}

// undescribed counts the events that have an object without attributes at one end.
type undescribed struct {
	neededBy  *policy.Policy // the first policy that names an attribute at that end, or nil
	events    int64
	firstLine uint64
	first     *event.Object
}

func newOmissionCheck(set *policy.Set) *omissionCheck {
	c := &omissionCheck{}
	for _, p := range slices.Backward(set.InForce()) {
		for _, g := range p.Formula.Graphs() {
			namesAttribute := make([]bool, len(g.Nodes))
			for condition := range g.Conditions() {
				if condition.Owner == policy.OfNode && slices.ContainsFunc(condition.Expr.Names(expr.Attr), func(name string) bool { return name != event.AttrID }) {
					namesAttribute[condition.Index] = true
				}
			}
			if slices.ContainsFunc(g.Globals(), func(name string) bool { return slices.Contains(clockGlobals, name) }) {
				c.needsTimes = p
			}
			for _, edge := range g.Edges {
				if c.needsEvents = p; edge.Windowed {
					c.needsTimes = p
				}
				if namesAttribute[edge.Src] {
					c.src.neededBy = p
				}
				if namesAttribute[edge.Dst] {
					c.dst.neededBy = p
				}
			}
		}
	}
	return c
}

func (c *omissionCheck) observe(step *event.Step) {
	c.events += len(step.Events)
	for i := range step.Events {
		c.src.observe(step.Events[i].Src, step.Seq)
		c.dst.observe(step.Events[i].Dst, step.Seq)
	}
}

func (u *undescribed) observe(o *event.Object, line uint64) {
	if u.neededBy == nil || len(o.Attrs) > 0 {
		return
	}
	if u.events++; u.first == nil {
		u.first, u.firstLine = o, line
	}
}

func (c *omissionCheck) warnings(timed bool) (messages []string) {
	if c.events == 0 && c.needsEvents != nil {
		messages = append(messages, fmt.Sprintf(`the trace has no event (a record with "src" and "dst"), and policy %s is about events`, c.needsEvents.Name))
	}
	if !timed && c.needsTimes != nil {
		messages = append(messages, fmt.Sprintf(`no step has a "time", so policy %s saw them all at the start of 1970, 1 ns apart`, c.needsTimes.Name))
	}
	return slices.Concat(messages, c.src.warnings("src"), c.dst.warnings("dst"))
}

func (u *undescribed) warnings(end string) []string {
	if u.events == 0 {
		return nil
	}
	return []string{fmt.Sprintf("the %s of %s has no attributes (first %s on line %d), and policy %s needs some; "+
		"if an earlier part of the trace describes it, audit the parts together",
		end, report.Count(u.events, "event"), report.Shorten(u.first.ID.String(), 64), u.firstLine, u.neededBy.Name)}
}
