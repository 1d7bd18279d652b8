package draw

import (
	"encoding/json"
	"io"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

type policyJSON struct {
	Policy      string      `json:"policy"`
	Description string      `json:"description,omitempty"`
	Position    string      `json:"position"`
	InForce     bool        `json:"in_force"`
	Formula     string      `json:"formula"`
	Responses   string      `json:"responses"`
	Graphs      []graphJSON `json:"graphs"`
}

type predicatesJSON struct {
	Where   string `json:"where,omitempty"`
	Require string `json:"require,omitempty"`
}

type graphJSON struct {
	Name     string     `json:"name"`
	Forbid   bool       `json:"forbid"`
	Nodes    []nodeJSON `json:"nodes"`
	Edges    []edgeJSON `json:"edges"`
	Rows     []rowJSON  `json:"rows,omitempty"`
	Distinct [][]string `json:"distinct,omitempty"`
	predicatesJSON
}

type nodeJSON struct {
	Name string `json:"name"`
	predicatesJSON
}

type edgeJSON struct {
	Kind   string     `json:"kind"`
	Src    string     `json:"src"`
	Dst    string     `json:"dst"`
	Times  int64      `json:"times"`
	Total  *totalJSON `json:"total,omitempty"`
	Spread string     `json:"spread,omitempty"`
	Copied string     `json:"copied,omitempty"`
	Within string     `json:"within,omitempty"`
	predicatesJSON
}

type totalJSON struct {
	Of    string `json:"of"`
	Above string `json:"above"`
}

type rowJSON struct {
	Kind    string   `json:"kind"`
	Table   string   `json:"table"`
	File    string   `json:"file"`
	Columns []string `json:"columns"`
	Where   string   `json:"where,omitempty"`
}

// JSON writes the graphs of each policy on a line, for other drawing programs.
func JSON(w io.Writer, policies ...*policy.Policy) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	for _, p := range policies {
		out := policyJSON{
			Policy: p.Name, Description: p.Description, Position: p.Pos.String(), InForce: p.Standing == policy.InForce,
			Formula: formulaText(p.Formula, false), Responses: responsesText(&p.Responses),
		}
		for _, g := range distinctGraphs(p) {
			out.Graphs = append(out.Graphs, newGraphJSON(g))
		}
		if err := encoder.Encode(out); err != nil {
			return err
		}
	}
	return nil
}

func newGraphJSON(g *policy.Graph) graphJSON {
	out := graphJSON{Name: g.Name, Forbid: g.Forbid, Edges: []edgeJSON{}}
	g.Accept(jsonBuilder{g, &out})
	return out
}

// jsonBuilder writes each clause into a graph's JSON form.
type jsonBuilder struct {
	graph *policy.Graph
	out   *graphJSON
}

func (b jsonBuilder) Distinct([][]int) { b.out.Distinct = distinctNames(b.graph) }

func (b jsonBuilder) Standalone(where, require *expr.Expr) {
	b.out.Where, b.out.Require = predicate("", where), predicate("", require)
}

func (b jsonBuilder) Node(_ int, n *policy.Node) {
	b.out.Nodes = append(b.out.Nodes, nodeJSON{n.Name, predicatesJSON{predicate("", n.Where), predicate("", n.Require)}})
}

func (b jsonBuilder) Edge(_ int, e *policy.Edge) {
	nodes := b.graph.Nodes
	edge := edgeJSON{Kind: edgeKeywords[e.Kind], Src: nodes[e.Src].Name, Dst: nodes[e.Dst].Name, Times: e.Times}
	edge.Where, edge.Require = predicate("", e.Where), predicate("", e.Require)
	if e.Spread != policy.Shared {
		edge.Spread, edge.Copied = spreadKeywords[e.Spread], nodes[e.Copied].Name
	}
	if e.Windowed {
		edge.Within = value.Duration(e.Window).String()
	}
	b.out.Edges = append(b.out.Edges, edge)
}

func (b jsonBuilder) Total(edge int, t *policy.Total) {
	b.out.Edges[edge].Total = &totalJSON{Of: t.AmountText(b.graph), Above: t.Limit.String()}
}

func (b jsonBuilder) Row(_ int, r *policy.Row) {
	row := rowJSON{Kind: r.Keyword(), Table: r.Table.Name, File: r.Table.Path, Where: predicate("", r.Where)}
	for _, column := range r.Table.Columns {
		row.Columns = append(row.Columns, column.String())
	}
	b.out.Rows = append(b.out.Rows, row)
}
