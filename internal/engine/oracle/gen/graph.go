package gen

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

// clauses are the conjuncts of a node, an edge or the graph's own lines.
type clauses struct {
	window         string
	where, require []string
}

// predicateWriter gives a shape its predicates.
type predicateWriter struct {
	dice
	shape        *policy.Graph
	nodes, edges []clauses
	own          clauses
	fixed        []term // the variables that a match binds
	rows         []string
	operand      bool // so that a row may only test
	named        int  // variables so far
}

// addPredicates returns the statements of a graph of that shape. A policy that is not forbid gets something to require.
func addPredicates(d dice, shape *policy.Graph, forbid, operand bool) []string {
	g := &predicateWriter{dice: d, shape: shape, nodes: make([]clauses, len(shape.Nodes)), edges: make([]clauses, len(shape.Edges))}
	g.operand = operand
	g.fillMatch()
	g.fillLocals()
	g.addRequirements(forbid)
	g.copyEdges()
	return g.statements()
}

func (g *predicateWriter) fillMatch() {
	// Most variables of one graph come from one attribute and one parameter, so that they can be compared.
	attribute, parameter := pick(g.dice, attributes...), pick(g.dice, parameters...)
	for i := range g.nodes {
		if g.shape.Fixed(i) {
			g.fixed = g.bindSome(&g.nodes[i], g.fixed, attribute, attributes)
			g.restrict(&g.nodes[i], pick(g.dice, 15, 30), attributes, g.fixed)
		}
	}
	for i, edge := range g.shape.Edges {
		if edge.Kind == policy.Plain {
			g.startEdge(i)
			if edge.Times == 1 && edge.Total == nil || g.percent(35) {
				g.fixed = g.bindSome(&g.edges[i], g.fixed, parameter, parameters)
			}
			g.restrict(&g.edges[i], 25, parameters, g.fixed)
		}
	}
	if g.extended {
		g.addRows()
	}
	if g.percent(12) {
		g.fixed = g.bind(&g.own, g.fixed, pick(g.dice, slices.Concat(g.fixed, g.fixed, globals[:1])...))
	}
	if len(g.fixed) > 0 || g.percent(15) {
		g.restrict(&g.own, 40, g.fixed, g.fixed)
	}
}

func (g *predicateWriter) fillLocals() {
	bound := make([][]term, len(g.nodes))
	for i := range g.nodes {
		if !g.shape.Fixed(i) {
			bound[i] = g.bindSome(&g.nodes[i], slices.Clip(g.fixed), pick(g.dice, attributes...), attributes)
			g.restrict(&g.nodes[i], 20, attributes, bound[i])
		}
	}
	for i, edge := range g.shape.Edges {
		if edge.Kind == policy.Plain {
			continue
		}
		g.startEdge(i)
		known := slices.Concat(g.fixed, bound[edge.Src], bound[edge.Dst])
		known = g.bindSome(&g.edges[i], known, pick(g.dice, parameters...), parameters)
		g.restrict(&g.edges[i], 45, slices.Concat(parameters, known), known)
	}
}

func (g *predicateWriter) startEdge(i int) {
	if g.shape.Edges[i].Kind == policy.Obligation || g.percent(35) {
		g.edges[i].window = pick(g.dice, "1ns", "1s", "2s", "2s", "3s", "3s", "5s", "8s", "1h")
	}
	if g.percent(50) {
		g.edges[i].where = append(g.edges[i].where, g.constantTest(term{"method", method}))
	}
}

func (g *predicateWriter) bindSome(c *clauses, known []term, favourite term, others []term) []term {
	if g.percent(40) {
		known = g.bind(c, known, favourite)
	}
	if g.percent(15) {
		known = g.bind(c, known, pick(g.dice, others...))
	}
	if g.percent(2) {
		known = g.bind(c, known, pick(g.dice, globals...))
	}
	return known
}

// bind equates the subject, or something computed from it, with a known variable (a join) or a new one.
func (g *predicateWriter) bind(c *clauses, known []term, subject term) []term {
	variable, found := g.partner(subject, known)
	if !found || g.percent(65) {
		g.named++
		variable = term{fmt.Sprintf("$V%d", g.named), subject.sort}
	}
	definition := subject.text
	switch other, computed := g.partner(subject, known); {
	case g.percent(85) && !strings.HasPrefix(subject.text, "$"):
	case subject.sort == number && computed && other != variable:
		definition += pick(g.dice, " + ", " - ") + other.text
	case subject.sort == number:
		definition += pick(g.dice, " + 1", " % 2", " / 2")
	case subject.sort == instant:
		definition += pick(g.dice, " + 1s", " - 2s")
	}
	c.where = append(c.where, pick(g.dice, definition+" = "+variable.text, variable.text+" = "+definition))
	if slices.Contains(known, variable) {
		return known
	}
	return append(known, variable)
}

