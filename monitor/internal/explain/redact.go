package explain

import (
	"path"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// This file decides what an ordinary user is shown. Text, JSON and pictures are all made from the violation that
// redact returns, and each rule here names what is kept, so that a new field or clause stays hidden until it is added.

// hiddenValue stands in for a label that the user may not see, whether the object has it or not.
var hiddenValue = value.String("(hidden)")

// maxListChecks bounds the directories that one question may have checked. Files in any others stay hidden.
const maxListChecks = 64

var schema = fsmodel.Schema()

// redact returns what the user may know of a violation, and how many items of its witness are left out.
func (q *query) redact(v *match.Violation, op *fsmodel.Operation) (shown *match.Violation, hidden int64) {
	if q.privileged {
		return v, 0
	}
	shown = &match.Violation{Policy: v.Policy, Graph: v.Graph, Seq: v.Seq, Time: v.Time, Deny: v.Deny, Blocked: v.Blocked}
	for _, item := range v.Witness {
		if q.maySee(v, &item, op) {
			shown.Witness = append(shown.Witness, withoutLabels(v.Graph, item))
		} else {
			hidden++
		}
	}
	// A variable may share its value with any item, also one that a large count leaves out.
	if shown.Omitted = v.Omitted + hidden; shown.Omitted == 0 {
		shown.Bindings = slices.DeleteFunc(slices.Clone(v.Bindings), func(b event.Attr) bool { return !isVisible(shown, b) })
	}
	return shown, hidden
}

func (q *query) maySee(v *match.Violation, item *match.WitnessItem, op *fsmodel.Operation) bool {
	present := item.Seq == v.Seq
	// An earlier account with this uid is another person.
	isSelf := func(user *event.Object) bool {
		return user.ID.Text() == fsmodel.UserID(q.subject.uid) && (present || user.Get("name").Text() == q.subject.name)
	}
	switch e := item.Event; {
	case e == nil && item.State.Get("type").Text() == "user":
		return isSelf(item.State)
	case e == nil: // an earlier state may be another user's work
		return present && q.mayFind(item.State, op)
	case !isSelf(e.Src):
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

// mayList reports whether the user can list every directory above a file.
func (q *query) mayList(name string) bool {
	dir := path.Dir(name)
	if dir != "/" && dir != "." && !q.mayList(dir) {
		return false
	}
	listable, checked := q.listable[dir]
	if !checked && len(q.listable) < maxListChecks {
		_, rights, err := q.describe(dir)
		listable = err == nil && includes(rights, fsmodel.Read|fsmodel.Exec)
		q.listable[dir] = listable
	}
	return listable
}

func withoutLabels(g *policy.Graph, item match.WitnessItem) match.WitnessItem {
	if item.Event == nil {
		item.State = hideLabels(item.State, g.Names(policy.OfNode, item.Node))
		return item
	}
	e, edge := *item.Event, &g.Edges[item.Edge]
	e.Src, e.Dst = hideLabels(e.Src, g.Names(policy.OfNode, edge.Src)), hideLabels(e.Dst, g.Names(policy.OfNode, edge.Dst))
	if move := e.ImpliedBy; move != nil {
		e.ImpliedBy = &event.Move{Before: hideLabels(move.Before, nil), After: hideLabels(move.After, nil)}
	}
	item.Event = &e
	return item
}

// hideLabels keeps the built-in attributes, which stat and id show too, and the labels that only repeat a part of the
// path. The other attributes among named become hiddenValue.
func hideLabels(object *event.Object, named []string) *event.Object {
	builtIn := schema.Class(compile.FileClass).Attrs
	if object.Get("type").Text() == "user" {
		builtIn = schema.Class(compile.UserClass).Attrs
	}
	isBuiltIn := func(name string) bool {
		if name == event.AttrAge || name == event.AttrBirth { // without a birth, age is a label
			return !object.Get(event.AttrBirth).IsMissing()
		}
		return slices.ContainsFunc(builtIn, func(field compile.Field) bool { return field.Name == name })
	}
	segments := strings.Split(object.Get("path").Text(), "/")
	shown := &event.Object{ID: object.ID}
	for _, attr := range object.Attrs {
		if text, _ := attr.Value.AsString(); isBuiltIn(attr.Name) || text != "" && slices.Contains(segments, text) {
			shown.Attrs = append(shown.Attrs, attr)
		}
	}
	for _, name := range named {
		if !isBuiltIn(name) && shown.Get(name).IsMissing() {
			shown.Attrs = append(shown.Attrs, event.Attr{Name: name, Value: hiddenValue})
		}
	}
	return shown
}

// isVisible reports whether a condition such as size = $S takes the variable from a value that the witness shows.
func isVisible(v *match.Violation, binding event.Attr) bool {
	binds := func(where *expr.Expr, attrs event.Attrs) bool {
		return slices.ContainsFunc(where.Conjuncts(), func(e *expr.Expr) bool {
			if e.Op != expr.Eq {
				return false
			}
			attr, variable := e.Args[0], e.Args[1]
			if attr.Op == expr.Var {
				attr, variable = variable, attr
			}
			return attr.Op == expr.Attr && variable.Op == expr.Var && variable.Name == binding.Name && attrs.Get(attr.Name) == binding.Value
		})
	}
	g := v.Graph
	return slices.ContainsFunc(v.Witness, func(item match.WitnessItem) bool {
		e := item.Event
		if e == nil {
			return binds(g.Nodes[item.Node].Where, item.State.Attrs)
		}
		edge := &g.Edges[item.Edge]
		return binds(edge.Where, e.Params) || binds(g.Nodes[edge.Src].Where, e.Src.Attrs) || binds(g.Nodes[edge.Dst].Where, e.Dst.Attrs)
	})
}

// withoutPolicyText leaves of the policy only its name, its description and the outline of its graph.
func withoutPolicyText(v *match.Violation) *match.Violation {
	g := &policy.Graph{Name: v.Policy.Name, Forbid: v.Graph.Forbid}
	for _, node := range v.Graph.Nodes {
		g.Nodes = append(g.Nodes, policy.Node{Name: node.Name})
	}
	for _, edge := range v.Graph.Edges {
		g.Edges = append(g.Edges, policy.Edge{Kind: edge.Kind, Src: edge.Src, Dst: edge.Dst, Times: 1})
	}
	outline := *v
	outline.Graph, outline.Policy = g, &policy.Policy{
		Name: v.Policy.Name, Description: v.Policy.Description, Pos: v.Policy.Pos,
		Formula: &policy.Formula{Graph: g}, Responses: policy.Responses{Deny: v.Deny},
	}
	return &outline
}
