package compile

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file works out which classes each node of a graph can have, and which methods each edge.

// namespaces says what bare names mean in each node, edge and row of a graph.
type namespaces struct {
	nodes, edges, rows []*namespace
	// methods holds, for each edge, those between its nodes' classes that pass its own tests of method.
	methods [][]*Method
}

func (all *namespaces) of(c policy.Condition) *namespace {
	switch c.Owner {
	case policy.OfNode:
		return all.nodes[c.Index]
	case policy.OfEdge:
		return all.edges[c.Index]
	case policy.OfRow:
		return all.rows[c.Index]
	default:
		return nil
	}
}

func (n *nameChecker) namespacesOf(g *policy.Graph) *namespaces {
	all := &namespaces{methods: make([][]*Method, len(g.Edges))}
	for _, row := range g.Rows {
		all.rows = append(all.rows, rowNamespace(row.Table))
	}
	v := n.vocabulary
	if v == nil {
		all.nodes, all.edges = slices.Repeat([]*namespace{anyObject}, len(g.Nodes)), slices.Repeat([]*namespace{anyEvent}, len(g.Edges))
		return all
	}
	for i, e := range g.Edges {
		passes := e.Where.TestOf(paramMethod)
		all.methods[i] = narrow(v.allMethods, func(m *Method) bool { return passes(value.String(m.Name)) })
	}
	classes := make([][]*Class, len(g.Nodes))
	for i := range g.Nodes {
		classes[i] = n.classesOf(g, i, all.methods)
		all.nodes = append(all.nodes, v.objects(classes[i]))
	}
	for i, e := range g.Edges {
		joins := func(m *Method) bool {
			return slices.ContainsFunc(classes[e.Src], m.calledBy) && slices.ContainsFunc(classes[e.Dst], m.receivedBy)
		}
		if !slices.ContainsFunc(all.methods[i], joins) {
			n.errorf(e.Pos, "no event that fits this edge goes from %s to %s", all.nodes[e.Src].classes, all.nodes[e.Dst].classes).
				hint(v.directions())
		}
		all.methods[i] = narrow(all.methods[i], joins)
		all.edges = append(all.edges, v.events(narrow(v.allMethods, joins)))
	}
	return all
}

func (m *Method) calledBy(c *Class) bool   { return slices.Contains(m.Callers, c.Name) }
func (m *Method) receivedBy(c *Class) bool { return m.Receiver == c.Name }

// classesOf returns the classes that can be at the node's end of each of its edges, and that pass its test of the class.
func (n *nameChecker) classesOf(g *policy.Graph, index int, methods [][]*Method) []*Class {
	node, classes := &g.Nodes[index], slices.Clone(n.vocabulary.allClasses)
	var isSrc, isDst bool
	for i, e := range g.Edges {
		keep := func(takesPart func(*Method, *Class) bool) {
			classes = slices.DeleteFunc(classes, func(c *Class) bool {
				return !slices.ContainsFunc(methods[i], func(m *Method) bool { return takesPart(m, c) })
			})
		}
		if e.Src == index {
			isSrc = true
			keep((*Method).calledBy)
		}
		if e.Dst == index {
			isDst = true
			keep((*Method).receivedBy)
		}
	}
	if len(classes) == 0 {
		conflict := "edges whose methods belong to different classes"
		if isSrc && isDst {
			conflict = "edges both to it and from it"
		}
		n.warnf(node.Pos, "node %s has %s, so on %s no object fits it", node.Name, conflict, n.Schema.System).
			hint(n.vocabulary.directions()).ineffective()
		classes = n.vocabulary.allClasses
	}
	passes := node.Where.TestOf(n.Schema.ClassAttr)
	return narrow(classes, func(c *Class) bool {
		f := findField(c.Attrs, n.Schema.ClassAttr)
		return f == nil || slices.ContainsFunc(f.OneOf, func(text string) bool { return passes(value.String(text)) })
	})
}

// narrow returns the items that fit. If none does it returns all, since the cause is then reported as an unknown value.
func narrow[T any](items []T, fits func(T) bool) []T {
	if fitting := slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !fits(item) }); len(fitting) > 0 {
		return fitting
	}
	return items
}

// checkParamOfMethods warns of a parameter that only methods have which the edge rules out.
func (n *nameChecker) checkParamOfMethods(e *expr.Expr, methods []*Method) {
	if n.vocabulary.events(methods).find(e.Name) != nil {
		return
	}
	var having []string
	for _, m := range n.vocabulary.allMethods {
		if findField(m.Params, e.Name) != nil {
			having = append(having, m.Name)
		}
	}
	if len(having) > 0 {
		n.warnf(e.Pos, "no method that this edge fits has the parameter %s, so every comparison with it is false", e.Name).
			hint(e.Name + " belongs to " + shortList(having)).ineffective()
	}
}
