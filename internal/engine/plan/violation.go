package plan

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// query is one conjunction that describes a violation, or the start of an obligation.
//
// A conjunct that reads everyCopy of a counted edge holds for each copy. One that reads another pick holds for some.
type query struct {
	graph    *policy.Graph
	elements []Element
	// domain and violation differ only in where they came from.
	domain, violation []*expr.Expr
	sides             []side
	rows              []RowClause
	variables         []Binding
	// named holds the attributes that make a state new, by node.
	named map[int][]string
	// canBeNewest says which elements the event being judged may take. If nil, any.
	canBeNewest func(Element) bool
}

// status is what an applicable policy makes of a mapping.
type status bool

const (
	met    status = true
	broken status = false
)

// addFormula adds the rules that find where f has the offending status. What amounts to an and is taken apart first,
// so that its operands judge the newness of states as they would alone.
func (b *builder) addFormula(f *policy.Formula, offending status) {
	switch {
	case f.Operator == policy.Not:
		b.addFormula(f.Operands[0], !offending)
		return
	case (f.Operator == policy.And || f.Operator == policy.Or) && !needsAll(f.Operator, offending):
		for _, operand := range f.Operands {
			b.addFormula(operand, offending)
		}
		return
	}
	queries := b.queriesFor(f, offending)
	if f.Operator == policy.Leaf {
		queries = slices.Concat(queries, b.prohibitions(f.Graph), b.obligations(f.Graph))
	}
	named := namedAttributes(f.Graphs())
	for _, q := range queries {
		q.named = named
		b.splitCopies(q)
	}
}

func namedAttributes(graphs []*policy.Graph) map[int][]string {
	named := map[int][]string{}
	for _, g := range graphs {
		for i := range g.Nodes {
			names := slices.Concat(named[i], g.Names(policy.OfNode, i))
			slices.Sort(names)
			named[i] = slices.Compact(names)
		}
	}
	return named
}

// queriesFor returns queries that together find the mappings for which f has the wanted status. In each, one graph
// leads: its variables are joined on, and the other graphs only test the mapping that it found.
func (b *builder) queriesFor(f *policy.Formula, want status) []query {
	if b.work++; b.exhausted() {
		return nil
	}
	switch f.Operator {
	case policy.Leaf:
		return b.queriesForGraph(f.Graph, want)
	case policy.Not:
		return b.queriesFor(f.Operands[0], !want)
	case policy.Null:
		if want == broken {
			return nil
		}
		return append(b.queriesFor(f.Operands[0], met), b.queriesFor(f.Operands[0], broken)...)
	}
	var queries []query
	for i, leader := range f.Operands {
		led := b.queriesFor(leader, want)
		if needsAll(f.Operator, want) {
			for j, other := range f.Operands {
				if j != i {
					led = b.restrict(led, other, !want)
				}
			}
		}
		queries = append(queries, led...)
	}
	return queries
}

// needsAll reports whether an and or an or has this status only if no operand has the other.
func needsAll(operator policy.Operator, s status) bool { return (operator == policy.And) == (s == met) }

func (b *builder) matches(r reading) query {
	return query{
		graph: r.graph, elements: elements(r.graph), domain: r.domain, sides: r.absences, rows: r.rows,
		variables: b.bindings(r.domain),
	}
}

func (b *builder) queriesForGraph(g *policy.Graph, want status) []query {
	r := b.read(g, true)
	q := b.matches(r)
	if (want == met) != g.Forbid {
		q.violation = r.requirement
		return []query{q}
	}
	var queries []query
	for _, required := range r.requirement {
		for _, failure := range failures(b.forSomeCopy(g, required)) {
			q.violation = []*expr.Expr{failure}
			queries = append(queries, q)
		}
	}
	return queries
}

// failures lists the ways in which a condition can be false. It singles out an equality that can be a join key.
func failures(e *expr.Expr) []*expr.Expr {
	if e.Op != expr.Ne || !has(e, expr.Var) || !has(e, expr.Attr) {
		return []*expr.Expr{not(e)}
	}
	ways := []*expr.Expr{expr.New(expr.Eq, e.Args...)}
	for _, operand := range e.Args {
		if operand.Op != expr.Var {
			ways = append(ways, not(present(operand)))
		}
	}
	return ways
}

// forSomeCopy makes a conjunct about every copy of a counted edge speak of one copy.
func (b *builder) forSomeCopy(g *policy.Graph, e *expr.Expr) *expr.Expr {
	pick := b.nextSerial()
	return b.moveSites(e, func(s site) site {
		if coversCopies(g, s) {
			s.pick = pick
		}
		return s
	})
}

func coversCopies(g *policy.Graph, s site) bool {
	return s.pick == everyCopy && copies(g, s.element) > 1
}

// prohibitions treats each require no edge as one more plain edge.
func (b *builder) prohibitions(g *policy.Graph) []query {
	var queries []query
	for _, edge := range edgesOfKind(g, policy.Prohibition) {
		r, banned := b.read(g, true), Element{Index: edge}
		r.domain = append(r.domain, b.fits(g, edge)...)
		q := b.matches(r)
		q.elements = append(q.elements, banned)
		if !g.Edges[edge].Windowed {
			queries = append(queries, q)
			continue
		}
		// One of the two is new, so the other must be recent: either the banned event, or some event of the match.
		window := value.Duration(g.Edges[edge].Window)
		q.violation = []*expr.Expr{within(edgeSite(edge), window)}
		q.canBeNewest = func(el Element) bool { return el != banned }
		queries = append(queries, q)
		for _, recent := range elements(g) {
			q.violation = []*expr.Expr{b.forSomeCopy(g, within(site{element: recent}, window))}
			q.canBeNewest = func(el Element) bool { return el == banned }
			queries = append(queries, q)
		}
	}
	return queries
}

func (b *builder) obligations(g *policy.Graph) []query {
	var queries []query
	for _, edge := range edgesOfKind(g, policy.Obligation) {
		r := b.read(g, true)
		q := b.matches(r)
		q.sides = append(q.sides, b.newSide(g, edge, r.fixed))
		queries = append(queries, q)
	}
	return queries
}
