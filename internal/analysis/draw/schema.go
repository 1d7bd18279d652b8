package draw

import (
	"io"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/schema"
)

// SchemaSVG draws a schema: a node for each class, and an edge for the methods by which one class calls another.
func SchemaSVG(w io.Writer, s *compile.Schema) error { return writeSVG(w, []*figure{schemaFigure(s)}) }

// SchemaDOT is SchemaSVG for Graphviz.
func SchemaDOT(w io.Writer, s *compile.Schema) error { return writeDOT(w, []*figure{schemaFigure(s)}) }

func schemaFigure(s *compile.Schema) *figure {
	d := &diagram{graph: &policy.Graph{Name: "schema"}}
	nodeOf := make(map[string]int)
	for i, class := range s.Classes {
		var label nodeLabel
		label.add(nameStyle, class.Name)
		for _, attr := range typedNames(class.Attrs) {
			label.add(plainStyle, attr)
		}
		nodeOf[class.Name], d.nodes, d.graph.Nodes = i, append(d.nodes, label), append(d.graph.Nodes, policy.Node{Name: class.Name})
	}
	for _, method := range s.Methods {
		for _, caller := range method.Callers {
			src, dst := nodeOf[caller], nodeOf[method.Receiver]
			i := slices.IndexFunc(d.graph.Edges, func(e policy.Edge) bool { return e.Src == src && e.Dst == dst })
			if i < 0 {
				i, d.edges, d.graph.Edges = len(d.edges), append(d.edges, edgeLabel{}), append(d.graph.Edges, policy.Edge{Src: src, Dst: dst, Times: 1})
			}
			d.edges[i].above.add(plainStyle, method.Name+"("+strings.Join(typedNames(method.Params), ", ")+")")
		}
	}
	f := &figure{name: "schema", diagrams: []*diagram{d}}
	f.head.add(titleStyle, "the schema of "+s.System)
	f.foot.add(remarkStyle, "every method has "+strings.Join(typedNames(s.Params), ", "))
	return f
}

func typedNames(fields []compile.Field) (names []string) {
	for _, f := range fields {
		name := f.Name
		if f.Optional {
			name += "?"
		}
		names = append(names, name+": "+schema.TypeName(f.Kind))
	}
	return names
}
