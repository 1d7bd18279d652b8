package match

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// blocker enforces one policy's block response. It tests events by themselves, so it needs no plan and no summary.
type blocker struct {
	program *program
	edges   []blockedEdge
	blocks  map[value.Value]event.Block
}

// blockedEdge is an edge with the node to block at one end.
type blockedEdge struct {
	graph *policy.Graph
	index int
	atSrc bool
	tests []expr.Test[*occurrence]
}

func newBlocker(p *program) *blocker {
	b := &blocker{program: p, blocks: map[value.Value]event.Block{}}
	for _, g := range p.Source.Formula.EnabledGraphs() {
		node := g.NodeNamed(p.Source.Responses.Block.Node)
		for i := range g.Edges {
			if e := &g.Edges[i]; e.Src == node || e.Dst == node {
				tests, _ := compileFit(g, e)
				b.edges = append(b.edges, blockedEdge{g, i, e.Src == node, tests})
			}
		}
	}
	return b
}

// compileFit compiles the where of an edge and of its two nodes. It leaves out the conditions on variables that only
// the rest of a match would bind, and returns the variables that the event binds.
func compileFit(g *policy.Graph, e *policy.Edge) (tests []expr.Test[*occurrence], variables map[string]expr.Func[*occurrence]) {
	type condition struct {
		*expr.Expr
		leaves expr.Leaves[*occurrence]
	}
	var conditions []condition
	variables = map[string]expr.Func[*occurrence]{}
	add := func(holder string, where *expr.Expr) {
		for _, conjunct := range where.Conjuncts() {
			conditions = append(conditions, condition{conjunct, func(leaf *expr.Expr) expr.Func[*occurrence] {
				switch leaf.Op {
				case expr.Var:
					return variables[leaf.Name]
				case expr.Global:
					return readField(expr.Named(expr.Attr, "global."+leaf.Name))
				}
				return readField(expr.Named(expr.Attr, holder+"."+leaf.Name))
			}})
		}
	}
	add("event", e.Where)
	add("src", g.Nodes[e.Src].Where)
	add("dst", g.Nodes[e.Dst].Where)
	bound := func(e *expr.Expr) bool {
		return !slices.ContainsFunc(e.Names(expr.Var), func(name string) bool { return variables[name] == nil })
	}
	for known := -1; known < len(variables); {
		known = len(variables)
		for _, c := range conditions {
			for side := 0; c.Op == expr.Eq && side < 2; side++ {
				if variable, definition := c.Args[side], c.Args[1-side]; variable.Op == expr.Var && !bound(variable) && bound(definition) {
					variables[variable.Name] = expr.Compile(definition, c.leaves)
				}
			}
		}
	}
	for _, c := range conditions {
		if bound(c.Expr) {
			tests = append(tests, expr.CompileTest(c.Expr, c.leaves))
		}
	}
	if e.Src == e.Dst {
		tests = append(tests, func(o *occurrence) bool { return o.event.Src.ID == o.dst.ID })
	}
	return tests, variables
}

func (e *blockedEdge) fits(o *occurrence) bool {
	return !slices.ContainsFunc(e.tests, func(holds expr.Test[*occurrence]) bool { return !holds(o) })
}

// refuseBlocked adds a violation for each policy that has blocked an end of one of the step's events. It takes the
// place of any other violation of that policy.
func (m *Matcher) refuseBlocked(step *event.Step) {
	w := &m.work
	for _, b := range m.blockers {
		if step.Excuses(b.program.Source.Name) {
			continue
		}
		v := m.findBlocked(b, step)
		if v == nil {
			continue
		}
		at, found := slices.BinarySearchFunc(w.violations, b.program.number, func(other Violation, number int) int {
			return m.bySource[other.Policy].number - number
		})
		if !found {
			w.violations = slices.Insert(w.violations, at, Violation{})
		}
		w.violations[at] = *v
	}
}

