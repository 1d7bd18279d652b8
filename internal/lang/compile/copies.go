package compile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/syntax"
)

// A counted edge is kept as a counter, which can keep its copies distinct only from nodes that stand for one object of
// the match. Where a distinct statement asks for more, this file replaces the counted edge with plain edges.

// maxWrittenOut bounds those copies in a graph, because the time for an event is exponential in them.
const maxWrittenOut = 4

// copyingEdge returns the plain edge that gives each of its copies its own copy of the node, or nil.
func (b *graphBuilder) copyingEdge(node int) *policy.Edge {
	copies := func(e policy.Edge) bool {
		return e.Kind == policy.Plain && e.Spread != policy.Shared && e.Copied == node
	}
	if i := slices.IndexFunc(b.Edges, copies); i >= 0 {
		return &b.Edges[i]
	}
	return nil
}

// withCopiesWrittenOut returns what the distinct statements say of the graph once it has those copies.
func (b *graphBuilder) withCopiesWrittenOut(groups [][]member) (rewritten [][]member) {
	copies, room := map[int][]member{}, int64(maxWrittenOut)
	for _, group := range groups {
		for _, m := range b.uncountable(group) {
			edge := b.copyingEdge(m.node)
			if edge.Total != nil {
				b.errorf(m.Pos, "distinct cannot keep the %s of a total apart from other copies, or from a local node", m.Text).
					hint("give the nodes conditions that no object meets both of")
				return nil
			}
			if room -= edge.Times; room < 0 {
				b.errorf(m.Pos, "distinct cannot keep so many copies of %s apart from other copies, or from a local node: the limit is %d",
					m.Text, maxWrittenOut).hint("lower the count, or give the nodes conditions that no object meets both of")
				return nil
			}
			apart := edge.Spread == policy.Distinct
			if copies[m.node] = b.writeOut(edge, m); apart {
				rewritten = append(rewritten, copies[m.node])
			}
		}
	}
	for _, group := range groups {
		var single []member
		var several [][]member
		for _, m := range group {
			if copies[m.node] == nil {
				single = append(single, m)
			} else {
				several = append(several, copies[m.node])
			}
		}
		rewritten = append(rewritten, withOneOfEach(single, several)...)
	}
	return rewritten
}

// uncountable returns the copied nodes of a group, but for the one with the most copies if there is no local node.
func (b *graphBuilder) uncountable(group []member) []member {
	copied := slices.DeleteFunc(slices.Clone(group), func(m member) bool { return b.copyingEdge(m.node) == nil })
	if len(copied) == 0 || slices.ContainsFunc(group, func(m member) bool { return !b.Fixed(m.node) }) {
		return copied
	}
	slices.SortStableFunc(copied, func(m, n member) int { return cmp.Compare(b.copyingEdge(n.node).Times, b.copyingEdge(m.node).Times) })
	return copied[1:]
}

// writeOut turns a counted edge into plain ones, and returns their copies of the node: f, f.2, f.3 and so on.
func (b *graphBuilder) writeOut(counted *policy.Edge, first member) []member {
	count, copies := counted.Times, []member{first}
	counted.Times, counted.Spread, counted.Copied = 1, policy.Shared, 0
	model := *counted
	for n := int64(2); n <= count; n++ {
		edge, node := model, b.Nodes[first.node]
		node.Name = fmt.Sprint(node.Name, ".", n)
		if edge.Src == first.node {
			edge.Src = len(b.Nodes)
		} else {
			edge.Dst = len(b.Nodes)
		}
		copies = append(copies, member{&syntax.Name{Text: node.Name, Pos: first.Pos}, len(b.Nodes)})
		b.Nodes, b.Edges = append(b.Nodes, node), append(b.Edges, edge)
	}
	return copies
}

// withOneOfEach returns the group once for each way of adding one member of each list.
func withOneOfEach(group []member, lists [][]member) (groups [][]member) {
	if len(lists) == 0 {
		return [][]member{group}
	}
	for _, m := range lists[0] {
		groups = append(groups, withOneOfEach(append(slices.Clip(group), m), lists[1:])...)
	}
	return groups
}
