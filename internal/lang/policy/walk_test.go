package policy

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// fieldsOfClause lists the fields that each method of Visitor stands for. Implementations of the method were written
// with exactly these fields in mind.
var fieldsOfClause = map[string][]string{
	"Distinct":   {"Graph.Distinct"},
	"Standalone": {"Graph.Where", "Graph.Require"},
	"Node":       {"Graph.Nodes", "Node.Name", "Node.Pos", "Node.Where", "Node.Require"},
	"Edge": {
		"Graph.Edges", "Edge.Kind", "Edge.Pos", "Edge.Src", "Edge.Dst", "Edge.Times", "Edge.Spread", "Edge.Copied",
		"Edge.Windowed", "Edge.Window", "Edge.Where", "Edge.Require",
	},
	"Total": {"Edge.Total"},
	"Row":   {"Graph.Rows"},
}

func TestEveryFieldBelongsToAMethodOfVisitor(t *testing.T) {
	known := []string{"Graph.Name", "Graph.Pos", "Graph.Forbid"} // the heading, which is no clause
	for method := range reflect.TypeFor[Visitor]().Methods() {
		if fieldsOfClause[method.Name] == nil {
			t.Errorf("Visitor.%s stands for no field", method.Name)
		}
		known = append(known, fieldsOfClause[method.Name]...)
	}
	for _, structure := range []reflect.Type{reflect.TypeFor[Graph](), reflect.TypeFor[Node](), reflect.TypeFor[Edge]()} {
		for field := range structure.Fields() {
			if name := structure.Name() + "." + field.Name; !slices.Contains(known, name) {
				t.Errorf("%s is new: give Visitor a new method for it, call that from Accept, and list it in fieldsOfClause", name)
			}
		}
	}
}

// fill gives every slice in v two elements, and every expression a global that is named after its place.
func fill(v reflect.Value, place string) (globals []string) {
	switch {
	case v.Type() == reflect.TypeFor[*expr.Expr]():
		v.Set(reflect.ValueOf(expr.Named(expr.Global, place)))
		return []string{place}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return fill(v.Elem(), place)
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		return append(fill(v.Index(0), place+"0"), fill(v.Index(1), place+"1")...)
	case v.Kind() == reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				globals = append(globals, fill(value, place+field.Name)...)
			}
		}
	}
	return globals
}

func TestConditionsYieldsEveryExpression(t *testing.T) {
	var g Graph
	want := fill(reflect.ValueOf(&g).Elem(), "")
	want = slices.DeleteFunc(want, func(place string) bool { return strings.HasSuffix(place, "Limit") }) // a constant
	slices.Sort(want)
	for i := range g.Edges {
		g.Edges[i].Total.Owner = OfEdge
	}
	if got := g.Globals(); !slices.Equal(got, want) {
		t.Errorf("Conditions yields %q, but a graph has %q", got, want)
	}
	for c := range g.Conditions() {
		place := map[Owner]string{OfNode: fmt.Sprint("Nodes", c.Index), OfEdge: fmt.Sprint("Edges", c.Index), OfRow: fmt.Sprint("Rows", c.Index)}[c.Owner]
		switch {
		case c.Summed:
			place += "TotalAmount"
		case c.Required:
			place += "Require"
		default:
			place += "Where"
		}
		if c.Expr.Name != place {
			t.Errorf("%s is yielded as %s", c.Expr.Name, place)
		}
	}
}
