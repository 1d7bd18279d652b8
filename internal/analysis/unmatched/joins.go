package unmatched

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/table"
)

// join is a column that a row clause compares, through a variable, with an attribute of a node.
type join struct {
	column int
	attr   string
	// ofUser says that the attribute holds a user's name.
	ofUser bool
}

// joinedColumn is a join, with its table and all the joins of its row clause.
type joinedColumn struct {
	join
	table    *policy.Table
	siblings []join
}

// joinedColumns returns those of the policies in force, each once.
func joinedColumns(set *policy.Set) (columns []joinedColumn) {
	for _, p := range set.InForce() {
		for _, g := range p.Formula.Graphs() {
			for i := range g.Rows {
				t, joins := g.Rows[i].Table, joinsOf(g, &g.Rows[i])
				for _, j := range joins {
					if !slices.ContainsFunc(columns, func(c joinedColumn) bool { return c.table == t && c.join == j }) {
						columns = append(columns, joinedColumn{j, t, joins})
					}
				}
			}
		}
	}
	return columns
}

func joinsOf(g *policy.Graph, row *policy.Row) (joins []join) {
	row.Where.Walk(func(e *expr.Expr) {
		name, variable := nameAndVariable(e, expr.Eq, expr.Ne)
		for i, node := range g.Nodes {
			for _, conjunct := range node.Where.Conjuncts() {
				attr, bound := nameAndVariable(conjunct, expr.Eq)
				if variable == "" || bound != variable {
					continue
				}
				j := join{row.Table.Column(name), attr, attr == "owner" || attr == "name" && g.IsSource(i)}
				if !slices.Contains(joins, j) {
					joins = append(joins, j)
				}
			}
		}
	})
	return joins
}

// nameAndVariable takes apart a comparison of a bare name with a variable. It returns "" for anything else.
func nameAndVariable(e *expr.Expr, ops ...expr.Op) (name, variable string) {
	for side := 0; side < 2 && slices.Contains(ops, e.Op); side++ {
		other := e.Args[1-side]
		if other.Op == expr.Lower {
			other = other.Args[0]
		}
		if e.Args[side].Op == expr.Attr && other.Op == expr.Var {
			return e.Args[side].Name, other.Name
		}
	}
	return "", ""
}

// UserColumns returns the columns of a table that name users: those of the type account, and those that the set's
// policies compare with a user's name.
func UserColumns(set *policy.Set, t *policy.Table) (columns []int) {
	for i, column := range t.Columns {
		if column.Type == table.Account {
			columns = append(columns, i)
		}
	}
	for _, p := range set.InForce() {
		for _, g := range p.Formula.Graphs() {
			for i := range g.Rows {
				for _, j := range joinsOf(g, &g.Rows[i]) {
					if g.Rows[i].Table == t && j.ofUser && !slices.Contains(columns, j.column) {
						columns = append(columns, j.column)
					}
				}
			}
		}
	}
	return columns
}
