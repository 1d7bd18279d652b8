package compile

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
)

// graphBuilder builds a graph from its statements.
type graphBuilder struct {
	*scope
	*policy.Graph
	body []*syntax.Statement

	nodes map[string]int
	// ownTables are those that a template declares.
	ownTables map[string]*policy.Table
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
		ownTables:  map[string]*policy.Table{},
		undeclared: map[string]bool{},
		broken:     d.broken,
	}
	if len(s.graphs) >= maxPolicies {
		s.stopf(d.Name.Pos, "too many graphs once templates are expanded: the limit is %d", maxPolicies).hint(fewerPoliciesHint)
		return &part{}
	}
	budget := s.budget
	b.declareOwnTables()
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

// declareOwnTables comes first, so that a table can be used above its declaration, as in a file.
func (b *graphBuilder) declareOwnTables() {
	for _, st := range b.body {
		switch {
		case st.Table == nil || !b.charge(1, st.At()):
		case st.Broken:
			b.incomplete = true
		default:
			if b.args == nil {
				b.errorf(st.At(), "a table cannot be inside a policy").hint("move it out: only a template can have a table of its own")
			}
			b.declareTable(st.Table, b.ownTables)
		}
	}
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
	case st.Row != nil:
		b.row(st.Row)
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
	if len(b.Rows) > maxRows {
		b.errorf(st.At(), "%s has too many row clauses: the limit is %d", b.Name, maxRows).hint("split it into simpler policies")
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
	case e.Times != nil && isRequirement(&built):
		b.errorf(e.Times.Pos, "a %s cannot be counted", keyword).hint("only a plain edge and a no edge take times")
	case e.Times != nil:
		b.count(e, &built)
	case e.Total != nil && built.Kind != policy.Plain:
		b.errorf(e.Total.Name.Pos, "a %s cannot have a total", keyword).hint("only a plain edge takes total")
	case e.Total != nil:
		b.total(e, &built)
	}
	if e.Require != nil && built.Kind != policy.Plain {
		b.errorf(e.Require.Pos, "a %s has no require of its own", keyword).hint("say in its where which events fit")
		built.Require = nil
	}
	if e.Window != nil {
		b.window(e.Window.Expr, &built)
	}
	if built.Kind == policy.Obligation && !built.Windowed {
		b.errorf(built.Pos, "a require edge needs a deadline").hint("add one after its nodes, as in within 1h")
	}
	b.Edges = append(b.Edges, built)
}
