package compile

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func (s *scope) block(r *syntax.Response, earlier *policy.Block) *policy.Block {
	if earlier != nil {
		s.errorf(r.Block.Pos, "a policy can have only one block").hint("to block another node too, write a second policy")
	}
	built := &policy.Block{Node: r.Block.Text, Pos: r.Block.Pos}
	if r.For != nil {
		if arg := s.args[r.For.Name]; arg == nil && !isForever(r.For.Expr) || arg != nil && !isForever(arg) {
			built.For = s.length(r.For, "a block", "block user for 1h")
		}
	}
	return built
}

// length returns a constant duration above zero.
func (s *scope) length(operand *syntax.Operand, of, example string) time.Duration {
	constant := s.constantOfKind(operand.Expr, value.KindDuration, "the length of "+of, example)
	length, _ := constant.Value.AsDuration()
	if length <= 0 && !isUnknown(constant) {
		s.errorf(constant.Pos, "the length of %s must be more than zero", of).hint("for example, " + example)
	}
	return length
}

// checkBlock checks that every violation is a step that can be refused, and gives an object to the node to block.
func (s *scope) checkBlock(block *policy.Block, f *policy.Formula) {
	if block == nil {
		return
	}
	for _, g := range f.EnabledGraphs() {
		var names []string
		for _, node := range g.Nodes {
			names = append(names, node.Name)
		}
		switch node := g.NodeNamed(block.Node); {
		case node < 0:
			s.errorf(block.Pos, "%s has no node %s%s", g.Name, block.Node, source.DidYouMean(block.Node, names)).
				hint("block takes the name of a node: " + shortList(names))
		case g.Isolated(node) || !g.Fixed(node):
			s.errorf(block.Pos, "%s cannot be blocked, since no plain edge touches it", block.Node).
				hint("a block refuses the events of an object that the match names")
		case slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Kind == policy.Obligation }):
			s.errorf(block.Pos, "a block starts with a refusal, and a missed require edge refuses nothing").
				hint("set a global or run a program instead")
		default:
			continue
		}
		return
	}
}
