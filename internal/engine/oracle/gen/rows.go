package gen

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const tables = `table t "t.csv" { n: number, size: number, k, key: account }` + "\n"

var columns = []term{{"n", number}, {"size", number}, {"k", word}, {"key", word}}

// addRows comes after the plain edges, and lets them test the variables that a row binds.
func (g *predicateWriter) addRows() {
	for range pick(g.dice, 0, 1, 1, 1, 2) {
		var row clauses
		absent, known := g.percent(30), slices.Clip(g.fixed)
		g.joinColumns(&row)
		for chance := 35; g.percent(chance); chance /= 2 {
			known = g.bind(&row, known, pick(g.dice, columns[:3]...))
		}
		g.restrict(&row, 35, columns, known)
		if g.rows = append(g.rows, map[bool]string{false: "row t", true: "no row t"}[absent]+row.String()); absent || g.operand {
			continue
		}
		g.fixed = known
		for i, edge := range g.shape.Edges {
			if edge.Kind == policy.Plain {
				g.restrict(&g.edges[i], 15, parameters, g.fixed)
			}
		}
	}
}

// joinColumns equates columns with variables, perhaps in two ways.
func (g *predicateWriter) joinColumns(row *clauses) {
	var ways []string
	for range pick(g.dice, 1, 1, 2) {
		var equalities []string
		for _, column := range columns {
			if variable, found := g.partner(column, g.fixed); found && g.percent(55) {
				equalities = append(equalities, column.text+" = "+variable.text)
			}
		}
		if len(equalities) > 0 {
			ways = append(ways, strings.Join(equalities, " && "))
		}
	}
	if len(ways) > 0 {
		row.where = append(row.where, "("+strings.Join(ways, " || ")+")")
	}
}

// SetRows gives the tables of a compilation of the case the rows that they have at a step. They change every few steps,
// unless a row decides which obligations start: a replay knows only the present rows.
func (c Case) SetRows(set *policy.Set, step *event.Step) {
	version := step.Seq / 3
	if startsObligationsFromRows(set) {
		version = 0
	}
	for _, t := range set.Tables {
		d := newDice(c.Seed, 100+version)
		rows := make([][]value.Value, pick(d, 0, 1, 2, 3, 3, 4, 5))
		for i := range rows {
			for _, column := range t.Columns {
				cell := pick(d, usual[column.Name]...)
				if d.percent(8) {
					cell = value.Missing
				}
				rows[i] = append(rows[i], cell)
			}
		}
		t.SetRows(table.New(t.Columns, rows...))
	}
}

func startsObligationsFromRows(set *policy.Set) bool {
	return slices.ContainsFunc(set.Policies, func(p *policy.Policy) bool {
		return slices.ContainsFunc(p.Formula.Graphs(), func(g *policy.Graph) bool {
			return len(g.Rows) > 0 && slices.ContainsFunc(g.Edges, func(e policy.Edge) bool { return e.Kind == policy.Obligation })
		})
	})
}

func (c Case) describeRows() (text []byte) {
	if c.Set == nil || len(c.Set.Tables) == 0 {
		return nil
	}
	for _, step := range c.Steps {
		c.SetRows(c.Set, step)
		for rows, i := c.Set.Tables[0].Rows(), 0; i < rows.Len(); i++ {
			text = fmt.Appendf(text, "# step %d has the row %s\n", step.Seq, rows.Describe(i))
		}
	}
	return text
}
