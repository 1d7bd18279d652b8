package compile

import (
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file builds the clauses between an edge's nodes and its where: a count or a total, and a window.

func (b *graphBuilder) count(e *syntax.Edge, built *policy.Edge) {
	count := b.constantOfKind(e.Times.Expr, value.KindNumber, "the count", "times 4")
	if n, whole := count.Value.AsInt(); whole && n >= 1 {
		built.Times = n
	} else if !isUnknown(count) {
		b.errorf(count.Pos, "the count must be a whole number from 1 to 2^63-1, not %s", count.Value).
			hint(`to ask that there be none, write "no edge"`)
	}
	b.spread(e, built)
}

func (b *graphBuilder) spread(e *syntax.Edge, built *policy.Edge) {
	if e.Copied == nil {
		return
	}
	switch copied := e.Copied.Text; {
	case copied != e.Src.Text && copied != e.Dst.Text:
		b.errorf(e.Copied.Pos, "%s is not an end of this edge", copied).
			hint("after " + e.Spread + " comes " + e.Src.Text + " or " + e.Dst.Text)
	case built.Src == built.Dst && built.Kind == policy.Plain:
		b.errorf(e.Copied.Pos, "a loop cannot have %s %s", e.Spread, copied).hint("its copies would share no node; use two nodes")
	case e.Spread == "any":
		built.Spread, built.Copied = policy.Any, b.nodes[copied]
	default:
		built.Spread, built.Copied = policy.Distinct, b.nodes[copied]
	}
}

func (b *graphBuilder) total(e *syntax.Edge, built *policy.Edge) {
	written := e.Total
	total := &policy.Total{Owner: policy.OfEdge}
	name := written.Name
	if written.Attr != nil {
		if name.Text != e.Src.Text && name.Text != e.Dst.Text {
			b.errorf(name.Pos, "%s is not an end of this edge", name.Text).
				hint("a total adds up a parameter of the edge, or an attribute of " + e.Src.Text + " or " + e.Dst.Text)
			return
		}
		total.Owner, total.Node, name = policy.OfNode, b.nodes[name.Text], written.Attr
	}
	total.Amount = b.expand(&expr.Expr{Op: expr.Attr, Name: name.Text, Pos: name.Pos})
	total.Limit = b.constantOfKind(written.Limit.Expr, value.KindNumber, "the limit of a total", "total file.size > 500MB")
	switch limit, _ := total.Limit.Value.AsFloat(); {
	case isUnknown(total.Amount):
	case total.Amount.Op != expr.Attr:
		b.errorf(total.Amount.Pos, "a total adds up a parameter or an attribute, not %s", total.Amount).hint("give its name, without quotes")
	case limit < 0:
		b.errorf(total.Limit.Pos, "the limit of a total cannot be negative").hint("only positive numbers are added up")
	case e.Require != nil:
		b.errorf(e.Require.Pos, "an edge with a total has no require").hint("say in its where which events count, and put the require on a line of its own")
	case e.Spread == "distinct":
		b.errorf(e.Copied.Pos, "a total cannot have distinct %s: every event that fits counts", e.Copied.Text).hint("write: any " + e.Copied.Text)
	default:
		built.Total = total
		b.spread(e, built)
	}
}

// checkCountedAbsence applies the rules for the node after "any" or "distinct" in a no edge.
func (b *graphBuilder) checkCountedAbsence(e *policy.Edge) {
	if name := b.Nodes[e.Copied].Name; b.Fixed(e.Copied) {
		b.errorf(e.Pos, "%s has a plain edge, so it is one object and cannot differ between the events that this no edge counts", name).
			hint("give the no edge a node of its own")
	}
	if e.Spread == policy.Any { // as every local node is
		e.Spread, e.Copied = policy.Shared, 0
	}
}

// forever is the window that is none. It is a name like any other, so a template's parameter can hide it or pass it on.
const forever = "forever"

func isForever(e *expr.Expr) bool { return e.Op == expr.Attr && e.Name == forever }

func (b *graphBuilder) window(length *expr.Expr, built *policy.Edge) {
	if arg := b.args[length.Name]; length.Op == expr.Attr && (arg == nil && isForever(length) || arg != nil && isForever(arg)) {
		return
	}
	window := b.constantOfKind(length, value.KindDuration, "the window", "within 90s")
	built.Windowed = true
	if built.Window, _ = window.Value.AsDuration(); built.Window < 0 {
		b.errorf(window.Pos, "the window cannot be negative").hint("for example, within 90s")
	}
}
