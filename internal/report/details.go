package report

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
)

// Details returns the lines that go beneath the Sentence: the policy, the witness, the rows and the bindings. They are
// safe on a terminal.
func Details(v *match.Violation, n Numbering) []string {
	lines := []string{"policy at " + safe(v.Policy.Pos.String())}
	if v.Policy.Description != "" {
		lines[0] += ": " + safe(v.Policy.Description)
	}
	for i := range v.Witness {
		s := &v.Witness[i]
		lines = append(lines, string(n)+" "+strconv.FormatUint(s.Seq, 10)+", "+Time(s.Time)+": "+explain(v, s))
	}
	if v.Omitted > 0 {
		lines = append(lines, "and "+Count(v.Omitted, "other event"))
	}
	lines = append(lines, Rows(v)...)
	if len(v.Bindings) > 0 {
		lines = append(lines, "with "+strings.Join(Bindings(v), ", "))
	}
	for _, command := range v.Commands {
		words := make([]string, len(command))
		for i, word := range command {
			words[i] = strconv.Quote(word)
		}
		lines = append(lines, "response: run "+strings.Join(words, " "))
	}
	return lines
}

// Rows returns `a row of conflicts: client = "acme", rival = "zenith"` for each row of a table that the match picked.
func Rows(v *match.Violation) (rows []string) {
	for _, row := range v.Rows {
		rows = append(rows, safe("a row of "+row.Clause.Table.Name+": "+row.String()))
	}
	return rows
}

// Bindings returns `$A = "acme"` for each variable, in the order of their names.
func Bindings(v *match.Violation) []string {
	bindings := make([]string, len(v.Bindings))
	for i, b := range v.Bindings {
		bindings[i] = "$" + safe(b.Name) + " = " + b.Value.String()
	}
	slices.Sort(bindings)
	return bindings
}

// explain adds to a sighting the part of the graph that it matched, and the values that a require looked at there.
func explain(v *match.Violation, s *match.WitnessItem) string {
	g := v.Graph
	var part string
	var facts []string
	if s.Event == nil {
		part, facts = g.Nodes[s.Node].Name, Facts(g.Nodes[s.Node].Require, s.State.AttrsAt(s.Time))
	} else {
		edge := &g.Edges[s.Edge]
		part = EdgeName(g, s.Edge)
		facts = slices.Concat(Facts(edge.Require, s.Event.Params),
			Facts(g.Nodes[edge.Src].Require, s.Event.Src.AttrsAt(s.Time)), Facts(g.Nodes[edge.Dst].Require, s.Event.Dst.AttrsAt(s.Time)))
	}
	text := Describe(s) + " [" + safe(part) + "]"
	if len(facts) > 0 {
		text += ", where " + strings.Join(facts, ", ")
	}
	return text
}

// Facts returns "size = 12" or "size is missing" for each attribute that a condition names, but for id and time.
func Facts(condition *expr.Expr, attrs event.Attrs) []string {
	if condition == nil {
		return nil
	}
	var facts []string
	for _, name := range condition.Names(expr.Attr) {
		if v := attrs.Get(name); !v.IsMissing() {
			facts = append(facts, safe(name)+" = "+v.String())
		} else if name != event.AttrID && name != event.ParamTime {
			facts = append(facts, safe(name)+" is missing")
		}
	}
	return facts
}
