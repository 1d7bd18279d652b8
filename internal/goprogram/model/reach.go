package model

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

// CheckReach reports the policies that name a type or a method whose source cannot be replaced, or a promoted method.
// The set need not fit the schema, whose errors would only call those names unknown.
func (p *Program) CheckReach(set *policy.Set) (errors, warnings []string) {
	pl := &planner{Program: p}
	for _, inForce := range set.InForce() {
		for _, g := range inForce.Formula.Graphs() {
			pl.policy, pl.graph = inForce.Name, g
			for i := range g.Nodes {
				pl.reachClasses(&g.Nodes[i])
			}
			for i := range g.Edges {
				pl.reachMethods(&g.Edges[i])
				pl.checkPromoted(&g.Edges[i])
			}
		}
	}
	return pl.Errors, pl.Warnings
}

func (t *ForeignType) reason() string {
	if t.Standard {
		return t.Package + " is in the standard library, which cannot be wrapped: call it through a type of your own"
	}
	return t.Package + " is in the module cache or a vendor directory, which cannot be wrapped: replace its module with a local copy"
}

func (p *planner) reachClasses(node *policy.Node) {
	for _, named := range namedIn(node.Where, AttrClass) {
		name := named.Value.Text()
		if i := slices.IndexFunc(p.Unreachable, func(t ForeignType) bool { return t.Name == name }); i >= 0 && p.Classes[name] == nil {
			p.report(true, named.Pos.String(), "needs the type %s, but %s", name, p.Unreachable[i].reason())
		}
	}
}

func (p *planner) reachMethods(e *policy.Edge) {
	if len(namedIn(p.graph.Nodes[e.Dst].Where, AttrClass)) > 0 {
		return
	}
	for _, named := range namedIn(e.Where, ParamMethod) {
		method := named.Value.Text()
		local := slices.ContainsFunc(p.Sites, func(s *Site) bool { return s.IsEvent() && s.Method == method })
		for _, t := range p.Unreachable {
			if slices.Contains(t.Methods, method) && (!local || !t.Standard) {
				p.report(!local, named.Pos.String(), "fits %s.%s, but %s", t.Name, method, t.reason())
				break
			}
		}
	}
}
