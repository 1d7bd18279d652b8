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
	vocabulary vocabulary // nil without a schema
	// known are the globals that can have a value, and read those that a policy reads.
	known, read map[string]bool
	// variables holds what each variable of the graph is bound to.
	variables map[string]*term
}

// site is a condition, and what its bare names belong to. On its own line, they belong to nothing.
type site struct {
	condition *expr.Expr
	of        class
}

// typof reports what is surely a typo where the objects are known, and may be one elsewhere.
func (s *scope) typof(pos source.Pos, format string, args ...any) *report {
	if s.Schema == nil {
		return s.warnf(pos, format, args...)
	}
	return s.errorf(pos, format, args...)
}

func (c *compiler) checkNames() {
	n := &nameChecker{known: c.globals.known(), read: map[string]bool{}}
	if c.Schema != nil {
		n.vocabulary = newVocabulary(c.Schema, c.rules)
	}
	for _, g := range c.graphs {
		n.scope = g.scope
		n.graph(g.item)
	}
	for _, command := range c.commands {
		n.scope = command.scope
		for _, arg := range command.item.Args {
			arg.Walk(func(e *expr.Expr) { n.name(e, 0) })
		}
	}
	c.checkSets(n.read)
}

func (n *nameChecker) graph(g *policy.Graph) {
	sites := n.sites(g)
	n.variables = map[string]*term{}
	for _, s := range sites {
		for _, conjunct := range s.condition.Conjuncts() {
			for side := 0; side < 2 && conjunct.Op == expr.Eq; side++ {
				if v := conjunct.Args[side]; v.Op == expr.Var && n.variables[v.Name] == nil {
					n.variables[v.Name] = n.term(conjunct.Args[1-side], s.of)
				}
			}
		}
	}
	for _, s := range sites {
		n.checkCondition(s.condition, s.of)
		s.condition.Walk(func(e *expr.Expr) {
			if n.errors <= maxReports {
				n.name(e, s.of)
				n.comparison(e, s.of)
			}
		})
	}
}

func (n *nameChecker) sites(g *policy.Graph) []site {
	classes := make([]class, len(g.Nodes))
	for _, e := range g.Edges {
		classes[e.Src] |= userClass
		classes[e.Dst] |= fileClass
	}
	var sites []site
	for i, node := range g.Nodes {
		if classes[i] == userClass|fileClass && n.Schema != nil {
			n.warnf(node.Pos, "node %s has edges both to it and from it, so on a mount no object fits it", node.Name).hint(directionHint)
		}
		if classes[i] == 0 {
			classes[i] = userClass | fileClass
		}
		sites = append(sites, site{node.Where, classes[i]}, site{node.Require, classes[i]})
	}
	for _, e := range g.Edges {
		sites = append(sites, site{e.Where, eventClass}, site{e.Require, eventClass})
	}
	return append(sites, site{g.Where, 0}, site{g.Require, 0})
}

const (
	directionHint = "every edge goes from a user to a file"
	anyObjects    = "for other systems than a mount, check with --any-objects"
)

func (n *nameChecker) name(e *expr.Expr, of class) {
	if e.Op == expr.Global {
		n.read[e.Name] = true
	}
	switch {
	case n.vocabulary == nil:
	case e.Op == expr.Global && !n.known[e.Name] && !n.incomplete:
		n.errorf(e.Pos, "unknown global %s%s", e.Name, source.DidYouMean(e.Name, slices.Sorted(maps.Keys(n.known)))).
			hint("declare it with its first value: global " + e.Name + " = VALUE")
	case e.Op == expr.Attr && of != 0 && n.vocabulary[of][e.Name] == nil:
		n.unknownName(e, of)
	}
}

func (n *nameChecker) unknownName(e *expr.Expr, of class) {
	has := func(other class) bool { return n.vocabulary[other][e.Name] != nil }
	names := n.vocabulary.names(of)
	suggestion := source.DidYouMean(e.Name, append(slices.Sorted(maps.Keys(n.args)), names...))
	switch {
	case of == eventClass && has(userClass|fileClass):
		n.errorf(e.Pos, "unknown parameter %s: it is an attribute of a node, not of an edge", e.Name).
			hint("test it on the node's line, or bind it there to a variable, as in " + e.Name + " = $X")
	case of == eventClass && n.known[e.Name]:
		n.errorf(e.Pos, "unknown parameter %s; did you mean global.%s?", e.Name, e.Name).hint("a bare name is a parameter of the edge")
	case of == eventClass && suggestion != "":
		n.errorf(e.Pos, "unknown parameter %s%s", e.Name, suggestion).hint("an edge has " + strings.Join(names, ", "))
	case of == eventClass:
		n.errorf(e.Pos, "unknown parameter %s", e.Name).
			hint("an edge has " + strings.Join(names, ", ") + "; a string needs quotes; " + anyObjects)
	case n.incomplete && suggestion == "":
		// The rule that gives it may be among what could not be read.
	case has(userClass | fileClass):
		other := (userClass | fileClass) &^ of
		n.errorf(e.Pos, "unknown attribute %s: a %s has it, but this node is a %s", e.Name, other, of).hint(directionHint)
	case has(eventClass):
		n.errorf(e.Pos, "unknown attribute %s: it is a parameter of an edge, not of a node", e.Name).hint("test it on the edge's line")
	case n.known[e.Name]:
		n.errorf(e.Pos, "unknown attribute %s; did you mean global.%s?", e.Name, e.Name).hint("a bare name is an attribute of the node")
	case suggestion != "":
		n.errorf(e.Pos, "unknown attribute %s%s", e.Name, suggestion).hint("if it is meant to be a label, give it in a files or users rule")
	default:
		n.errorf(e.Pos, "unknown attribute %s", e.Name).
			hint(fmt.Sprintf("a %s has %s; a files or users rule adds labels; %s", of, shortList(names), anyObjects))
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
