package compile

import (
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/table"
)

// This file builds and checks "row" and "no row".

func (b *graphBuilder) row(written *syntax.Row) {
	built := policy.Row{Absent: written.Negative, Pos: written.At(), Table: b.findTable(written.Table), Where: b.clause(written.Where)}
	if written.Require != nil {
		b.errorf(written.Require.Pos, "a %s has no require of its own", built.Keyword()).
			hint("bind the column to a variable in a row's where, and require something of that on a line of its own")
	}
	if built.Table == nil {
		b.broken = true
		return
	}
	b.usedTables[built.Table] = true
	var columns []string
	for _, c := range built.Table.Columns {
		columns = append(columns, c.Name)
	}
	built.Where.Walk(func(e *expr.Expr) {
		if e.Op == expr.Attr && !slices.Contains(columns, e.Name) && b.errors <= maxReports {
			b.errorf(e.Pos, "the table %s has no column %s%s", built.Table.Name, e.Name, source.DidYouMean(e.Name, columns)).
				hint("it has " + strings.Join(columns, ", ") + "; to use an attribute, bind it to a variable on its node or edge")
		}
	})
	b.Rows = append(b.Rows, built)
}

func isAccountColumn(e *expr.Expr, t *policy.Table) bool {
	return e.Op == expr.Attr && t.Column(e.Name) >= 0 && t.Columns[t.Column(e.Name)].Type == table.Account
}

// ignoreCaseOfAccounts puts in lower case what is compared with an account column, whose cells are in lower case.
// A variable that only such columns bind is in lower case already, and stays bare so that they go on binding it.
func (b *graphBuilder) ignoreCaseOfAccounts() {
	written := slices.Clone(b.Rows)
	lowerAll := func(lowers func(variable string) bool) {
		for i, row := range written {
			b.Rows[i].Where = lowered(row.Where, row.Table, lowers)
		}
	}
	lowerAll(func(string) bool { return true })
	boundElsewhere := bind(matchWheres(b.Graph), nil).bound
	lowerAll(func(variable string) bool { return boundElsewhere[variable] })
}

func lowered(e *expr.Expr, t *policy.Table, lowers func(variable string) bool) *expr.Expr {
	if e == nil || len(e.Args) == 0 {
		return e
	}
	built, compares := *e, slices.Contains([]expr.Op{expr.Eq, expr.Ne, expr.In, expr.NotIn}, e.Op)
	built.Args = nil
	for i, arg := range e.Args {
		if compares && isAccountColumn(e.Args[1-i], t) && !isAccountColumn(arg, t) && (arg.Op != expr.Var || lowers(arg.Name)) {
			built.Args = append(built.Args, expr.New(expr.Lower, arg))
		} else {
			built.Args = append(built.Args, lowered(arg, t, lowers))
		}
	}
	return &built
}

// rowNamespace holds the columns of a table.
func rowNamespace(t *policy.Table) *namespace {
	ns := &namespace{classes: "a row of " + t.Name, terms: map[string]*term{}}
	for _, c := range t.Columns {
		f := Field{Name: c.Name, Kind: c.Type.Kind()}
		if c.Type == table.Date {
			f.Format = date
		}
		ns.add(f, false)
	}
	return ns
}

// leakedVariable returns a variable that only rows bind and that is used outside one of them, with that row.
func leakedVariable(g *policy.Graph) (string, *policy.Row) {
	withoutRows := *g
	withoutRows.Rows = nil
	fixed := bind(matchWheres(&withoutRows), nil).bound
	for i := range g.Rows {
		if g.Rows[i].Absent {
			continue
		}
		own := bind([]*expr.Expr{g.Rows[i].Where}, fixed).bound
		for c := range g.Conditions() {
			for _, variable := range c.Expr.Names(expr.Var) {
				if own[variable] && !fixed[variable] && (c.Owner != policy.OfRow || c.Index != i) {
					return variable, &g.Rows[i]
				}
			}
		}
	}
	return "", nil
}

// checkSharedRows refuses a row that would be part of the one match on which several graphs are judged.
func (s *scope) checkSharedRows(graphs []*policy.Graph, word string, at source.Pos) bool {
	for _, g := range graphs {
		if variable, row := leakedVariable(g); row != nil && len(graphs) > 1 {
			s.errorf(at, "under %q, a row can only test, but one of %s gives $%s its value", word, g.Name, variable).
				hint("the operands share their events, not their rows; move the conditions on $"+variable+" into the row's where").
				note(row.Pos, "it is here")
			return false
		}
	}
	return true
}
