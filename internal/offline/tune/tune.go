// Package tune measures how near each user came to the limits of counts and totals, in one pass over a log.
//
// The matcher stops counting at a limit, so the peaks come from windows of this package's own. Who would have been
// refused follows from the peaks if a policy is nothing but a limit, and is otherwise the matcher's answer.
package tune

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/audit"
	"github.com/lascofs/lascofs/internal/report"
)

// Report is what a log says of some limits.
type Report struct {
	Steps  int64     `json:"steps"`
	From   time.Time `json:"from,omitzero"`
	Until  time.Time `json:"until,omitzero"`
	Limits []*Limit  `json:"limits"`
}

// Limit is one count or total.
type Limit struct {
	Policy string `json:"policy"`
	// Graph differs from Policy in a composition, and for a template.
	Graph string `json:"graph"`
	Edge  string `json:"edge"`
	// Kind is "count" or "total", and Of what is counted or added up.
	Kind string `json:"kind"`
	Of   string `json:"of"`
	// Window is empty if there is none.
	Window string `json:"window,omitempty"`
	// Limit is the most that the policy allows.
	Limit float64 `json:"limit"`
	// Suggested is absent if nothing was counted.
	Suggested float64 `json:"suggested,omitempty"`
	// Users has the highest peak first.
	Users []*User `json:"users"`
	// Refused names those of the Users who violate the policy.
	Refused []string `json:"refused"`

	counted match.Counted
	// alone says that passing the limit is a violation, whatever else has happened.
	alone  bool
	window *window
	byID   map[value.Value]*User
}

// User is one user's peak.
type User struct {
	User    string    `json:"user"`
	Peak    float64   `json:"peak"`
	Time    time.Time `json:"time"`
	Program string    `json:"program"`
	// RefusedAt is the time of the user's first violation.
	RefusedAt time.Time `json:"refused_at,omitzero"`
}

// Applies reports whether any policy in force has a count or a total.
func Applies(set *policy.Set) bool { return slices.ContainsFunc(set.InForce(), counts) }

func counts(p *policy.Policy) bool { return len(match.CountsOf(p)) > 0 }

// isOnlyLimits reports whether a formula is violated exactly when one of its counts or totals passes its limit.
func isOnlyLimits(f *policy.Formula) bool {
	if f.Operator != policy.Leaf {
		return f.Operator == policy.And && !slices.ContainsFunc(f.Operands, func(operand *policy.Formula) bool { return !isOnlyLimits(operand) })
	}
	g := f.Graph
	if len(g.Edges) != 1 || len(g.Nodes) != 2 || len(g.Rows)+len(g.Distinct) > 0 || g.Where != nil {
		return false
	}
	e := &g.Edges[0]
	if e.Kind != policy.Plain || e.Src == e.Dst || e.Require != nil || g.Nodes[0].Require != nil || g.Nodes[1].Require != nil {
		return false
	}
	if e.Times == 1 && e.Total == nil {
		return false
	}
	if g.Require == nil {
		return g.Forbid
	}
	return !g.Forbid && g.Require.Op == expr.Const && !g.Require.Value.IsTrue()
}

// needsMatcher is also true of a policy that sets a global, which a limit may read.
func needsMatcher(p *policy.Policy) bool {
	return counts(p) && !isOnlyLimits(p.Formula) || len(p.Responses.Set) > 0
}

// Run reads a trace or a log. Of the options it uses Warn and Meter.
func Run(input audit.Input, set *policy.Set, options audit.Options) (*Report, error) {
	limiting, matched := *set, *set
	limiting.Policies = slices.DeleteFunc(slices.Clone(set.InForce()), func(p *policy.Policy) bool {
		return !counts(p) && !needsMatcher(p)
	})
	matched.Policies = slices.DeleteFunc(slices.Clone(limiting.Policies), func(p *policy.Policy) bool { return !needsMatcher(p) })
	t := &tuner{}
	err := audit.EachStep(input, &limiting, options, func(model *fsmodel.Model) (visit func(*event.Step), err error) {
		if t.matcher, err = match.New(&matched, model.MatchOptions()); err != nil {
			return nil, err
		}
		t.gauge = t.matcher.NewGauge(limiting.Policies)
		for _, counted := range t.gauge.Counts {
			t.Limits = append(t.Limits, newLimit(counted))
		}
		return t.step, nil
	})
	if err != nil {
		return nil, err
	}
	for _, limit := range t.Limits {
		limit.finish()
	}
	return &t.Report, nil
}

