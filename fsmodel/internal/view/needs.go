package view

import (
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/ruleindex"
)

// needs returns things that hold for every file whose name does not make the condition false.
func (t *term) needs() []ruleindex.Need {
	switch {
	case t.onPath != nil:
		return t.onPath.needs()
	case t.Op == expr.And:
		var all []ruleindex.Need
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

func (t *term) needOfAlternatives() []ruleindex.Need {
	var either ruleindex.Need
	for _, arg := range t.args {
		needs := arg.needs()
		if len(needs) == 0 {
			return nil
		}
		either = append(either, needs[0]...)
	}
	return []ruleindex.Need{either}
}

func (t *term) needsOfValue() []ruleindex.Need {
	attr, constant, ok := t.comparison()
	if !ok || attr == "path" {
		return nil
	}
	var needs []ruleindex.Need
	switch {
	case t.Op == expr.Eq:
		needs = append(needs, ruleindex.Need{{Kind: ruleindex.Equals, Text: attr, Value: constant}})
	case t.Op == expr.In:
		var either ruleindex.Need
		for member := range constant.Members() {
			either = append(either, ruleindex.Clue{Kind: ruleindex.Equals, Text: attr, Value: member})
		}
		needs = append(needs, either)
	case t.Op == expr.Matches && attr == "name":
		if g, err := glob.Compile(constant.Text()); err == nil {
			for _, fragment := range append(g.Fragments(), g.Prefix()) {
				if fragment != "" {
					needs = append(needs, ruleindex.Need{{Kind: ruleindex.Contains, Text: fragment}})
				}
			}
		}
	}
	return needs
}

// presence is the need of a label that is a condition, or the operand of a comparison.
func (t *term) presence() []ruleindex.Need {
	if t.Op != expr.Attr || !t.placed || t.Name == "path" {
		return nil
	}
	return []ruleindex.Need{{{Kind: ruleindex.Has, Text: t.Name}}}
}
