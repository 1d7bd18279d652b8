package match

import (
	"encoding/binary"
	"iter"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Counted is a plain edge with a count above one, or with a total.
type Counted struct {
	Policy *policy.Policy
	Graph  *policy.Graph
	Edge   int
}

// CountsOf returns the counted edges of a policy.
func CountsOf(p *policy.Policy) (counts []Counted) {
	for _, g := range p.Formula.EnabledGraphs() {
		for i := range g.Edges {
			if e := &g.Edges[i]; e.Kind == policy.Plain && (e.Times > 1 || e.Total != nil) {
				counts = append(counts, Counted{p, g, i})
			}
		}
	}
	return counts
}

// Gauge tells which events fit the counted edges, each edge taken by itself. It keeps no past.
type Gauge struct {
	Counts []Counted

	matcher       *Matcher
	edges         []gaugedEdge
	occurrence    occurrence
	group, object []byte
	// aliases has the readings of the current step that another name of a file could repeat.
	aliases map[string]bool
}

type gaugedEdge struct {
	*policy.Edge

	policy *policy.Policy
	fit    blockedEdge
	// sees says whether the policy sees what move, the latest that it was asked about, implies.
	move      *event.Move
	sees      bool
	variables []expr.Func[*occurrence]
	amount    expr.Func[*occurrence] // nil for a count
}

// Reading is an event that fits an edge. Its bytes are valid until the next one.
type Reading struct {
	Count int // index into Gauge.Counts
	Event *event.Event
	// Group is equal for the events that are counted together. Object is set if the count is of distinct objects.
	Group, Object []byte
	// Amount is 1 for a count.
	Amount float64
}

// NewGauge returns a gauge for some policies, which need not be the matcher's. It follows the matcher's globals.
func (m *Matcher) NewGauge(policies []*policy.Policy) *Gauge {
	g := &Gauge{matcher: m, aliases: map[string]bool{}}
	for _, p := range policies {
		g.Counts = append(g.Counts, CountsOf(p)...)
	}
	for _, c := range g.Counts {
		e := gaugedEdge{Edge: &c.Graph.Edges[c.Edge], policy: c.Policy}
		tests, variables := compileFit(c.Graph, e.Edge)
		e.fit.tests = tests
		for _, name := range slices.Sorted(maps.Keys(variables)) {
			e.variables = append(e.variables, variables[name])
		}
		if total := e.Total; total != nil {
			holder := "event"
			if total.Owner == policy.OfNode {
				holder = map[int]string{e.Src: "src", e.Dst: "dst"}[total.Node]
			}
			e.amount = readField(expr.Named(expr.Attr, holder+"."+total.Amount.Name))
		}
		g.edges = append(g.edges, e)
	}
	return g
}

// Read yields the readings of a step that the matcher has not yet been given.
func (g *Gauge) Read(step *event.Step) iter.Seq[Reading] {
	return func(yield func(Reading) bool) {
		clear(g.aliases)
		g.occurrence = occurrence{time: step.Time, globals: g.matcher.globals.with(step.Globals)}
		for i := range step.Events {
			g.occurrence.event, g.occurrence.dst = &step.Events[i], step.Events[i].Dst
			for count := range g.edges {
				if r, fits := g.read(count, step); fits && !yield(r) {
					return
				}
			}
		}
	}
}

func (g *Gauge) read(count int, step *event.Step) (r Reading, fits bool) {
	e, o := &g.edges[count], &g.occurrence
	if move := o.event.ImpliedBy; move != nil && move == e.move && !e.sees {
		return r, false
	}
	if !e.fit.fits(o) || step.Excuses(e.policy.Name) || !g.sees(e, o.event.ImpliedBy) {
		return r, false
	}
	r = Reading{Count: count, Event: o.event, Amount: 1}
	if e.amount != nil {
		if r.Amount, _ = e.amount(o).AsFloat(); r.Amount <= 0 {
			return r, false
		}
	}
	g.group, g.object = g.group[:0], g.object[:0]
	g.addEnd(e, e.Src, o.event.Src)
	g.addEnd(e, e.Dst, o.dst)
	for _, variable := range e.variables {
		g.group = variable(o).AppendBinary(g.group)
	}
	r.Group, r.Object = g.group, g.object
	if o.event.Alias == 0 {
		return r, true
	}
	key := string(slices.Concat(binary.AppendVarint(binary.AppendVarint(nil, int64(count)), int64(o.event.Alias)), r.Group, r.Object))
	repeats := g.aliases[key]
	g.aliases[key] = true
	return r, !repeats
}

func (g *Gauge) sees(e *gaugedEdge, move *event.Move) bool {
	distinguishes := g.matcher.options.Distinguishes
	if move == nil || distinguishes == nil {
		return true
	}
	if move != e.move {
		e.move, e.sees = move, distinguishes(e.policy, move)
	}
	return e.sees
}

func (g *Gauge) addEnd(e *gaugedEdge, node int, object *event.Object) {
	switch {
	case e.Spread == policy.Shared || e.Copied != node:
		g.group = object.ID.AppendBinary(g.group)
	case e.Spread == policy.Distinct:
		g.object = object.ID.AppendBinary(g.object)
	}
}
