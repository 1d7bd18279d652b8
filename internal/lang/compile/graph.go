package compile

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// graphBuilder builds a graph from its statements.
type graphBuilder struct {
	*scope
	*policy.Graph
	body []*syntax.Statement

	nodes map[string]int
	// undeclared are the nodes that were added only so that the edges that name them can be checked.
	undeclared map[string]bool
	// broken says that a statement could not be read.
	broken bool

	wheres, requires []*expr.Expr
	distinct         [][]member
	responses        []*syntax.Responses
}

// graph builds a definition that has a body.
func (s *scope) graph(d *definition) *part {
	b := &graphBuilder{
		scope:      s,
		Graph:      &policy.Graph{Name: d.Name.Text, Pos: d.Name.Pos, Forbid: d.Keyword == "forbid"},
		body:       d.Body,
		nodes:      map[string]int{},
		undeclared: map[string]bool{},
		broken:     d.broken,
	}
	if len(s.graphs) >= maxPolicies {
		s.stopf(d.Name.Pos, "too many graphs once templates are expanded: the limit is %d", maxPolicies).hint(fewerPoliciesHint)
		return &part{}
	}
	budget := s.budget
	for _, statement := range d.Body {
		if !s.charge(1, statement.At()) || !b.statement(statement) {
			return &part{}
		}
	}
	b.Where, b.Require = conjoin(b.wheres...), conjoin(b.requires...)
	if !s.dryRun {
		s.graphs = append(s.graphs, scoped[*policy.Graph]{s, b.Graph})
	}
	built := &part{responses: s.responses(b.responses...)}
	if b.checkRules() {
		built.formula = &policy.Formula{Operator: policy.Leaf, Graph: b.Graph}
		built.graphs, built.size = 1, budget-s.budget
	}
	return built
}

// statement adds one, and reports whether the graph is still within its limits.
func (b *graphBuilder) statement(st *syntax.Statement) bool {
	switch {
	case st.Broken:
		if st.Object != nil && st.Object.Name != nil {
			b.node(&syntax.Object{Name: st.Object.Name})
		}
		b.incomplete = b.incomplete || st.Rule != nil || st.Responses != nil
	case st.Object != nil:
		b.node(st.Object)
	case st.Edge != nil:
		b.edge(st.Edge)
	case st.Distinct != nil:
		b.distinct = append(b.distinct, b.distinctGroup(st.Distinct))
	case st.Where != nil:
		b.wheres = append(b.wheres, b.standalone(st.Where, "where"))
	case st.Require != nil:
		b.requires = append(b.requires, b.standalone(st.Require, "require"))
	case st.Responses != nil:
		b.responses = append(b.responses, st.Responses)
	case st.Rule != nil:
		if b.args == nil {
			b.errorf(st.At(), "a files or users rule cannot be inside a policy").hint("move it out: labels belong to all policies")
		}
		b.rule(st.Rule)
	}
	if len(b.Nodes) > maxNodes || len(b.Edges) > maxEdges {
		b.errorf(st.At(), "%s is too large: the limit is %d nodes and %d edges", b.Name, maxNodes, maxEdges).
			hint(`one edge with "times N" stands for N alike`)
		return false
	}
	return true
}

func (b *graphBuilder) clause(e *syntax.Expression) *expr.Expr {
	if e == nil {
		return nil
	}
	return b.condition(e.Expr)
}

func (b *graphBuilder) standalone(e *syntax.Expression, keyword string) *expr.Expr {
	built := b.clause(e)
	if attr := firstOf(built, expr.Attr); attr != nil {
		b.errorf(attr.Pos, "a %s on its own line cannot name the attribute %s", keyword, attr.Name).
			hint("put it on the line of its node or edge, or bind a variable there, as in " + attr.Name + " = $X")
	}
	return built
}

// firstOf returns the first leaf of that kind, or nil.
func firstOf(e *expr.Expr, op expr.Op) (first *expr.Expr) {
	e.Walk(func(leaf *expr.Expr) {
		if first == nil && leaf.Op == op {
			first = leaf
		}
	})
	return first
}

func (b *graphBuilder) node(n *syntax.Object) {
	name := n.Name.Text
	built := policy.Node{Name: name, Pos: n.Name.Pos, Where: b.clause(n.Where), Require: b.clause(n.Require)}
	switch i, known := b.nodes[name]; {
	case b.undeclared[name]:
		b.Nodes[i] = built
		delete(b.undeclared, name)
	case known:
		b.errorf(n.Name.Pos, "there is already a node named %s", name).
			hint("rename one, or join their conditions with &&").note(b.Nodes[i].Pos, "the first is here")
		b.Nodes = append(b.Nodes, built)
	default:
		b.nodes[name] = len(b.Nodes)
		b.Nodes = append(b.Nodes, built)
	}
}

