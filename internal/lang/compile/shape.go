package compile

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// checkRules applies the rules that need the whole graph, and reports whether the graph was complete enough to check.
func (b *graphBuilder) checkRules() bool {
	if b.broken || b.budget < 0 {
		return false
	}
	b.checkMatchable()
	for i := range b.Edges {
		b.checkEdge(&b.Edges[i])
	}
	for i := range b.Nodes {
		b.checkNode(i)
	}
	for _, group := range b.withCopiesWrittenOut(b.distinct) {
		b.addDistinct(group)
	}
	b.ignoreCaseOfAccounts()
	b.checkVariables()
	return len(b.undeclared) == 0
}

func (b *graphBuilder) checkMatchable() {
	for i := range b.Nodes {
		if b.Fixed(i) {
			return
		}
	}
	if len(b.Edges) == 0 {
		b.errorf(b.Pos, "%s is empty: it has no nodes", b.Name).hint("declare a node, or two with an edge between them")
		return
	}
	// A require no edge needs no plain edge beside it, unless it has a window, which is measured from the match.
	needsMatch := func(e policy.Edge) bool {
		return e.Kind == policy.Obligation || e.Kind == policy.Prohibition && e.Windowed
	}
	if firstRequirement(b.Graph) != nil && !slices.ContainsFunc(b.Edges, needsMatch) && conjoin(requires(b.Graph)...) == nil {
		return
	}
	b.errorf(b.Pos, "%s has nothing to match: it has no plain edge and no isolated node", b.Name).
		hint(`say with an edge what sets the policy off; to ban an event outright, write "forbid" with a plain edge`)
}

// edgesOf returns the edges of any kind that touch a node.
func (b *graphBuilder) edgesOf(node int) []*policy.Edge {
	var touching []*policy.Edge
	for i := range b.Edges {
		if e := &b.Edges[i]; e.Src == node || e.Dst == node {
			touching = append(touching, e)
		}
	}
	return touching
}

func (b *graphBuilder) checkEdge(e *policy.Edge) {
	if b.Forbid && isRequirement(e) {
		b.errorf(e.Pos, "a forbid cannot have a %s: that requirement cannot be reversed", edgeKeywords[e.Kind]).
			hint(`write "policy" in place of "forbid"`)
	}
	if e.Spread == policy.Shared {
		return
	}
	if e.Kind == policy.Absence {
		b.checkCountedAbsence(e)
		return
	}
	name := b.Nodes[e.Copied].Name
	for _, other := range b.edgesOf(e.Copied) {
		if other != e {
			b.errorf(e.Pos, "each copy of this edge has its own %s, so %s can have no other edge", name, name).
				hint("give the other edge a node of its own").note(other.Pos, "the other edge is here")
			return
		}
	}
}

func isRequirement(e *policy.Edge) bool {
	return e.Kind == policy.Obligation || e.Kind == policy.Prohibition
}

func (b *graphBuilder) checkNode(i int) {
	n, edges := &b.Nodes[i], b.edgesOf(i)
	if len(edges) == 0 && len(b.Edges) > 0 && n.Where == nil && n.Require == nil && b.errors == 0 {
		b.warnf(n.Pos, "node %s has no edge and no condition, so it matches every object", n.Name).hint("remove it, or give it an edge")
	}
	attr := firstOf(n.Require, expr.Attr)
	if attr == nil {
		return
	}
	bind := "bind it in the node's where, as in " + attr.Name + " = $X, and require something of $X"
	switch {
	case !b.Fixed(i):
		b.errorf(attr.Pos, "the require of %s cannot name %s: the node has no plain edge, so a match gives it no object", n.Name, attr.Name).
			hint("say in its where which objects fit")
	case len(edges) > 1:
		b.errorf(attr.Pos, "the require of %s cannot name %s: the node has %d edges, and %s may differ between them", n.Name, attr.Name, len(edges), attr.Name).hint(bind)
	case len(edges) == 1 && (edges[0].Times > 1 || edges[0].Total != nil):
		b.errorf(attr.Pos, "the require of %s cannot name %s: its edge is counted, and %s may differ between the copies", n.Name, attr.Name, attr.Name).hint(bind)
	}
}
