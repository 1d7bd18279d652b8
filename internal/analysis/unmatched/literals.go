package unmatched

import (
	"iter"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// literal is a string that a condition compares an attribute or a parameter with.
type literal struct {
	pos        source.Pos
	attr, text string
	isGlob     bool
	graph      *policy.Graph
	condition  policy.Condition
}

// literals yields those of the policies in force. A set yields its members.
func literals(set *policy.Set) iter.Seq[literal] {
	return func(yield func(literal) bool) {
		more := true
		for _, p := range set.InForce() {
			for _, g := range p.Formula.Graphs() {
				for c := range g.Conditions() {
					c.Expr.Walk(func(e *expr.Expr) {
						attr, constant := comparedWithConstant(e)
						if attr == nil {
							return
						}
						found := literal{pos: constant.Pos, attr: attr.Name, isGlob: e.Op == expr.Matches, graph: g, condition: c}
						if compile.IsBuiltIn(found.pos) {
							found.pos = p.Pos
						}
						for _, found.text = range stringsOf(constant) {
							more = more && yield(found)
						}
					})
				}
			}
		}
	}
}

// comparedWithConstant returns nil unless e tests a bare name for equality, for membership or against a glob.
func comparedWithConstant(e *expr.Expr) (attr, constant *expr.Expr) {
	switch e.Op {
	case expr.Eq, expr.Ne, expr.In, expr.NotIn, expr.Matches, expr.Subset, expr.SubsetEq, expr.Intersect, expr.BitAnd:
		if e.Args[0].Op == expr.Attr && e.Args[1].Op == expr.Const {
			return e.Args[0], e.Args[1]
		}
		if e.Args[1].Op == expr.Attr && e.Args[0].Op == expr.Const && e.Op != expr.Matches {
			return e.Args[1], e.Args[0]
		}
	}
	return nil, nil
}

func stringsOf(constant *expr.Expr) (texts []string) {
	if text, ok := constant.Value.AsString(); ok {
		return []string{text}
	}
	for member := range constant.Value.Members() {
		if text, ok := member.AsString(); ok {
			texts = append(texts, text)
		}
	}
	return texts
}
