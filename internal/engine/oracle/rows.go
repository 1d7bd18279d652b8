package oracle

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

func rowClauses(g *policy.Graph, absent bool) (clauses []*policy.Row) {
	for i := range g.Rows {
		if g.Rows[i].Absent == absent {
			clauses = append(clauses, &g.Rows[i])
		}
	}
	return clauses
}

// rowsOf returns the present rows of a table, each as an object with its cells for attributes.
func rowsOf(t *policy.Table) []*event.Object {
	rows := make([]*event.Object, t.Rows().Len())
	for i := range rows {
		rows[i] = new(event.Object)
		for column, cell := range t.Rows().Row(i) {
			if !cell.IsMissing() {
				rows[i].Attrs = append(rows[i].Attrs, event.Attr{Name: t.Columns[column].Name, Value: cell})
			}
		}
	}
	return rows
}

// allChoices lists the ways to pick a row for each of a graph's row clauses.
func allChoices(g *policy.Graph) [][]*event.Object {
	choices := [][]*event.Object{{}}
	for _, clause := range rowClauses(g, false) {
		var longer [][]*event.Object
		for _, row := range rowsOf(clause.Table) {
			for _, choice := range choices {
				longer = append(longer, append(slices.Clip(choice), row))
			}
		}
		choices = longer
	}
	return choices
}

// rowChoices lists the rows that make a match together with a mapping. Several graphs share only the mapping, so
// then there is one choice, which is nil.
func (s *evaluation) rowChoices() [][]*event.Object {
	if len(s.graphs) > 1 {
		return [][]*event.Object{nil}
	}
	return s.choices[s.graphs[0]]
}

// domains is domain for the given rows or, if those are nil, for all that fit.
func (s *evaluation) domains(g *policy.Graph, mapping []part, rows []*event.Object) (found []*scope) {
	choices := [][]*event.Object{rows}
	if rows == nil {
		choices = s.choices[g]
	}
	for _, choice := range choices {
		if sc := s.domain(g, mapping, choice); sc != nil {
			found = append(found, sc)
		}
	}
	return found
}

func (s *evaluation) someRowFits(sc *scope, clause *policy.Row) bool {
	return slices.ContainsFunc(rowsOf(clause.Table), func(row *event.Object) bool {
		local := &scope{bindings: maps.Clone(sc.bindings)}
		return local.satisfy(test{at: s.now, object: row}.add(nil, clause.Where))
	})
}
