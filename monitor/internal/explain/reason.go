package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report"
)

// reasonOf describes a violation. It quotes the policy only if quote is set.
func reasonOf(v *match.Violation, hidden int64, quote bool) control.Reason {
	r := control.Reason{
		Policy: v.Policy.Name, Description: v.Policy.Description, Position: v.Policy.Pos.String(),
		Message: report.Sentence(v), Denies: v.Deny,
		Earlier: []control.Access{}, Hidden: hidden, Omitted: v.Omitted - hidden, Rows: report.Rows(v),
	}
	for i := range v.Witness {
		s := &v.Witness[i]
		if e := s.Event; e != nil && s.Seq != v.Seq {
			exe, _ := e.Params.Get("exe").AsString()
			r.Earlier = append(r.Earlier, control.Access{
				User: e.Src.Get("name").Text(), Method: report.Method(e), Path: e.Dst.Get("path").Text(), Time: s.Time.Go(), Exe: exe,
			})
		} else {
			r.Facts = append(r.Facts, factsOf(v.Graph, s)...)
		}
	}
	r.Facts = slices.DeleteFunc(r.Facts, func(fact string) bool { return strings.HasSuffix(fact, " = "+hiddenValue.String()) })
	if hidden == 0 && len(r.Facts) == 0 {
		r.Facts = report.Bindings(v)
	}
	v.Graph.Accept(remedyFinder{v.Graph, &r, quote})
	if quote {
		r.Globals = v.Graph.Globals()
	} else if len(r.Lacking) > 0 {
		r.Lacking = []string{"access that the policy asks for"}
	}
	return r
}

// remedyFinder describes the clauses that match because something is missing. A witness cannot show those.
type remedyFinder struct {
	graph  *policy.Graph
	reason *control.Reason
	quote  bool
}

func (remedyFinder) Distinct([][]int)           {}
func (remedyFinder) Standalone(_, _ *expr.Expr) {}
func (remedyFinder) Node(int, *policy.Node)     {}

func (f remedyFinder) Edge(index int, edge *policy.Edge) {
	if edge.Kind == policy.Absence {
		f.reason.Lacking = append(f.reason.Lacking, lacking(f.graph, index))
	}
}

func (remedyFinder) Total(int, *policy.Total) {}

func (f remedyFinder) Row(_ int, row *policy.Row) {
	if !row.Absent {
		return
	}
	text := "a row of a table"
	if f.quote {
		text = "a row of " + strings.TrimPrefix(row.String(), "no row ")
	}
	f.reason.LackingRows = append(f.reason.LackingRows, text)
}

// lacking describes the event that would have made a no edge fail, and so is the way to be allowed.
func lacking(g *policy.Graph, index int) string {
	edge := &g.Edges[index]
	text := report.EdgeName(g, index)
	if edge.Times > 1 {
		text += fmt.Sprint(" times ", edge.Times)
	}
	if edge.Spread == policy.Distinct {
		text += " distinct " + g.Nodes[edge.Copied].Name
	}
	if edge.Windowed {
		text += " within " + value.Duration(edge.Window).String()
	}
	if edge.Where != nil {
		text += " where " + edge.Where.String()
	}
	if node := &g.Nodes[edge.Dst]; node.Where != nil {
		text += ", " + node.Name + " having " + node.Where.String()
	}
	return text
}

// factsOf returns what the policy looked at in a state, or in an event of the present step.
func factsOf(g *policy.Graph, s *match.WitnessItem) []string {
	if e := s.Event; e != nil {
		edge := &g.Edges[s.Edge]
		facts := slices.Concat(report.Facts(edge.Require, e.Params),
			report.Facts(g.Nodes[edge.Src].Require, e.Src.AttrsAt(s.Time)), report.Facts(g.Nodes[edge.Dst].Require, e.Dst.AttrsAt(s.Time)))
		if e.ImpliedBy != nil {
			facts = append(facts, "the move counts as a "+report.Method(e)+" of "+report.Name(e.Dst))
		}
		return facts
	}
	node := &g.Nodes[s.Node]
	condition := node.Require
	if condition == nil {
		condition = node.Where
	}
	facts := report.Facts(condition, s.State.AttrsAt(s.Time))
	for i := range facts {
		facts[i] = report.Name(s.State) + " has " + facts[i]
	}
	return facts
}
