package view

import (
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/ruleindex"
)

// needs returns things that hold for every file whose name does not make the condition false.
func (t *term) needs() []ruleindex.AnyOf {
	switch {
	case t.onPath != nil:
		return t.onPath.needs()
	case t.Op == expr.And:
		var all []ruleindex.AnyOf
		for _, arg := range t.args {
			all = append(all, arg.needs()...)
		}
		return all
	case t.Op == expr.Or:
		return t.needOfAlternatives()
	case t.Op.IsComparison():
		return append(t.needsOfValue(), append(t.args[0].presence(), t.args[1].presence()...)...)
	}
	return t.presence()
}

func (t *term) needOfAlternatives() []ruleindex.AnyOf {
	var either ruleindex.AnyOf
	for _, arg := range t.args {
		needs := arg.needs()
		if len(needs) == 0 {
			return nil
		}
		either = append(either, needs[0]...)
	}
	return []ruleindex.AnyOf{either}
}

func (t *term) needsOfValue() []ruleindex.AnyOf {
	attr, constant, ok := t.comparison()
	if !ok || attr == "path" {
		return nil
	}
	var needs []ruleindex.AnyOf
	switch {
	case t.Op == expr.Eq:
		needs = append(needs, ruleindex.AnyOf{{Kind: ruleindex.Equals, Field: attr, Value: constant}})
	case t.Op == expr.In:
		var either ruleindex.AnyOf
		for member := range constant.Members() {
			either = append(either, ruleindex.Test{Kind: ruleindex.Equals, Field: attr, Value: member})
		}
		needs = append(needs, either)
	case t.Op == expr.Matches && attr == "name":
		if g, err := glob.Compile(constant.Text()); err == nil {
			for _, fragment := range append(g.Fragments(), g.Prefix()) {
				if fragment != "" {
					needs = append(needs, ruleindex.AnyOf{{Kind: ruleindex.Contains, Text: fragment}})
				}
			}
		}
	}
	return needs
}

// presence is the need of a label that is a condition, or the operand of a comparison.
func (t *term) presence() []ruleindex.AnyOf {
	if t.Op != expr.Attr || !t.usesDirectory || t.Name == "path" {
		return nil
	}
	return []ruleindex.AnyOf{{{Kind: ruleindex.Has, Field: t.Name}}}
}
