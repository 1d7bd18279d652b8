package plan

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// This file plans "row" and "no row". A cell is a Global leaf: like a global it is read at the step being judged, may be
// missing, and so never moves into the filter or the columns of a summary.

// RowClause is a row or a no row of a rule.
type RowClause struct {
	*policy.Row
	// Name starts the names of its cells. In a join it is also a slot, which is filled once a row has been picked.
	Name string
}

// RowLookup finds the rows of a policy's table that pass the tests.
type RowLookup struct {
	Clause RowClause
	// Ways together find all such rows. There is one for each operand of an || of equalities.
	Ways  []Way
	Tests []Test
	// Once says that nothing later reads the row, so that the first to pass is as good as any.
	Once bool
}

// Way is one use of an index. Its columns are those of the policy's table.
type Way struct {
	Keys []Key
	Free []Free
}

const rowPrefix = "#row"

// Cell says which clause and column a Global leaf reads, if it is a cell.
func Cell(leaf *expr.Expr) (clause, column string, ok bool) {
	if leaf.Op != expr.Global || !strings.HasPrefix(leaf.Name, rowPrefix) {
		return "", "", false
	}
	return strings.Cut(leaf.Name, ".")
}

func (b *builder) newRowClause(row *policy.Row) (RowClause, []*expr.Expr) {
	clause := RowClause{row, rowPrefix + strconv.Itoa(b.nextSerial())}
	return clause, mapped(row.Where.Conjuncts(), func(c *expr.Expr) *expr.Expr {
		return b.rewrite(c, expr.Attr, func(leaf *expr.Expr) *expr.Expr { return expr.Named(expr.Global, clause.Name+"."+leaf.Name) })
	})
}

// newRowSide makes a clause a test that no row fits. fixed holds the variables of the match.
func (b *builder) newRowSide(row *policy.Row, fixed map[string]bool) side {
	clause, conjuncts := b.newRowClause(row)
	return b.withoutLocals(side{name: clause.Name, row: row, conjuncts: conjuncts}, fixed)
}

// column returns the column that e is a cell of, or NoColumn.
func (c RowClause) column(e *expr.Expr) int {
	if clause, column, ok := Cell(e); ok && clause == c.Name {
		return c.Table.Column(column)
	}
	return NoColumn
}

func (c RowClause) isReadBy(e *expr.Expr) bool {
	return mentions(e, func(leaf *expr.Expr) bool { return c.column(leaf) != NoColumn })
}

// maxWays bounds the ways that several || multiply to. A further one is only tested.
const maxWays = 16

// ways finds the equalities on columns among some conjuncts. known reports whether a value can be computed beforehand.
func (c RowClause) ways(conjuncts []*expr.Expr, known func(*expr.Expr) bool) []Way {
	ways := []Way{{}}
	for _, conjunct := range conjuncts {
		options := c.waysToMeet(conjunct, known)
		if len(options) == 0 || len(ways)*len(options) > maxWays {
			continue
		}
		var product []Way
		for _, way := range ways {
			for _, option := range options {
				product = append(product, Way{slices.Concat(way.Keys, option.Keys), slices.Concat(way.Free, option.Free)})
			}
		}
		ways = product
	}
	return ways
}

func (c RowClause) waysToMeet(e *expr.Expr, known func(*expr.Expr) bool) (ways []Way) {
	if e.Op == expr.Or {
		for _, operand := range e.Args {
			ways = append(ways, c.ways(operand.Conjuncts(), known)...)
		}
		if !allKeyed(ways) {
			return nil
		}
		return ways
	}
	for i := 0; e.Op == expr.Eq && i < 2; i++ {
		switch column, other := c.column(e.Args[i]), e.Args[1-i]; {
		case column == NoColumn || c.isReadBy(other):
		case known(other):
			return []Way{{Keys: []Key{{column, other}}}}
		case other.Op == expr.Var:
			return []Way{{Free: []Free{{column, other.Name}}}}
		}
	}
	return nil
}

func allKeyed(ways []Way) bool {
	return !slices.ContainsFunc(ways, func(w Way) bool { return len(w.Keys) == 0 })
}

// lookup leaves the tests to the caller. They include the equalities, so a way may leave out any.
func (c RowClause) lookup(conjuncts []*expr.Expr, known func(*expr.Expr) bool) *RowLookup {
	ways := c.ways(conjuncts, known)
	for i := range ways {
		way := &ways[i]
		// In the order of the columns, so that equal keys share an index.
		slices.SortStableFunc(way.Keys, func(a, b Key) int { return a.Column - b.Column })
		way.Keys = slices.CompactFunc(way.Keys, func(a, b Key) bool { return a.Column == b.Column })
		way.Free = slices.DeleteFunc(slices.Clone(way.Free), func(f Free) bool {
			return slices.ContainsFunc(ways, func(other Way) bool {
				return !slices.ContainsFunc(other.Free, func(g Free) bool { return g.Slot == f.Slot })
			})
		})
	}
	return &RowLookup{Clause: c, Ways: ways}
}

// narrowness is the number of keys in the way that has the fewest.
func (l *RowLookup) narrowness() int {
	return len(slices.MinFunc(l.Ways, func(a, b Way) int { return len(a.Keys) - len(b.Keys) }).Keys)
}

func (s *draftSide) noRowLookup() *RowLookup {
	lookup := RowClause{s.row, s.name}.lookup(s.tests, func(*expr.Expr) bool { return true })
	lookup.Tests = plainTests(s.tests)
	return lookup
}

// nextRows returns a lookup for the row clause of which most is known, or nil if all have their rows.
func (j *joiner) nextRows() (best *RowLookup) {
	for _, clause := range j.rows {
		if j.filled[clause.Name] {
			continue
		}
		j.work += len(j.waiting)
		lookup := clause.lookup(j.waiting, func(e *expr.Expr) bool { return j.allFilled(j.inputs(e)) })
		if best == nil || lookup.narrowness() > best.narrowness() {
			best = lookup
		}
	}
	return best
}

func (j *joiner) takeRows(lookup *RowLookup) Step {
	j.filled[lookup.Clause.Name] = true
	for _, free := range lookup.Ways[0].Free {
		j.filled[free.Slot] = true
	}
	lookup.Tests = plainTests(j.takeDecidable())
	lookup.Once = len(lookup.Ways[0].Free) == 0 && !slices.ContainsFunc(j.waiting, lookup.Clause.isReadBy)
	return Step{Rows: lookup}
}

// purelyReads lists the slots and globals that some steps take from outside. It reports false if they also read a
// summary, apart from the first step's own.
func (j *joiner) purelyReads(steps []Step, filled map[string]bool) (leaves []*expr.Expr, pure bool) {
	if slices.ContainsFunc(steps[1:], func(s Step) bool { return s.Lookup != nil }) {
		return nil, false
	}
	pure = true
	var visit func(leaf *expr.Expr)
	visit = func(leaf *expr.Expr) {
		clause, _, isCell := Cell(leaf)
		switch absence := j.absences[leaf.Name]; {
		case leaf.Op == expr.Var && filled[leaf.Name], isCell && filled[clause]:
			leaves = append(leaves, leaf)
		case leaf.Op != expr.Global || isCell:
		case absence == nil:
			leaves = append(leaves, leaf)
		case absence.row == nil:
			pure = false
		default:
			expr.New(expr.And, absence.tests...).Walk(visit)
		}
	}
	expr.New(expr.And, conditionsOf(steps, true)...).Walk(visit)
	return unique(leaves), pure
}
