package compile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file warns of graphs that are spelt right, but refuse less than they seem to.

// binding is a conjunct "name = $Variable" of a where.
type binding struct {
	attr *expr.Expr
	term *term // nil if nothing is known of the name
	// edges are those at whose events the conjunct is tested.
	edges []*policy.Edge
	// counted is the edge whose copies each have their own value of the name, or nil.
	counted *policy.Edge
}

// variableUses says how a graph uses its variables.
type variableUses struct {
	names    []string // in order of appearance
	bindings map[string][]binding
	// compared holds the pairs of variables that an = or a != relates.
	compared [][2]string
	// measured holds the variables that are ordered or calculated with.
	measured map[string]bool
}

func (n *nameChecker) checkPitfalls(g *policy.Graph, all *namespaces) {
	uses := n.variableUses(g, all)
	for _, name := range uses.names {
		n.checkJoin(name, uses.bindings[name])
		n.checkCopiesAgree(name, uses)
	}
	for _, pair := range uses.compared {
		if a, b := uses.bindings[pair[0]], uses.bindings[pair[1]]; len(a) == 1 && len(b) == 1 && a[0].term == b[0].term {
			n.checkJoin(pair[0], slices.Concat(a, b))
		}
	}
	for i := range g.Nodes {
		n.checkLocalNode(g, i)
	}
	for c := range g.Conditions() {
		if n.denying[g] {
			n.checkForgeable(c, all.of(c))
		}
		n.checkBareDirectory(g, c, all)
	}
}

func (n *nameChecker) variableUses(g *policy.Graph, all *namespaces) *variableUses {
	uses := &variableUses{bindings: map[string][]binding{}, measured: map[string]bool{}}
	for c := range g.Conditions() {
		c.Expr.Walk(uses.noteOperator)
		edges, counted := edgesTesting(g, c)
		for _, conjunct := range c.Expr.Conjuncts() {
			for side := 0; side < 2 && conjunct.Op == expr.Eq; side++ {
				if v, attr := conjunct.Args[side], conjunct.Args[1-side]; v.Op == expr.Var && attr.Op == expr.Attr {
					if uses.bindings[v.Name] == nil {
						uses.names = append(uses.names, v.Name)
					}
					uses.bindings[v.Name] = append(uses.bindings[v.Name], binding{attr, all.of(c).find(attr.Name), edges, counted})
				}
			}
		}
	}
	return uses
}

func (uses *variableUses) noteOperator(e *expr.Expr) {
	if (e.Op == expr.Eq || e.Op == expr.Ne) && e.Args[0].Op == expr.Var && e.Args[1].Op == expr.Var {
		uses.compared = append(uses.compared, [2]string{e.Args[0].Name, e.Args[1].Name})
	}
	if e.Op >= expr.Lt && e.Op <= expr.Ge || e.Op == expr.Sub || e.Op == expr.Mul || e.Op == expr.Div {
		for _, arg := range e.Args {
			if arg.Op == expr.Var {
				uses.measured[arg.Name] = true
			}
		}
	}
}

// edgesTesting returns the edges at whose events a condition is tested, and the counted one that copies the condition.
func edgesTesting(g *policy.Graph, c policy.Condition) (edges []*policy.Edge, counted *policy.Edge) {
	for i := range g.Edges {
		e := &g.Edges[i]
		isOwn := c.Owner == policy.OfEdge && c.Index == i
		if isOwn || c.Owner == policy.OfNode && (e.Src == c.Index || e.Dst == c.Index) {
			edges = append(edges, e)
			if sharesVariables(e) && (isOwn || e.Spread != policy.Shared && e.Copied == c.Index) {
				counted = e
			}
		}
	}
	return edges, counted
}

// sharesVariables reports whether an edge stands for several events that must agree on their variables.
func sharesVariables(e *policy.Edge) bool {
	return e.Kind == policy.Plain && e.Times > 1 || e.Total != nil
}

// checkJoin warns if several events must agree on a value that their actor can have changed in between.
func (n *nameChecker) checkJoin(variable string, bindings []binding) {
	if len(bindings) == 1 && bindings[0].term != nil && bindings[0].term.Format == UserName && n.isPassedToProgram(variable) {
		return // the name is there for an alert, and only root can change it
	}
	var first *policy.Edge
	for _, b := range bindings {
		if b.term == nil || b.term.Unstable == "" {
			continue
		}
		for _, e := range b.edges {
			if first == nil {
				first = e
			}
			if e != first || sharesVariables(e) {
				n.warnf(b.attr.Pos, "$%s joins events on %s, which can change between them", variable, b.attr.Name).hint(b.term.Unstable)
				return
			}
		}
	}
}

func (n *nameChecker) isPassedToProgram(variable string) bool {
	return slices.ContainsFunc(n.commands, func(c scoped[policy.Command]) bool {
		return slices.ContainsFunc(c.item.Args, func(arg *expr.Expr) bool { return slices.Contains(arg.Names(expr.Var), variable) })
	})
}

