package draw

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// figure is all that the picture of one policy says.
type figure struct {
	name       string
	head, foot textBlock
	// diagrams has several graphs, or one with a caption, if the policy is a composition.
	diagrams []*diagram
}

type diagram struct {
	graph   *policy.Graph
	caption textBlock
	nodes   []nodeLabel
	edges   []edgeLabel
	// notes are the statements that belong to no node or edge.
	notes textBlock
}

type nodeLabel struct {
	textBlock
	local   bool // to edges that are not plain
	copied  bool // by a counted edge
	matched bool // by a witness
}

// edgeLabel has the domain above the line, and the requirement below it.
type edgeLabel struct {
	above, below textBlock
	matched      bool
}

// distinctGraphs returns an operand once, however often the policy names it.
func distinctGraphs(p *policy.Policy) (graphs []*policy.Graph) {
	for _, g := range p.Formula.Graphs() {
		if !slices.Contains(graphs, g) {
			graphs = append(graphs, g)
		}
	}
	return graphs
}

func newFigure(p *policy.Policy, graphs []*policy.Graph) *figure {
	s := &figure{name: p.Name}
	composed := p.Formula.Operator != policy.Leaf
	s.head.add(titleStyle, keyword(p)+" "+p.Name)
	if composed {
		s.head.add(plainStyle, "= "+formulaText(p.Formula, false))
	}
	s.head.add(proseStyle, p.Description)
	for _, g := range graphs {
		d := newDiagram(g)
		if composed && g.Forbid {
			d.caption.add(nameStyle, "forbid "+g.Name)
		} else if composed {
			d.caption.add(nameStyle, g.Name)
		}
		s.diagrams = append(s.diagrams, d)
	}
	if p.Standing != policy.Defined {
		s.foot.add(remarkStyle, "on violation "+responsesText(&p.Responses))
	}
	return s
}

func keyword(p *policy.Policy) string {
	word := "policy"
	if p.Formula.Operator == policy.Leaf && p.Formula.Graph.Forbid {
		word = "forbid"
	}
	switch p.Standing {
	case policy.Defined:
		return "define"
	case policy.Disabled:
		return "disabled " + word
	default:
		return word
	}
}

func formulaText(f *policy.Formula, nested bool) string {
	switch f.Operator {
	case policy.Leaf:
		return f.Graph.Name
	case policy.Not:
		return "not " + formulaText(f.Operands[0], true)
	case policy.Null:
		return "disabled " + formulaText(f.Operands[0], true)
	}
	operands := make([]string, len(f.Operands))
	for i, operand := range f.Operands {
		operands[i] = formulaText(operand, true)
	}
	text := strings.Join(operands, map[policy.Operator]string{policy.And: " and ", policy.Or: " or "}[f.Operator])
	if nested {
		return "(" + text + ")"
	}
	return text
}

func responsesText(r *policy.Responses) string {
	responses := []string{"log"}
	if r.Deny {
		responses[0] = "deny"
	}
	if block := r.Block; block != nil && block.For > 0 {
		responses = append(responses, fmt.Sprintf("block %s for %v", block.Node, value.Duration(block.For)))
	} else if block != nil {
		responses = append(responses, "block "+block.Node)
	}
	if r.Override > 0 {
		responses = append(responses, fmt.Sprint("override ", value.Duration(r.Override)))
	}
	for _, global := range r.Set {
		responses = append(responses, fmt.Sprintf("set global.%s = %v", global.Name, global.Value))
	}
	for _, command := range r.Run {
		text := fmt.Sprintf("run %q", command.Program)
		for _, arg := range command.Args {
			text += " " + arg.String()
		}
		responses = append(responses, text)
	}
	return strings.Join(responses, ", ")
}

func newDiagram(g *policy.Graph) *diagram {
	d := &diagram{graph: g, nodes: make([]nodeLabel, len(g.Nodes)), edges: make([]edgeLabel, len(g.Edges))}
	g.Accept(labeller{d})
	return d
}

// labeller writes each clause into the labels and notes of a diagram.
type labeller struct{ *diagram }

func (l labeller) Distinct([][]int) {
	for _, names := range distinctNames(l.graph) {
		l.notes.add(domainStyle, "distinct "+strings.Join(names, ", "))
	}
}

func (l labeller) Standalone(where, require *expr.Expr) {
	l.notes.add(domainStyle, predicate("where ", where))
	l.notes.add(requirementStyle, predicate("require ", require))
}

func (l labeller) Node(index int, node *policy.Node) {
	label := &l.nodes[index]
	label.local = !l.graph.Fixed(index)
	label.add(nameStyle, node.Name)
	label.add(domainStyle, predicate("", node.Where))
	label.add(requirementStyle, predicate("", node.Require))
}

func (l labeller) Edge(index int, edge *policy.Edge) {
	l.edges[index] = newEdgeLabel(l.graph, edge)
	if edge.Spread != policy.Shared {
		l.nodes[edge.Copied].copied = true
	}
}

// Total adds nothing: newEdgeLabel writes it where a count would be.
func (labeller) Total(int, *policy.Total) {}

// Row puts its note above the others, since a row binds the variables that they name.
func (l labeller) Row(index int, row *policy.Row) {
	l.notes = slices.Insert(l.notes, index, styledText{safetext.Line(row.String()), domainStyle})
}

func distinctNames(g *policy.Graph) [][]string {
	groups := make([][]string, len(g.Distinct))
	for i, group := range g.Distinct {
		for _, node := range group {
			groups[i] = append(groups[i], g.Nodes[node].Name)
		}
	}
	return groups
}

// predicate is empty for an absent one, which the paper leaves out too.
func predicate(prefix string, e *expr.Expr) string {
	if e == nil {
		return ""
	}
	return prefix + e.String()
}

var edgeKeywords = [...]string{
	policy.Plain: "edge", policy.Absence: "no edge", policy.Obligation: "require edge", policy.Prohibition: "require no edge",
}

var spreadKeywords = [...]string{policy.Any: "any", policy.Distinct: "distinct"}

func required(kind policy.EdgeKind) bool {
	return kind == policy.Obligation || kind == policy.Prohibition
}

func negative(kind policy.EdgeKind) bool { return kind == policy.Absence || kind == policy.Prohibition }

func newEdgeLabel(g *policy.Graph, edge *policy.Edge) (label edgeLabel) {
	var terms []string
	if edge.Kind != policy.Plain {
		terms = append(terms, edgeKeywords[edge.Kind])
	}
	if edge.Total != nil {
		terms = append(terms, edge.Total.Text(g))
	} else if edge.Times > 1 || edge.Spread != policy.Shared {
		terms = append(terms, fmt.Sprintf("× %d", edge.Times))
	}
	if edge.Spread != policy.Shared {
		terms = append(terms, spreadKeywords[edge.Spread], g.Nodes[edge.Copied].Name)
	}
	if edge.Windowed {
		terms = append(terms, "within", value.Duration(edge.Window).String())
	}
	label.above.add(plainStyle, strings.Join(terms, " "))
	if required(edge.Kind) {
		label.above.add(requirementStyle, predicate("", edge.Where))
	} else {
		label.above.add(domainStyle, predicate("", edge.Where))
	}
	label.below.add(requirementStyle, predicate("", edge.Require))
	return label
}