type tuner struct {
	Report

	matcher *match.Matcher
	gauge   *match.Gauge
}

func newLimit(counted match.Counted) *Limit {
	g, edge := counted.Graph, &counted.Graph.Edges[counted.Edge]
	l := &Limit{
		Policy: counted.Policy.Name, Graph: g.Name, Edge: report.EdgeName(g, counted.Edge),
		Kind: "count", Of: "events", Limit: float64(edge.Times - 1), Users: []*User{}, Refused: []string{},
		counted: counted, alone: !needsMatcher(counted.Policy), window: newWindow(-1), byID: map[value.Value]*User{},
	}
	if edge.Windowed {
		l.Window, l.window.length = value.Duration(edge.Window).String(), edge.Window
	}
	if edge.Spread == policy.Distinct {
		l.Of = "distinct " + g.Nodes[edge.Copied].Name
	}
	if edge.Total != nil {
		l.Kind, l.Of = "total", edge.Total.AmountText(g)
		l.Limit, _ = edge.Total.Limit.Value.AsFloat()
	}
	return l
}

func (t *tuner) step(step *event.Step) {
	if t.Steps++; t.Steps == 1 {
		t.From = step.Time.Go()
	}
	t.Until = step.Time.Go()
	if len(step.Events)+len(step.States)+len(step.Globals) == 0 {
		return
	}
	for r := range t.gauge.Read(step) {
		limit := t.Limits[r.Count]
		sum := limit.window.add(step.Time, r.Group, r.Object, r.Amount)
		user := limit.user(r.Event.Src)
		if limit.alone && sum > limit.Limit && user.RefusedAt.IsZero() && !step.Added {
			user.RefusedAt = t.Until
		}
		if sum > user.Peak {
			user.Peak, user.Time = sum, t.Until
			user.Program, _ = r.Event.Params.Get("exe").AsString()
		}
	}
	// Blocks and releases in the log came from the limits of that time.
	step.Block, step.Release = nil, nil
	outcome := t.matcher.Apply(step, match.Permit)
	for i := range outcome.Violations {
		t.noteViolation(&outcome.Violations[i], step)
	}
}

func (t *tuner) noteViolation(v *match.Violation, step *event.Step) {
	culprit := report.Culprit(v)
	if culprit == nil || culprit.Event == nil || step.Added {
		return
	}
	for _, limit := range t.Limits {
		if limit.counted.Policy != v.Policy || limit.counted.Graph != v.Graph {
			continue
		}
		if user := limit.user(culprit.Event.Src); user.RefusedAt.IsZero() {
			if user.RefusedAt = t.Until; user.Time.IsZero() {
				user.Time = t.Until
			}
		}
	}
}

func (l *Limit) user(object *event.Object) *User {
	user := l.byID[object.ID]
	if user == nil {
		name, _ := object.Get("name").AsString()
		user = &User{User: cmp.Or(name, object.ID.Text())}
		l.byID[object.ID], l.Users = user, append(l.Users, user)
	}
	return user
}

func (l *Limit) finish() {
	slices.SortStableFunc(l.Users, func(a, b *User) int { return cmp.Or(cmp.Compare(b.Peak, a.Peak), cmp.Compare(a.User, b.User)) })
	for _, user := range l.Users {
		if user.Peak = min(user.Peak, math.MaxFloat64); !user.RefusedAt.IsZero() {
			l.Refused = append(l.Refused, user.User)
		}
	}
	if len(l.Users) > 0 {
		l.Suggested = suggestion(l.Users[0].Peak)
	}
}

// suggestion is twice the peak, rounded up to two digits.
func suggestion(peak float64) float64 {
	if peak > math.MaxFloat64/4 {
		return peak
	}
	unit := max(1, math.Pow10(int(math.Log10(max(1, 2*peak)))-1))
	return math.Ceil(2*peak/unit) * unit
}