// findBlocked also makes a step historic if a block that is not known here yet would refuse it.
func (m *Matcher) findBlocked(b *blocker, step *event.Step) *Violation {
	w := &m.work
	for i := 0; i < len(w.occurrences) && (len(b.blocks) > 0 || !w.historic); i++ {
		o := &w.occurrences[i]
		if o.event == nil || o.event.ImpliedBy != nil && !m.seesImplied(view{b.program, o.event.ImpliedBy}) {
			continue
		}
		for j := range b.edges {
			edge, object := &b.edges[j], o.dst
			if edge.atSrc {
				object = o.event.Src
			}
			block, known := b.blocks[object.ID]
			blocked := known && step.Time < block.Until
			if !blocked && w.historic || !edge.fits(o) {
				continue
			}
			if w.historic = true; blocked {
				return &Violation{
					Policy: b.program.Source, Graph: edge.graph, Seq: step.Seq, Time: step.Time, Deny: true, Blocked: new(block),
					Witness: []WitnessItem{{Seq: step.Seq, Time: step.Time, Event: o.event, Edge: edge.index}},
				}
			}
		}
	}
	return nil
}

// StartsBlock reports whether refusing the violation's step blocks an object, unless that is blocked already.
func (v *Violation) StartsBlock() bool {
	return v.Deny && v.Blocked == nil && v.Policy.Responses.Block != nil
}

// NewBlock returns the block that the violation starts, and its object. The object is nil if only a witness that is
// unresolved or omitted has it.
func (v *Violation) NewBlock() (block event.Block, object *event.Object) {
	response := v.Policy.Responses.Block
	if block = (event.Block{Policy: v.Policy.Name, Until: event.Forever}); response.For > 0 {
		block.Until = v.Time.Add(response.For)
	}
	node := v.Graph.NodeNamed(response.Node)
	for _, item := range v.Witness {
		if item.Event == nil {
			continue
		}
		if item.Seq == v.Seq {
			block.Cause = item.Event.Src.ID
		}
		if edge := &v.Graph.Edges[item.Edge]; edge.Src == node {
			object = item.Event.Src
		} else if edge.Dst == node {
			object = item.Event.Dst
		}
	}
	if object != nil {
		block.Object = object.ID
	}
	return block, object
}

func (m *Matcher) blockerOf(name string) *blocker {
	for _, b := range m.blockers {
		if b.program.Source.Name == name {
			return b
		}
	}
	return nil
}

// Block puts a block in force, if its policy has a block response. Neither a Rollback nor a snapshot concerns it.
func (m *Matcher) Block(block event.Block) {
	if b := m.blockerOf(block.Policy); b != nil {
		b.blocks[block.Object] = block
		m.checks++
	}
}

// Unblock ends a block, if there is one.
func (m *Matcher) Unblock(policy string, object value.Value) {
	if b := m.blockerOf(policy); b != nil {
		delete(b.blocks, object)
		m.checks++
	}
}

// IsBlocked reports whether a policy has blocked an object.
func (m *Matcher) IsBlocked(policy string, object value.Value, at event.Time) bool {
	b := m.blockerOf(policy)
	if b == nil {
		return false
	}
	block, known := b.blocks[object]
	return known && at < block.Until
}

// applyBlocks carries out the block responses of a refused step. A policy runs its programs once for each block.
func (m *Matcher) applyBlocks(violations []Violation) {
	for i := range violations {
		v := &violations[i]
		if !v.StartsBlock() {
			continue
		}
		block, object := v.NewBlock()
		switch {
		case object == nil:
		case m.IsBlocked(block.Policy, block.Object, v.Time):
			v.Commands = nil
		default:
			if m.Block(block); m.journal.On {
				m.journal.Record(func() { m.Unblock(block.Policy, block.Object) })
			}
		}
	}
}

func (m *Matcher) liftBlocks(release *event.Release) {
	if b := m.blockerOf(release.Policy); b != nil {
		maps.DeleteFunc(b.blocks, func(_ value.Value, block event.Block) bool { return release.Lifts(&block) })
	}
}
