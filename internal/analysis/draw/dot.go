package draw

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

func writeDOT(w io.Writer, figures []*figure) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, `digraph policies {
  graph [rankdir=LR, nodesep=0.4, fontname="monospace", style=rounded, color=%q];
  node [shape=box, margin="0.2,0.1", fontname="monospace", color=%q, fillcolor=%q];
  edge [fontname="monospace"];
`, rule, grey, nodeTint)
	// Graphviz stacks clusters from the bottom up.
	for i, s := range slices.Backward(figures) {
		writeCluster(out, s, fmt.Sprint("p", i))
	}
	fmt.Fprintln(out, "}")
	return out.Flush()
}

// writeCluster makes up its own names, so that no user's text is ever outside a label.
func writeCluster(w io.Writer, s *figure, name string) {
	fmt.Fprintf(w, "  subgraph cluster_%s {\n", name)
	if d := s.diagrams[0]; len(d.caption) == 0 {
		writeDiagram(w, d, name, slices.Concat(s.head, d.notes, s.foot), "    ")
	} else {
		fmt.Fprintf(w, "    label=%s;\n", dotLabel(slices.Concat(s.head, s.foot)))
		for i, d := range s.diagrams {
			operand := fmt.Sprint(name, "g", i)
			fmt.Fprintf(w, "    subgraph cluster_%s {\n", operand)
			writeDiagram(w, d, operand, slices.Concat(d.caption, d.notes), "      ")
			fmt.Fprintln(w, "    }")
		}
	}
	fmt.Fprintln(w, "  }")
}

func writeDiagram(w io.Writer, d *diagram, name string, label textBlock, indent string) {
	if d.graph.Forbid {
		label = slices.Insert(label, 0, styledText{"✕", &style{colour: red, size: 28, bold: true}})
	}
	fmt.Fprintf(w, "%slabel=%s;\n", indent, dotLabel(label))
	for i, node := range d.nodes {
		look := `style="rounded,filled"`
		if node.local {
			look = `style="rounded,filled,dashed"`
		} else if node.copied {
			look += ", peripheries=2"
		}
		fmt.Fprintf(w, "%s%sn%d [label=%s, %s];\n", indent, name, i, dotLabel(node.textBlock), look)
	}
	for i := range d.graph.Edges {
		edge := &d.graph.Edges[i]
		fmt.Fprintf(w, "%s%sn%d -> %[2]sn%[4]d [label=%s, %s];\n", indent, name, edge.Src, edge.Dst,
			dotLabel(slices.Concat(d.edges[i].above, d.edges[i].below)), dotEdgeLook(edge))
	}
}

func dotEdgeLook(edge *policy.Edge) string {
	line := edgePen(edge, false)
	look := fmt.Sprintf("color=%q, penwidth=%s", line.stroke, number(line.width))
	if line.dashed {
		look += ", style=dashed"
	}
	if negative(edge.Kind) {
		look += ", arrowhead=normalnonetee"
	}
	return look
}

// escapeDOT also doubles backslashes: Graphviz expands \N and its like even in a label of markup.
var escapeDOT = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "]", "&#93;", `\`, `\\`)

func dotLabel(w textBlock) string {
	if len(w) == 0 {
		return `""`
	}
	var rows strings.Builder
	for _, line := range w.wrapped(minTextWidth) {
		text := escapeDOT.Replace(line.text)
		if line.style.bold {
			text = "<b>" + text + "</b>"
		}
		fmt.Fprintf(&rows, `<tr><td><font color=%q point-size="%s">%s</font></td></tr>`,
			line.style.colour, number(line.style.size), text)
	}
	return `<<table border="0" cellspacing="0" cellpadding="1">` + rows.String() + "</table>>"
}
