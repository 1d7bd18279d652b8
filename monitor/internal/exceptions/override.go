package exceptions

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/report"
)

// Override returns the grant that lets a refused step through one policy. It is for the step's own files, and for those
// with the same view as the one that was refused, if the policy binds one of that file's labels.
func Override(v *match.Violation, step *event.Step, labels []string, now time.Time) record.Grant {
	g := record.Grant{Policy: record.Policy{Name: v.Policy.Name}, Until: event.TimeOf(now).Add(v.Policy.Responses.Override), Override: true}
	for _, file := range ledger.FilesOf(step) {
		g.Paths = append(g.Paths, file.Get("path").Text())
	}
	slices.Sort(g.Paths)
	g.Paths = slices.Compact(g.Paths)
	culprit := report.Culprit(v)
	if culprit == nil {
		return g
	}
	file := culprit.State
	if culprit.Event != nil {
		file = culprit.Event.Dst
	}
	for _, name := range labels {
		if own := file.Get(name); !own.IsMissing() && binds(v.Policy, name) {
			g.Like, g.Labels = file, append(g.Labels, event.Attr{Name: name, Value: own})
		}
	}
	return g
}

// binds reports whether a node equates an attribute with something that has a variable, as in company = $C.
func binds(p *policy.Policy, attr string) (found bool) {
	for _, g := range p.Formula.EnabledGraphs() {
		for c := range g.Conditions() {
			c.Expr.Walk(func(e *expr.Expr) {
				found = found || c.Owner == policy.OfNode && e.Op == expr.Eq && slices.Contains(e.Names(expr.Attr), attr) && len(e.Names(expr.Var)) > 0
			})
		}
	}
	return found
}
