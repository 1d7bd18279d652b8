package audit

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// orderCheck finds steps that have the same time, where a policy orders them by comparing their times. To that policy
// neither came first, whatever the order of their lines.
type orderCheck struct {
	set *policy.Set
	// graphs are those that have not been warned of. They are made at the first tie, since most traces have none.
	graphs   []*orderedGraph
	prepared bool
	previous *event.Step
	inTie    bool // previous has been looked at, as one of several steps with its time
}

// orderedGraph has the edges of a graph that compare their time with a variable.
type orderedGraph struct {
	policy *policy.Policy
	edges  []orderedEdge
}

type orderedEdge struct {
	fits func(*event.Event) bool
	// line and time are those of the latest tied step with an event that fits.
	line uint64
	time event.Time
}

func (c *orderCheck) observe(step *event.Step, warn func(line uint64, message string)) {
	previous := c.previous
	if c.previous = step; previous == nil || previous.Time != step.Time {
		c.inTie = false
		return
	}
	if !c.prepared {
		c.graphs, c.prepared = orderedGraphs(c.set), true
	}
	var warned []*policy.Policy
	for _, g := range c.graphs {
		if !c.inTie {
			g.tiedWith(previous)
		}
		if earlier := g.tiedWith(step); earlier != 0 && !slices.Contains(warned, g.policy) {
			warned = append(warned, g.policy)
			warn(step.Seq, fmt.Sprintf("the step has the same time as line %d, so their order is lost to policy %s, which compares times; "+
				"give the trace finer times (later such steps are not shown)", earlier, g.policy.Name))
		}
	}
	if c.inTie = true; warned != nil {
		c.graphs = slices.DeleteFunc(c.graphs, func(g *orderedGraph) bool { return slices.Contains(warned, g.policy) })
	}
}

// tiedWith notes the edges that a step fits. It returns the line of an earlier step with the same time that fits another
// edge, or 0.
func (g *orderedGraph) tiedWith(step *event.Step) (line uint64) {
	var fitted []int
	for i, edge := range g.edges {
		for n := range step.Events {
			if edge.fits(&step.Events[n]) {
				fitted = append(fitted, i)
				break
			}
		}
	}
	for i, edge := range g.edges {
		if edge.time == step.Time && slices.ContainsFunc(fitted, func(other int) bool { return other != i }) {
			line = max(line, edge.line)
		}
	}
	for _, i := range fitted {
		g.edges[i].line, g.edges[i].time = step.Seq, step.Time
	}
	return line
}

func orderedGraphs(set *policy.Set) (graphs []*orderedGraph) {
	for _, p := range set.InForce() {
		for _, g := range p.Formula.Graphs() {
			ordered := &orderedGraph{policy: p}
			for i := range g.Edges {
				if edge := &g.Edges[i]; comparesTime(edge) {
					ordered.edges = append(ordered.edges, orderedEdge{fits: edgeFilter(g, edge)})
				}
			}
			if len(ordered.edges) > 1 {
				graphs = append(graphs, ordered)
			}
		}
	}
	return graphs
}

func comparesTime(edge *policy.Edge) bool {
	return slices.ContainsFunc(slices.Concat(edge.Where.Conjuncts(), edge.Require.Conjuncts()), func(e *expr.Expr) bool {
		return slices.Contains(e.Names(expr.Attr), event.ParamTime) && len(e.Names(expr.Var)) > 0
	})
}

// edgeFilter returns a test that every event which fits the edge passes.
func edgeFilter(g *policy.Graph, edge *policy.Edge) func(*event.Event) bool {
	params := constantTest(edge.Where, event.Attrs.Get)
	src, dst := constantTest(g.Nodes[edge.Src].Where, (*event.Object).Get), constantTest(g.Nodes[edge.Dst].Where, (*event.Object).Get)
	return func(e *event.Event) bool { return params(e.Params) && dst(e.Dst) && src(e.Src) }
}

// constantTest compiles the conjuncts of a condition that need no variable, no global and no time.
func constantTest[Subject event.Attrs | *event.Object](condition *expr.Expr, get func(Subject, string) value.Value) func(Subject) bool {
	var tests []expr.Test[Subject]
	for _, conjunct := range condition.Conjuncts() {
		if isConstantTest(conjunct) {
			tests = append(tests, expr.CompileTest(conjunct, func(leaf *expr.Expr) expr.Func[Subject] {
				return func(s Subject) value.Value { return get(s, leaf.Name) }
			}))
		}
	}
	return func(s Subject) bool {
		return !slices.ContainsFunc(tests, func(test expr.Test[Subject]) bool { return !test(s) })
	}
}

func isConstantTest(e *expr.Expr) bool {
	return len(e.Names(expr.Var))+len(e.Names(expr.Global)) == 0 && !slices.Contains(e.Names(expr.Attr), event.ParamTime)
}
