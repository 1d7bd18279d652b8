package explain

import (
	"path"
	"slices"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// redact takes out of a violation what the asker may not know, and returns how many sightings that was.
func (q *query) redact(v *match.Violation, op *fsmodel.Operation) (hidden int64) {
	if q.privileged {
		return 0
	}
	all := len(v.Witness)
	v.Witness = slices.DeleteFunc(slices.Clone(v.Witness), func(s match.Sighting) bool { return !q.maySee(v, &s, op) })
	hidden = int64(all - len(v.Witness))
	v.Commands = nil
	// A variable may hold a value of any sighting, also of those that a large count leaves out.
	if v.Omitted += hidden; v.Omitted > 0 {
		v.Bindings = nil
	}
	return hidden
}

func (q *query) maySee(v *match.Violation, s *match.Sighting, op *fsmodel.Operation) bool {
	self := fsmodel.UserID(q.subject.uid)
	present := s.Seq == v.Seq
	switch e := s.Event; {
	case e == nil && s.State.Get("type").Text() == "user":
		return s.State.ID.Text() == self
	case e == nil: // an earlier state may be another's doing
		return present && q.mayFind(s.State, op)
	case e.Src.ID.Text() != self:
		return false
	case e.ImpliedBy != nil: // the file may lie deep in a directory that was moved
		return q.mayFind(e.ImpliedBy.Before, op) || q.mayFind(e.ImpliedBy.After, op)
	default: // an alias may be a hard link that the user has never seen
		return e.Alias == 0 || q.mayFind(e.Dst, op)
	}
}

// mayFind reports whether the user gave a file's name, or could list it.
func (q *query) mayFind(file *event.Object, op *fsmodel.Operation) bool {
	name := file.Get("path").Text()
	return slices.Contains(guard.PathsOf(op), name) || q.mayList(name)
}

func (q *query) mayList(name string) bool {
	for dir := path.Dir(name); ; dir = path.Dir(dir) {
		if _, rights, err := q.describe(dir); err != nil || !includes(rights, fsmodel.Read|fsmodel.Exec) {
			return false
		}
		if dir == "/" || dir == "." {
			return true
		}
	}
}

func reasonOf(v *match.Violation, hidden int64) control.Reason {
	r := control.Reason{
		Policy: v.Policy.Name, Description: v.Policy.Description, Position: v.Policy.Pos.String(),
		Message: report.Sentence(v), Denies: v.Deny,
		Earlier: []control.Access{}, Hidden: hidden, Omitted: v.Omitted - hidden, Globals: v.Graph.Globals(),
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
	if hidden == 0 && len(r.Facts) == 0 {
		r.Facts = report.Bindings(v)
	}
	v.Graph.Accept(remedyFinder{v.Graph, &r.Lacking})
	return r
}

// remedyFinder describes the clauses that match because something is missing. A witness cannot show those.
type remedyFinder struct {
	graph   *policy.Graph
	lacking *[]string
}

func (remedyFinder) Distinct([][]int)           {}
func (remedyFinder) Standalone(_, _ *expr.Expr) {}
func (remedyFinder) Node(int, *policy.Node)     {}

func (f remedyFinder) Edge(index int, edge *policy.Edge) {
	if edge.Kind == policy.Absence {
		*f.lacking = append(*f.lacking, lacking(f.graph, index))
	}
}

// lacking describes the event that would have made a no edge fail, and so is the way to be allowed.
func lacking(g *policy.Graph, index int) string {
	edge := &g.Edges[index]
	text := report.EdgeName(g, index)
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
func factsOf(g *policy.Graph, s *match.Sighting) []string {
	if e := s.Event; e != nil {
		edge := &g.Edges[s.Edge]
		facts := slices.Concat(report.Facts(edge.Require, e.Params),
			report.Facts(g.Nodes[edge.Src].Require, e.Src.Attrs), report.Facts(g.Nodes[edge.Dst].Require, e.Dst.Attrs))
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
	facts := report.Facts(condition, s.State.Attrs)
	for i := range facts {
		facts[i] = report.Name(s.State) + " has " + facts[i]
	}
	return facts
}
