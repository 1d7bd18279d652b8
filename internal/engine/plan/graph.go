package plan

import (
	"slices"
	"strconv"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file writes out a graph as conjuncts about sites.

// object is the variable that holds a node's id. No policy can spell it.
func object(node int) *expr.Expr { return slot("#" + strconv.Itoa(node)) }

func isInternal(variable string) bool { return variable[0] == '#' }

// at returns the conjuncts of a predicate as it applies at a site.
func (b *builder) at(s site, holder Holder, predicate *expr.Expr) []*expr.Expr {
	if predicate == nil {
		return nil
	}
	predicate = b.rewrite(predicate, expr.Attr, func(leaf *expr.Expr) *expr.Expr { return s.field(holder, leaf.Name) })
	predicate = b.rewrite(predicate, expr.Global, func(leaf *expr.Expr) *expr.Expr { return s.field(Globals, leaf.Name) })
	return predicate.Conjuncts()
}

// within says that a site's event is at most that much older than this step.
func within(s site, window value.Value) *expr.Expr {
	age := expr.New(expr.Sub, expr.Named(expr.Global, Now), s.field(Event, event.ParamTime))
	return expr.New(expr.Le, age, expr.Constant(window))
}

type end struct {
	holder Holder
	node   int
}

func ends(e *policy.Edge) [2]end { return [2]end{{Src, e.Src}, {Dst, e.Dst}} }

// fits says that an event fits an edge and its two nodes, at whatever time.
func (b *builder) fits(g *policy.Graph, edge int) []*expr.Expr {
	e, s := &g.Edges[edge], edgeSite(edge)
	conjuncts := b.at(s, Event, e.Where)
	for _, end := range ends(e) {
		if e.Kind != policy.Plain || e.Spread == policy.Shared || end.node != e.Copied {
			conjuncts = append(conjuncts, expr.New(expr.Eq, s.field(end.holder, event.AttrID), object(end.node)))
		}
		conjuncts = append(conjuncts, b.at(s, end.holder, g.Nodes[end.node].Where)...)
	}
	if e.Total != nil {
		conjuncts = append(conjuncts, expr.New(expr.Gt, amount(e, s), expr.Constant(value.Int(0))))
	}
	if e.Kind == policy.Plain {
		return conjuncts
	}
	visible := func(node int) bool { return node == e.Src || node == e.Dst || g.Fixed(node) }
	return append(conjuncts, differences(g, func(m, n int) bool {
		return visible(m) && visible(n) && (!g.Fixed(m) || !g.Fixed(n))
	})...)
}

// amount is what an edge with a total adds up.
func amount(e *policy.Edge, s site) *expr.Expr {
	if e.Total.Owner == policy.OfEdge {
		return s.field(Event, e.Total.Amount.Name)
	}
	return s.field(holderOf(e, e.Total.Node), e.Total.Amount.Name)
}

func holderOf(e *policy.Edge, node int) Holder {
	if node == e.Src {
		return Src
	}
	return Dst
}

// fitsInWindow is fits for an edge that looks back from this step.
func (b *builder) fitsInWindow(g *policy.Graph, edge int) []*expr.Expr {
	conjuncts := b.fits(g, edge)
	if e := &g.Edges[edge]; e.Windowed {
		conjuncts = append(conjuncts, within(edgeSite(edge), value.Duration(e.Window)))
	}
	return conjuncts
}

// differences spells out the distinct statements, for the wanted pairs of nodes.
func differences(g *policy.Graph, wanted func(m, n int) bool) []*expr.Expr {
	var conjuncts []*expr.Expr
	for _, group := range g.Distinct {
		for i, m := range group {
			for _, n := range group[:i] {
				if wanted(m, n) {
					conjuncts = append(conjuncts, expr.New(expr.Ne, object(m), object(n)))
				}
			}
		}
	}
	return conjuncts
}

// outline sorts a graph's clauses by the part that they play in a plan.
type outline struct {
	graph    *policy.Graph
	edges    map[policy.EdgeKind][]int
	isolated []int
	rows     []*policy.Row
}

func outlineOf(g *policy.Graph) *outline {
	o := &outline{graph: g, edges: map[policy.EdgeKind][]int{}}
	g.Accept(o)
	return o
}

// Distinct has nothing to sort: differences turns the groups into conjuncts.
func (*outline) Distinct([][]int) {}

// Standalone has nothing to sort: domain and requirement take the conjuncts as they are.
func (*outline) Standalone(_, _ *expr.Expr) {}

func (o *outline) Node(index int, _ *policy.Node) {
	if o.graph.Isolated(index) {
		o.isolated = append(o.isolated, index)
	}
}

func (o *outline) Edge(index int, e *policy.Edge) { o.edges[e.Kind] = append(o.edges[e.Kind], index) }

// Total has nothing to sort: its edge is a counted one, as copies says.
func (*outline) Total(int, *policy.Total) {}

func (o *outline) Row(_ int, row *policy.Row) { o.rows = append(o.rows, row) }

// elements lists what a match maps: the plain edges, then the isolated nodes.
func elements(g *policy.Graph) []Element {
	var all []Element
	o := outlineOf(g)
	for _, edge := range o.edges[policy.Plain] {
		all = append(all, Element{Index: edge})
	}
	for _, node := range o.isolated {
		all = append(all, Element{IsNode: true, Index: node})
	}
	return all
}

func edgesOfKind(g *policy.Graph, kind policy.EdgeKind) []int { return outlineOf(g).edges[kind] }

func copies(g *policy.Graph, el Element) int64 {
	switch {
	case el.IsNode:
		return 1
	case hasTotal(g, el):
		return maxCount
	}
	return g.Edges[el.Index].Times
}

func hasTotal(g *policy.Graph, el Element) bool { return !el.IsNode && g.Edges[el.Index].Total != nil }

// domain is what a match must meet, but for the graph's no edges and rows.
func (b *builder) domain(g *policy.Graph) []*expr.Expr {
	var conjuncts []*expr.Expr
	var isolated []int
	for _, el := range elements(g) {
		if !el.IsNode {
			conjuncts = append(conjuncts, b.fitsInWindow(g, el.Index)...)
			continue
		}
		s := nodeSite(el.Index)
		conjuncts = append(conjuncts, expr.New(expr.Eq, s.field(Dst, event.AttrID), object(el.Index)))
		conjuncts = append(conjuncts, b.at(s, Dst, g.Nodes[el.Index].Where)...)
		for _, other := range isolated {
			conjuncts = append(conjuncts, expr.New(expr.Ne, object(el.Index), object(other)))
		}
		isolated = append(isolated, el.Index)
	}
	conjuncts = append(conjuncts, differences(g, func(m, n int) bool { return g.Fixed(m) && g.Fixed(n) })...)
	return append(conjuncts, g.Where.Conjuncts()...)
}

// requirement is every require predicate of the graph.
func (b *builder) requirement(g *policy.Graph) []*expr.Expr {
	conjuncts := g.Require.Conjuncts()
	for node := range g.Nodes {
		if !g.Fixed(node) {
			conjuncts = append(conjuncts, g.Nodes[node].Require.Conjuncts()...)
		}
	}
	for _, el := range elements(g) {
		s := site{element: el}
		if el.IsNode {
			conjuncts = append(conjuncts, b.at(s, Dst, g.Nodes[el.Index].Require)...)
			continue
		}
		e := &g.Edges[el.Index]
		conjuncts = append(conjuncts, b.at(s, Event, e.Require)...)
		for _, end := range ends(e) {
			conjuncts = append(conjuncts, b.at(s, end.holder, g.Nodes[end.node].Require)...)
		}
	}
	return unique(conjuncts)
}

func unique(conjuncts []*expr.Expr) []*expr.Expr {
	seen := map[string]bool{}
	return slices.DeleteFunc(conjuncts, func(e *expr.Expr) bool {
		text := e.Canonical()
		repeated := seen[text]
		seen[text] = true
		return repeated
	})
}

type definition struct {
	variable string
	value    *expr.Expr
}

// definitions picks a defining conjunct for each variable that is not given. Each uses only those before it.
func definitions(conjuncts []*expr.Expr, given func(variable string) bool) []definition {
	var found []definition
	defined := map[string]bool{}
	unknown := func(variable string) bool { return !defined[variable] && !given(variable) }
	for before := -1; before < len(found); {
		before = len(found)
		for _, c := range conjuncts {
			if variable, value := asDefinition(c, unknown); value != nil {
				defined[variable] = true
				found = append(found, definition{variable, value})
			}
		}
	}
	return found
}

// bindings says how to recover the author's variables from the events of a match.
func (b *builder) bindings(conjuncts []*expr.Expr) []Binding {
	var bindings []Binding
	for _, d := range definitions(conjuncts, isInternal) {
		binding := Binding{Name: d.variable, Value: b.withoutSite(d.value)}
		if sites := sitesOf(d.value); len(sites) > 0 {
			binding.From = sites[0].element
		}
		bindings = append(bindings, binding)
	}
	return bindings
}

// side is an event or a row that is no part of the match: that of a no edge, a require edge or a no row.
type side struct {
	// name is the Global leaf that says that there is none, or too few. A require edge has none.
	name      string
	row       *policy.Row // or else edge and site
	edge      *policy.Edge
	site      site
	conjuncts []*expr.Expr
}

func (b *builder) newSide(g *policy.Graph, edge int, fixed map[string]bool) side {
	s := side{edge: &g.Edges[edge], site: edgeSite(edge)}
	if s.edge.Kind == policy.Absence {
		s.name = "#absent" + strconv.Itoa(b.nextSerial())
		s.conjuncts = b.fitsInWindow(g, edge)
	} else {
		s.conjuncts = b.fits(g, edge)
	}
	return b.withoutLocals(s, fixed)
}

// withoutLocals replaces local variables and nodes by their definitions. fixed holds those of the match.
func (b *builder) withoutLocals(s side, fixed map[string]bool) side {
	local := map[string]*expr.Expr{}
	for _, d := range definitions(s.conjuncts, func(variable string) bool { return fixed[variable] }) {
		local[d.variable] = b.substitute(d.value, local)
	}
	return s.mapped(func(e *expr.Expr) *expr.Expr { return b.substitute(e, local) })
}

func (s side) mapped(change func(*expr.Expr) *expr.Expr) side {
	s.conjuncts = mapped(s.conjuncts, change)
	return s
}

func mapped(conjuncts []*expr.Expr, change func(*expr.Expr) *expr.Expr) []*expr.Expr {
	changed := make([]*expr.Expr, len(conjuncts))
	for i, c := range conjuncts {
		changed[i] = change(c)
	}
	return changed
}

// reading is a graph as conjuncts.
type reading struct {
	graph               *policy.Graph
	domain, requirement []*expr.Expr
	absences            []side
	rows                []RowClause
	fixed               map[string]bool
}

// read makes the rows part of the match if the graph leads. Otherwise it only asks that some row fit.
func (b *builder) read(g *policy.Graph, leads bool) reading {
	r := reading{graph: g, domain: b.domain(g), requirement: b.requirement(g), fixed: map[string]bool{}}
	var tested []*policy.Row
	for _, row := range outlineOf(g).rows {
		if row.Absent || !leads {
			tested = append(tested, row)
			continue
		}
		clause, conjuncts := b.newRowClause(row)
		r.rows, r.domain = append(r.rows, clause), append(r.domain, conjuncts...)
	}
	for _, d := range definitions(r.domain, func(string) bool { return false }) {
		r.fixed[d.variable] = true
	}
	for _, edge := range edgesOfKind(g, policy.Absence) {
		absence := b.newSide(g, edge, r.fixed)
		r.absences = append(r.absences, absence)
		r.domain = append(r.domain, expr.Named(expr.Global, absence.name))
	}
	for _, row := range tested {
		absence := b.newRowSide(row, r.fixed)
		test := expr.Named(expr.Global, absence.name)
		if !row.Absent {
			test = not(test)
		}
		r.absences, r.domain = append(r.absences, absence), append(r.domain, test)
	}
	return r
}