// checkCopiesAgree warns of a variable that only the copies of a counted edge bind, if they are unlikely to have one
// value for it. A count for each company or each path is usual, but not one for each mtime.
func (n *nameChecker) checkCopiesAgree(variable string, uses *variableUses) {
	b := uses.bindings[variable][0]
	if len(uses.bindings[variable]) > 1 || b.counted == nil {
		return
	}
	varies := b.term != nil && (b.term.Kind == value.KindTime || b.term.Format == FileSize)
	identifies := b.counted.Spread == policy.Distinct && (b.attr.Name == event.AttrID || b.term != nil && b.term.Format == Path)
	if varies || identifies || uses.measured[variable] {
		events := fmt.Sprintf("all %d copies of the edge", b.counted.Times)
		if b.counted.Total != nil {
			events = "all the events of the total"
		}
		n.warnf(b.attr.Pos, "%s must agree on $%s, so only events with the same %s are counted together", events, variable, b.attr.Name).
			hint("a variable has one value in the whole match; to test each copy, name " + b.attr.Name + " itself in the where, and leave out $" + variable)
	}
}

// checkLocalNode warns of a node that seems to join two edges, although it is local to each of them.
func (n *nameChecker) checkLocalNode(g *policy.Graph, node int) {
	if g.Fixed(node) {
		return
	}
	edges, _ := edgesTesting(g, policy.Condition{Owner: policy.OfNode, Index: node})
	// Independent prohibitions refuse more than joined ones would, not less.
	if edges = slices.DeleteFunc(edges, func(e *policy.Edge) bool { return e.Kind == policy.Prohibition }); len(edges) > 1 {
		name := g.Nodes[node].Name
		n.warnf(edges[1].Pos, "%s is local to each of its edges, so the two are independent: different objects can fit them", name).
			hint("a plain edge to or from "+name+" makes it one object; if independent edges are meant, give each a node of its own").
			note(edges[0].Pos, "the other edge is here")
	}
}

// checkForgeable warns of a test, in a policy that denies, of a value that the actor chooses.
func (n *nameChecker) checkForgeable(c policy.Condition, of *namespace) {
	var tested *expr.Expr
	c.Expr.Walk(func(e *expr.Expr) {
		if tested != nil || !e.Op.IsComparison() || e.Op == expr.Eq && !c.Required && isBinding(e) {
			return
		}
		for _, arg := range e.Args {
			if t := n.term(arg, of); t != nil && t.Forgeable != "" {
				tested = arg
			}
		}
	})
	if tested != nil {
		t := n.term(tested, of)
		n.warnf(tested.Pos, "this permission rests on %s, which users control", t.Name).hint(t.Forgeable)
	}
}

func isBinding(e *expr.Expr) bool {
	return e.Args[0].Op == expr.Var && e.Args[1].Op == expr.Attr || e.Args[0].Op == expr.Attr && e.Args[1].Op == expr.Var
}

// checkBareDirectory warns of path matches "/secret", which fits the directory and nothing in it. The library's
// templates check their own arguments.
func (n *nameChecker) checkBareDirectory(g *policy.Graph, c policy.Condition, all *namespaces) {
	if n.builtin || c.Owner != policy.OfNode || n.vocabulary == nil {
		return
	}
	var bare []*expr.Expr
	var others []string
	c.Expr.Walk(func(e *expr.Expr) {
		if e.Op != expr.Matches {
			return
		}
		text, _ := e.Args[1].Value.AsString()
		if t := n.term(e.Args[0], all.of(c)); t != nil && t.Format == Path && plainDirectory.MatchString(text) {
			bare = append(bare, e.Args[1])
		} else {
			others = append(others, text)
		}
	})
	if len(bare) == 0 || meansDirectory(g, c.Index) {
		return
	}
	for _, pattern := range bare[:min(len(bare), maxReports)] {
		dir := pattern.Value.Text()
		if !slices.ContainsFunc(others, func(other string) bool { return strings.HasPrefix(other, dir+"/") }) {
			n.warnf(pattern.Pos, "%q fits nothing beneath that path", dir).
				hint(fmt.Sprintf("write %q for what is in a directory, or path = %q for one file", dir+"/**", dir))
		}
	}
}

// meansDirectory reports whether a node asks for a directory itself, by its kind or because it is only listed.
func meansDirectory(g *policy.Graph, node int) bool {
	if !g.Nodes[node].Where.TestOf("kind")(value.String("regular")) {
		return true
	}
	return !g.Isolated(node) && !slices.ContainsFunc(g.Edges, func(e policy.Edge) bool {
		passes := e.Where.TestOf(paramMethod)
		return e.Dst == node && (!passes(value.String("list")) || passes(value.String("read")))
	})
}
