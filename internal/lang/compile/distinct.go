package compile

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/syntax"
)

// member is a node that a distinct statement names.
type member struct {
	*syntax.Name
	node int
}

func (b *graphBuilder) distinctGroup(names []*syntax.Name) []member {
	if len(names) < 2 {
		b.errorf(names[0].Pos, "distinct needs at least two nodes").hint("write: distinct NODE, NODE")
	}
	var group []member
	for _, name := range names {
		node := b.find(name)
		if slices.ContainsFunc(group, func(m member) bool { return m.node == node }) {
			b.errorf(name.Pos, "node %s cannot be distinct from itself", name.Text).hint("name each node once")
			return nil
		}
		if len(b.Nodes) > maxNodes || !b.charge(1, name.Pos) {
			return nil
		}
		group = append(group, member{name, node})
	}
	return group
}

// addDistinct takes a group in which a copied node stands only with nodes that a match fixes.
func (b *graphBuilder) addDistinct(group []member) {
	var copied, local, fixed []member
	var nodes []int
	for _, m := range group {
		switch {
		case b.copyingEdge(m.node) != nil:
			copied = append(copied, m)
		case b.Fixed(m.node):
			fixed, nodes = append(fixed, m), append(nodes, m.node)
		default:
			local, nodes = append(local, m), append(nodes, m.node)
		}
	}
	if len(nodes) > 1 {
		b.Distinct = append(b.Distinct, nodes)
	}
	b.checkLocals(local)
	for _, m := range copied {
		b.keepCopiesApart(m, fixed)
	}
}

func (b *graphBuilder) checkLocals(local []member) {
	for i, m := range local {
		for _, other := range local[:i] {
			if !slices.ContainsFunc(b.edgesOf(m.node), func(e *policy.Edge) bool { return e.Src == other.node || e.Dst == other.node }) {
				b.errorf(m.Pos, "distinct cannot relate %s and %s: they are local to different edges", other.Text, m.Text).
					hint("a node without a plain edge can be kept apart from one that has one, or from the other end of its own edge")
				return
			}
		}
	}
}

// keepCopiesApart says with a comparison of ids that no copy of a node is one of the others. The variable's name has a
// dot, so it cannot be one of the author's.
func (b *graphBuilder) keepCopiesApart(copied member, others []member) {
	id := &expr.Expr{Op: expr.Attr, Name: event.AttrID, Pos: copied.Pos}
	for _, other := range others {
		variable := &expr.Expr{Op: expr.Var, Name: other.Text + "." + event.AttrID, Pos: other.Pos}
		b.Nodes[other.node].Where = conjoin(b.Nodes[other.node].Where, expr.New(expr.Eq, id, variable))
		b.Nodes[copied.node].Where = conjoin(b.Nodes[copied.node].Where, expr.New(expr.Ne, id, variable))
		if !b.charge(size(b.Nodes[copied.node].Where, b.Nodes[other.node].Where), other.Pos) {
			return
		}
	}
}