// find returns a node's index, whether or not it was declared.
func (b *graphBuilder) find(name *syntax.Name) int {
	if i, known := b.nodes[name.Text]; known {
		return i
	}
	later := slices.IndexFunc(b.body, func(st *syntax.Statement) bool {
		return st.Object != nil && st.Object.Name != nil && st.Object.Name.Text == name.Text
	})
	misread := slices.ContainsFunc(b.body, func(st *syntax.Statement) bool { return st.Broken && st.Edge == nil && st.Object == nil })
	switch {
	case later >= 0:
		b.errorf(name.Pos, "node %s is used before it is declared", name.Text).
			hint("move its declaration up").note(b.body[later].At(), "it is declared here")
	case !misread:
		b.errorf(name.Pos, "unknown node %s%s", name.Text, source.DidYouMean(name.Text, b.nodeNames())).
			hint("declare it first: node " + name.Text)
	}
	b.nodes[name.Text], b.undeclared[name.Text] = len(b.Nodes), true
	b.Nodes = append(b.Nodes, policy.Node{Name: name.Text, Pos: name.Pos})
	return len(b.Nodes) - 1
}

func (b *graphBuilder) nodeNames() []string {
	var names []string
	for _, n := range b.Nodes {
		names = append(names, n.Name)
	}
	return names
}

var edgeKeywords = map[policy.EdgeKind]string{
	policy.Plain: "edge", policy.Absence: "no edge", policy.Obligation: "require edge", policy.Prohibition: "require no edge",
}

func edgeKind(e *syntax.Edge) policy.EdgeKind {
	switch {
	case e.Required && e.Negative:
		return policy.Prohibition
	case e.Required:
		return policy.Obligation
	case e.Negative:
		return policy.Absence
	}
	return policy.Plain
}

func (b *graphBuilder) edge(e *syntax.Edge) {
	built := policy.Edge{
		Kind: edgeKind(e), Pos: e.At(), Src: b.find(e.Src), Dst: b.find(e.Dst), Times: 1,
		Where: b.clause(e.Where), Require: b.clause(e.Require),
	}
	keyword := edgeKeywords[built.Kind]
	switch {
	case e.Times != nil && built.Kind != policy.Plain:
		b.errorf(e.Times.Pos, "a %s cannot be counted", keyword).hint("only a plain edge takes times")
	case e.Times != nil:
		b.count(e, &built)
	}
	if e.Require != nil && built.Kind != policy.Plain {
		b.errorf(e.Require.Pos, "a %s has no require of its own", keyword).hint("say in its where which events fit")
		built.Require = nil
	}
	if e.Window != nil {
		b.window(e.Window, &built)
	} else if built.Kind == policy.Obligation {
		b.errorf(built.Pos, "a require edge needs a deadline").hint("add one after its nodes, as in within 1h")
	}
	b.Edges = append(b.Edges, built)
}

func (b *graphBuilder) count(e *syntax.Edge, built *policy.Edge) {
	count := b.constantOfKind(e.Times.Expr, value.KindNumber, "the count", "times 4")
	if n, whole := count.Value.AsInt(); whole && n >= 1 {
		built.Times = n
	} else if !isUnknown(count) {
		b.errorf(count.Pos, "the count must be a whole number from 1 to 2^63-1, not %s", count.Value).
			hint(`to ask that there be none, write "no edge"`)
	}
	if e.Copied == nil {
		return
	}
	switch copied := e.Copied.Text; {
	case copied != e.Src.Text && copied != e.Dst.Text:
		b.errorf(e.Copied.Pos, "%s is not an end of this edge", copied).
			hint("after " + e.Spread + " comes " + e.Src.Text + " or " + e.Dst.Text)
	case built.Src == built.Dst:
		b.errorf(e.Copied.Pos, "a loop cannot have %s %s", e.Spread, copied).hint("its copies would share no node; use two nodes")
	case e.Spread == "any":
		built.Spread, built.Copied = policy.Any, b.nodes[copied]
	default:
		built.Spread, built.Copied = policy.Distinct, b.nodes[copied]
	}
}

func (b *graphBuilder) window(length *syntax.Operand, built *policy.Edge) {
	window := b.constantOfKind(length.Expr, value.KindDuration, "the window", "within 90s")
	built.Windowed = true
	if built.Window, _ = window.Value.AsDuration(); built.Window < 0 {
		b.errorf(window.Pos, "the window cannot be negative").hint("for example, within 90s")
	}
}
