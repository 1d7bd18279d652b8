package compile

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// nameChecker looks for the mistakes that would switch a policy off without breaking a rule of the language.
type nameChecker struct {
	*scope
	vocabulary *vocabulary // nil without a schema
	// known are the globals that can have a value, and read those that a policy reads.
	known, read map[string]bool
	// denying holds the graphs of the policies in force that refuse steps.
	denying map[*policy.Graph]bool
	// variables holds what each variable of the graph is bound to.
	variables map[string]*term
}

// reportTypo reports an unknown value: as an error if there is a schema, and else as a warning.
func (s *scope) reportTypo(pos source.Pos, format string, args ...any) *report {
	if s.Schema == nil {
		return s.warnf(pos, format, args...).ineffective()
	}
	return s.errorf(pos, format, args...)
}

func (c *compiler) checkNames(set *policy.Set) {
	n := &nameChecker{known: c.globals.known(), read: map[string]bool{}, denying: map[*policy.Graph]bool{}}
	for _, p := range set.InForce() {
		if p.Formula != nil && p.Responses.Deny {
			for _, g := range p.Formula.Graphs() {
				n.denying[g] = true
			}
		}
	}
	if c.Schema != nil {
		n.vocabulary = newVocabulary(c.Schema, c.rules)
	}
	for _, g := range c.graphs {
		n.scope = g.scope
		n.checkAgeIsNotHidden()
		n.checkGraph(g.item)
	}
	for _, command := range c.commands {
		n.scope = command.scope
		for _, arg := range command.item.Args {
			if v := n.vocabulary; arg.Op == expr.NodeAttr && v != nil {
				n.checkName(&expr.Expr{Op: expr.Attr, Name: arg.Value.Text(), Pos: arg.Pos}, v.objects(v.allClasses))
			}
			arg.Walk(func(e *expr.Expr) { n.checkName(e, nil) })
		}
	}
	c.checkSets(n.read)
}

func (n *nameChecker) checkGraph(g *policy.Graph) {
	all := n.namespacesOf(g)
	n.variables = map[string]*term{}
	for c := range g.Conditions() {
		for _, conjunct := range c.Expr.Conjuncts() {
			for side := 0; side < 2 && conjunct.Op == expr.Eq; side++ {
				if v := conjunct.Args[side]; v.Op == expr.Var && n.variables[v.Name] == nil {
					n.variables[v.Name] = n.term(conjunct.Args[1-side], all.of(c))
				}
			}
		}
	}
	for c := range g.Conditions() {
		of := all.of(c)
		if c.Summed {
			n.checkAmount(c.Expr, of)
		} else {
			n.checkCondition(c.Expr, of)
		}
		c.Expr.Walk(func(e *expr.Expr) {
			if n.errors > maxReports {
				return
			}
			if c.Owner != policy.OfRow || e.Op != expr.Attr { // a row has checked its columns
				n.checkName(e, of)
			}
			n.checkComparison(e, of)
			if e.Op == expr.Attr && c.Owner == policy.OfEdge && n.vocabulary != nil && of.find(e.Name) != nil {
				n.checkParamOfMethods(e, all.methods[c.Index])
			}
		})
	}
	if n.errors == 0 { // a broken graph has pitfalls that its author did not write
		n.checkPitfalls(g, all)
	}
}

func (n *nameChecker) checkName(e *expr.Expr, of *namespace) {
	if e.Op == expr.Global {
		n.read[e.Name] = true
	}
	switch {
	case n.vocabulary == nil:
	case e.Op == expr.Global && !n.known[e.Name] && !n.incomplete:
		n.errorf(e.Pos, "unknown global %s%s", e.Name, source.DidYouMean(e.Name, slices.Sorted(maps.Keys(n.known)))).
			hint("declare it with its first value: global " + e.Name + " = VALUE")
	case e.Op == expr.Attr && of != nil && of.find(e.Name) == nil:
		n.unknownName(e, of)
	}
}

func (n *nameChecker) unknownName(e *expr.Expr, of *namespace) {
	v := n.vocabulary
	isAttr, isParam := v.objects(v.allClasses).find(e.Name) != nil, v.events(v.allMethods).find(e.Name) != nil
	names, anyObjects := of.names(), "for other systems than "+n.Schema.System+", check with --any-objects"
	suggestion := source.DidYouMean(e.Name, append(slices.Sorted(maps.Keys(n.args)), names...))
	switch {
	case of.isEvent && isAttr:
		n.errorf(e.Pos, "unknown parameter %s: it is an attribute of a node, not of an edge", e.Name).
			hint("test it on the node's line, or bind it there to a variable, as in " + e.Name + " = $X")
	case of.isEvent && n.known[e.Name]:
		n.errorf(e.Pos, "unknown parameter %s; did you mean global.%s?", e.Name, e.Name).hint("a bare name is a parameter of the edge")
	case of.isEvent && suggestion != "":
		n.errorf(e.Pos, "unknown parameter %s%s", e.Name, suggestion).hint("an edge has " + strings.Join(names, ", "))
	case of.isEvent:
		n.errorf(e.Pos, "unknown parameter %s", e.Name).
			hint("an edge has " + strings.Join(names, ", ") + "; a string needs quotes; " + anyObjects)
	case n.incomplete && suggestion == "":
		// The rule that gives it may be among what could not be read.
	case isAttr:
		having := narrow(v.allClasses, func(c *Class) bool { return v.objects([]*Class{c}).find(e.Name) != nil })
		n.errorf(e.Pos, "unknown attribute %s: %s has it, but this node is %s", e.Name, v.objects(having).classes, of.classes).hint(v.directions())
	case isParam:
		n.errorf(e.Pos, "unknown attribute %s: it is a parameter of an edge, not of a node", e.Name).hint("test it on the edge's line")
	case n.known[e.Name]:
		n.errorf(e.Pos, "unknown attribute %s; did you mean global.%s?", e.Name, e.Name).hint("a bare name is an attribute of the node")
	case suggestion != "":
		n.errorf(e.Pos, "unknown attribute %s%s", e.Name, suggestion).hint("if it is meant to be a label, give it in a files or users rule")
	default:
		n.errorf(e.Pos, "unknown attribute %s", e.Name).
			hint(fmt.Sprintf("%s has %s; a files or users rule adds labels; %s", of.classes, shortList(names), anyObjects))
	}
}

// shortList joins names, and leaves out those that would not fit a few lines.
func shortList(names []string) string {
	const most = 30
	if len(names) > most {
		return strings.Join(names[:most], ", ") + " and more"
	}
	return strings.Join(names, ", ")
}