func (g *predicateWriter) restrict(c *clauses, chance int, subjects, variables []term) {
	for ; g.percent(chance); chance /= 2 {
		c.where = append(c.where, g.condition(subjects, variables))
	}
}

func (g *predicateWriter) addRequirements(forbid bool) {
	count := pick(g.dice, 1, 1, 1, 2, 3)
	if (forbid || requiresEdges(g.shape)) && g.percent(65) {
		count = 0
	}
	for range count {
		node, edge := g.IntN(len(g.nodes)), g.IntN(len(g.edges)+1)
		switch {
		case g.percent(10):
			g.own.require = append(g.own.require, fmt.Sprint(forbid))
		case g.percent(35) && len(g.fixed) > 0:
			g.own.require = append(g.own.require, g.condition(g.fixed, g.fixed))
		case g.percent(75) && edge < len(g.edges) && g.shape.Edges[edge].Kind == policy.Plain && g.shape.Edges[edge].Total == nil:
			g.edges[edge].require = append(g.edges[edge].require, g.condition(parameters, g.fixed))
		case simple(g.shape, node):
			g.nodes[node].require = append(g.nodes[node].require, g.condition(attributes, g.fixed))
		default:
			g.nodes[node].require = append(g.nodes[node].require, g.condition(g.fixed, g.fixed))
		}
	}
}

func requiresEdges(shape *policy.Graph) bool {
	return slices.ContainsFunc(shape.Edges, func(e policy.Edge) bool {
		return e.Kind == policy.Obligation || e.Kind == policy.Prohibition
	})
}

// copyEdges makes some edges identical. Only an edge that binds no variable can give up its own conjuncts.
func (g *predicateWriter) copyEdges() {
	for i, edge := range g.shape.Edges {
		for j, model := range g.shape.Edges[:i] {
			binds := strings.Contains(strings.Join(g.edges[i].where, ""), "$")
			if model.Kind != policy.Plain || edge.Kind == policy.Obligation || binds || g.percent(50) {
				continue
			}
			g.edges[i].where, g.edges[i].window = g.edges[j].where, g.edges[j].window
			if edge.Kind == policy.Plain && edge.Total == nil && g.percent(50) {
				g.edges[i].require = append(slices.Clip(g.edges[j].require), g.edges[i].require...)
			}
		}
	}
}

func (g *predicateWriter) statements() []string {
	var lines []string
	for i, node := range g.shape.Nodes {
		lines = append(lines, "node "+node.Name+g.nodes[i].String())
	}
	for i := range g.shape.Edges {
		lines = append(lines, g.edgeHead(&g.shape.Edges[i])+g.edges[i].String())
	}
	lines = append(lines, g.rows...)
	for range pick(g.dice, 0, 0, 0, 1, 1, 2) {
		if line := g.distinct(); line != "" {
			lines = append(lines, line)
		}
	}
	for _, condition := range g.own.where {
		lines = append(lines, "where "+condition)
	}
	for _, condition := range g.own.require {
		lines = append(lines, "require "+condition)
	}
	return lines
}

func (g *predicateWriter) edgeHead(e *policy.Edge) string {
	nodes := g.shape.Nodes
	head := [...]string{"edge ", "no edge ", "require edge ", "require no edge "}[e.Kind] + nodes[e.Src].Name + " -> " + nodes[e.Dst].Name
	if e.Total != nil {
		head += " " + e.Total.Text(g.shape)
	} else if e.Times > 1 || e.Spread != policy.Shared {
		head += fmt.Sprint(" times ", e.Times)
	}
	if e.Spread != policy.Shared {
		head += [...]string{policy.Any: " any ", policy.Distinct: " distinct "}[e.Spread] + nodes[e.Copied].Name
	}
	return head
}

func (g *predicateWriter) distinct() string {
	var group []int
	var names []string
	size := pick(g.dice, 2, 2, 2, 3)
	for _, node := range g.Perm(len(g.nodes)) {
		if len(group) < size && !slices.ContainsFunc(group, func(other int) bool { return !separable(g.shape, node, other) }) {
			group, names = append(group, node), append(names, g.shape.Nodes[node].Name)
		}
	}
	if len(group) < 2 {
		return ""
	}
	return "distinct " + strings.Join(names, ", ")
}

func (c clauses) String() string {
	var text string
	if c.window != "" {
		text += " within " + c.window
	}
	if len(c.where) > 0 {
		text += " where " + strings.Join(c.where, " && ")
	}
	if len(c.require) > 0 {
		text += " require " + strings.Join(c.require, " && ")
	}
	return text
}
