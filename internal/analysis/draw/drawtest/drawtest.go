// Package drawtest makes policies and violations that are awkward to draw. They need not obey the language's rules.
package drawtest

import (
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

var text = rapid.Custom(func(t *rapid.T) string {
	piece := rapid.SampledFrom([]string{
		"a", "WM", "two  words ", "/dir", "機密文書", "😀", "e\u0301", "Жук", "ملف", "﷽", "\n\x1b\xff\u202e",
		`</text><script>alert("&amp;")</script>`, `]]>\N`,
	})
	return strings.Repeat(piece.Draw(t, "piece"), rapid.IntRange(0, 20).Draw(t, "repeats")) + piece.Draw(t, "end")
})

var name = rapid.SampledFrom([]string{"a", "user", "利用者", strings.Repeat("long_name", 9)})

var predicate = rapid.Custom(func(t *rapid.T) *expr.Expr {
	var tests []*expr.Expr
	for range rapid.IntRange(0, 2).Draw(t, "tests") {
		attr := expr.Named(expr.Attr, name.Draw(t, "attr"))
		tests = append(tests, expr.New(expr.Eq, attr, expr.Constant(value.String(text.Draw(t, "constant")))))
	}
	switch len(tests) {
	case 0:
		return nil
	case 1:
		return tests[0]
	}
	return expr.New(expr.And, tests...)
})

var graph = rapid.Custom(func(t *rapid.T) *policy.Graph {
	g := &policy.Graph{
		Name: name.Draw(t, "name"), Forbid: rapid.Bool().Draw(t, "forbid"),
		Where: predicate.Draw(t, "where"), Require: predicate.Draw(t, "require"),
	}
	for range rapid.IntRange(1, 6).Draw(t, "nodes") {
		g.Nodes = append(g.Nodes, policy.Node{
			Name: name.Draw(t, "node"), Where: predicate.Draw(t, "where"), Require: predicate.Draw(t, "require"),
		})
	}
	node := rapid.IntRange(0, len(g.Nodes)-1)
	for range rapid.IntRange(0, 9).Draw(t, "edges") {
		e := policy.Edge{
			Kind: policy.EdgeKind(rapid.IntRange(0, 3).Draw(t, "kind")), Src: node.Draw(t, "src"), Dst: node.Draw(t, "dst"),
			Times: rapid.Int64Range(1, 3).Draw(t, "times"), Spread: policy.Spread(rapid.IntRange(0, 2).Draw(t, "spread")),
			Windowed: rapid.Bool().Draw(t, "windowed"), Window: time.Hour,
			Where: predicate.Draw(t, "where"), Require: predicate.Draw(t, "require"),
		}
		e.Copied = e.Dst
		g.Edges = append(g.Edges, e)
	}
	return g
})

// Policy generates a graph or a composition, with loops, cycles and parallel edges.
func Policy() *rapid.Generator[*policy.Policy] {
	return rapid.Custom(func(t *rapid.T) *policy.Policy {
		formula := &policy.Formula{Graph: graph.Draw(t, "graph")}
		if rapid.Bool().Draw(t, "composed") {
			formula = &policy.Formula{Operator: policy.And, Operands: []*policy.Formula{formula, {Graph: graph.Draw(t, "operand")}}}
		}
		return &policy.Policy{Name: name.Draw(t, "name"), Description: text.Draw(t, "description"), Formula: formula}
	})
}

// Violation generates a witness for any of the parts of p's first graph.
func Violation(p *policy.Policy) *rapid.Generator[*match.Violation] {
	g := p.Formula.Graphs()[0]
	object := rapid.Custom(func(t *rapid.T) *event.Object { return &event.Object{ID: value.String(text.Draw(t, "id"))} })
	return rapid.Custom(func(t *rapid.T) *match.Violation {
		v := &match.Violation{Policy: p, Graph: g, Omitted: rapid.Int64Range(0, 2).Draw(t, "omitted")}
		v.Bindings = v.Bindings.With("X", value.String(text.Draw(t, "binding")))
		for range rapid.IntRange(0, 8).Draw(t, "sightings") {
			v.Seq++
			s := match.WitnessItem{Seq: v.Seq}
			if part := rapid.IntRange(0, len(g.Edges)).Draw(t, "part"); part < len(g.Edges) {
				s.Edge, s.Event = part, &event.Event{Src: object.Draw(t, "src"), Dst: object.Draw(t, "dst")}
			} else {
				s.State = object.Draw(t, "state")
			}
			v.Witness = append(v.Witness, s)
		}
		if len(g.Edges) > 0 && rapid.Bool().Draw(t, "missed") {
			v.Missed = &match.Missed{}
		}
		return v
	})
}
