package oracle

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

type blockKey struct {
	policy *policy.Policy
	object value.Value
}

// startBlocks carries out the block responses of a refused step. Where the matches of one report differ in the object
// at the node, the language does not say which is blocked, and the oracle takes the last.
func (o *Oracle) startBlocks(reports []Report, now event.Time) {
	for _, r := range reports {
		block := r.Policy.Responses.Block
		if block == nil || r.Blocked || !r.Denies() {
			continue
		}
		m, key := r.Matches[len(r.Matches)-1], blockKey{policy: r.Policy}
		for _, p := range m.Parts {
			if p.Event == nil {
				continue
			}
			for _, end := range ends(&m.Graph.Edges[p.Index], p.Event) {
				if m.Graph.Nodes[end.node].Name == block.Node {
					key.object = end.object.ID
				}
			}
		}
		switch {
		case o.blocks[key] != 0 && now < o.blocks[key]:
		case block.For == 0:
			o.blocks[key] = event.Forever
		default:
			o.blocks[key] = now.Add(block.For)
		}
	}
}

// blocked reports whether an event of the step fits an edge of the policy with a blocked object at the node.
func (o *Oracle) blocked(p *policy.Policy, now *pastStep) bool {
	if p.Responses.Block == nil {
		return false
	}
	graphs := p.Formula.EnabledGraphs()
	for _, seen := range o.visible(p, graphs, now) {
		for _, g := range graphs {
			for i := range g.Edges {
				for _, end := range ends(&g.Edges[i], seen.event) {
					until, known := o.blocks[blockKey{p, end.object.ID}]
					if g.Nodes[end.node].Name == p.Responses.Block.Node && known && now.Time < until && fitsAlone(g, i, seen) {
						return true
					}
				}
			}
		}
	}
	return false
}

// fitsAlone leaves out the conditions on variables that the event does not bind.
func fitsAlone(g *policy.Graph, edge int, o *occurrence) bool {
	sc, tests := &scope{graph: g, bindings: values{}}, edgeTests(g, edge, o)
	sc.satisfy(tests)
	unbound := func(name string) bool { return !ready(expr.Named(expr.Var, name), sc.bindings) }
	return (g.Edges[edge].Src != g.Edges[edge].Dst || o.event.Src.ID == o.event.Dst.ID) && !slices.ContainsFunc(tests, func(t test) bool {
		return !slices.ContainsFunc(t.condition.Names(expr.Var), unbound) && !t.holds(sc.bindings)
	})
}
