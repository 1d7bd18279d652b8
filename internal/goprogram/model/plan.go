package model

import (
	"fmt"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Plan is what a set of policies needs of a program.
type Plan struct {
	// Needs has the sites that a policy could match.
	Needs map[*Site]*Need
	// Reads has, by class, the fields that the policies name.
	Reads map[string][]string
	// Watches has the classes that a state policy is about, with the fields whose updates it must see.
	Watches map[string][]string
	// Errors are what cannot be enforced, and Warnings what may go unseen. Each starts with its position.
	Errors, Warnings []string
}

// Need is what the policies need of one site.
type Need struct {
	// Policy is the first that concerns the site.
	Policy string
	Params []string
	// Principal, if not empty, is a policy that needs one.
	Principal string
}

type planner struct {
	*Program
	Plan
	policy string
	graph  *policy.Graph
}

// Plan works out which sites the policies in force could match (§8 of the paper).
func (p *Program) Plan(set *policy.Set) *Plan {
	pl := &planner{Program: p, Plan: Plan{Needs: map[*Site]*Need{}, Reads: map[string][]string{}, Watches: map[string][]string{}}}
	for _, inForce := range set.InForce() {
		for _, g := range inForce.Formula.Graphs() {
			pl.policy, pl.graph = inForce.Name, g
			for i := range g.Nodes {
				pl.node(i)
			}
			for i := range g.Edges {
				pl.edge(i)
			}
		}
	}
	pl.checkLocks()
	if len(set.FileRules)+len(set.UserRules) > 0 {
		pl.Errors = append(pl.Errors, "files and users rules label nothing in a Go program: use a field or a table")
	}
	return &pl.Plan
}

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func (p *planner) report(isError bool, pos, format string, args ...any) {
	list := &p.Warnings
	if isError {
		list = &p.Errors
	}
	*list = appendNew(*list, fmt.Sprintf("%s: policy %s %s", pos, p.policy, fmt.Sprintf(format, args...)))
}

func (p *planner) need(s *Site) *Need {
	if p.Needs[s] == nil {
		p.Needs[s] = &Need{Policy: p.policy}
	}
	return p.Needs[s]
}

func (p *planner) fits(node int, class string) bool {
	return ofClass(class, p.Classes[class]).mayBe(p.graph.Nodes[node].Where, true)
}

func (p *planner) node(index int) {
	node, names := &p.graph.Nodes[index], p.graph.Names(policy.OfNode, index)
	namesFields := slices.ContainsFunc(names, func(name string) bool { return name != AttrClass && name != event.AttrID })
	for _, name := range p.classNames() {
		if !p.fits(index, name) {
			continue
		}
		class, named := p.Classes[name], spellsOut(node.Where, AttrClass, name)
		fields := slices.DeleteFunc(slices.Clone(class.Attrs), func(f Field) bool { return !slices.Contains(names, f.Name) })
		for _, f := range fields {
			p.Reads[name] = appendNew(p.Reads[name], f.Name)
		}
		if named && class.ID == nil && len(namedIn(node.Where, event.AttrID))+len(namedIn(node.Require, event.AttrID)) > 0 {
			p.report(true, class.Pos, "tests the id of %s, which has no field tagged `lasco:\"id\"`", name)
		}
		if p.graph.Isolated(index) && (named || len(fields) > 0 || !namesFields) {
			if class.ID != nil && slices.Contains(names, event.AttrID) {
				fields = append(fields, *class.ID)
			}
			p.watch(name, fields)
		}
	}
}

// watch plans for the states of a class.
func (p *planner) watch(class string, fields []Field) {
	watched := p.Watches[class]
	for _, f := range fields {
		watched = appendNew(watched, f.Name)
		if f.Shared {
			p.report(false, p.Classes[class].Pos, "cannot see %s.%s change through another reference to its contents", class, f.Name)
		}
		if p.Classes[f.Owner] == nil {
			p.report(true, p.Classes[class].Pos, "names %s.%s, which belongs to %s, and that type's package cannot be wrapped", class, f.Name, f.Owner)
		}
	}
	p.Watches[class] = watched
	for _, s := range p.Sites {
		sets := func(class, field string) bool {
			return slices.Contains(s.Targets, Target{class, field}) || slices.Contains(s.Targets, Target{Class: class})
		}
		if s.Kind == Creation && s.Obstacle == "" && sets(class, "") {
			p.need(s)
		}
		for _, f := range fields {
			switch {
			case !sets(class, f.Name):
				if s.Kind == Update && sets(f.Owner, f.Name) {
					p.report(true, s.Pos, "names %s.%s, but here it changes as a field of %s, and the %s around it cannot be seen: "+
						"write the policy about %s", class, f.Name, f.Owner, class, f.Owner)
				}
			case s.Kind == Leak:
				p.report(false, s.Pos, "cannot see changes to %s: %s", class, s.Obstacle)
			case s.Obstacle != "":
				p.report(true, s.Pos, "must see every change of %s.%s, but %s", class, f.Name, s.Obstacle)
			default:
				p.need(s)
			}
		}
	}
}

func (p *planner) edge(index int) {
	g, e := p.graph, &p.graph.Edges[index]
	principal, identity, params := needsPrincipal(g, e.Src), needsIdentity(g, e.Dst), g.Names(policy.OfEdge, index)
	fitting := map[string]bool{}
	for name := range p.Classes {
		fitting[name] = p.fits(e.Dst, name)
	}
	for _, s := range p.Sites {
		if s.Kind == LockedCall || !fitting[s.Class] {
			continue
		}
		if s.Kind == Leak {
			if ofEvent(&Site{Method: MethodNew}).mayBe(e.Where, true) {
				p.report(false, s.Pos, "cannot see the creation of %s: %s", s.Class, s.Obstacle)
			}
			continue
		}
		methodNamed := spellsOut(e.Where, ParamMethod, s.Method)
		// Most objects are made with no context at hand, so an edge about any method of a principal passes over those.
		if !ofEvent(s).mayBe(e.Where, true) || principal && !s.Context && s.Kind == Creation && !methodNamed {
			continue
		}
		switch {
		case s.Obstacle != "":
			p.report(true, s.Pos, "needs %s, but %s", s, s.Obstacle)
		case principal && !s.Context:
			p.report(true, s.Pos, "needs a principal, but %s has no context.Context to carry one", s)
		case identity && s.Copy && p.Classes[s.Class].ID == nil:
			named := methodNamed || s.Kind == Call && spellsOut(g.Nodes[e.Dst].Where, AttrClass, s.Class)
			p.report(named, s.Pos, "must tell one %s from another, but %s has only a copy: tag a field `lasco:\"id\"`, or use a pointer", s.Class, s)
		}
		if s.Obstacle == "" {
			p.needEvent(s, params, principal)
		}
	}
	p.checkPromoted(e)
}

func (p *planner) needEvent(s *Site, params []string, principal bool) {
	need := p.need(s)
	for _, name := range params {
		if Find(s.Params, name) != nil {
			need.Params = appendNew(need.Params, name)
		}
	}
	if principal {
		need.Principal = p.policy
	}
}

// checkLocks warns of the calls whose wrapper would wait for a lock that its own goroutine holds.
func (p *planner) checkLocks() {
	locking := map[Target]string{}
	for s, need := range p.Needs {
		if s.Kind == Call && !s.Copy && (p.Classes[s.Class].ID != nil || len(p.Reads[s.Class]) > 0) {
			locking[Target{s.Class, s.Method}] = need.Policy
		}
	}
	for _, s := range p.Sites {
		if p.policy = locking[Target{s.Class, s.Method}]; s.Kind == LockedCall && p.policy != "" {
			p.report(false, s.Pos, "wraps %s.%s, which takes the LascoLocker: if the lock held here is that one, this call never returns", s.Class, s.Method)
		}
	}
}

// checkPromoted reports the methods that an edge expects on a class, but whose events go to a type that it embeds.
func (p *planner) checkPromoted(e *policy.Edge) {
	for _, named := range namedIn(p.graph.Nodes[e.Dst].Where, AttrClass) {
		name := named.Value.Text()
		class := p.Classes[name]
		if class == nil {
			continue
		}
		for _, method := range slices.Sorted(maps.Keys(class.Promoted)) {
			owner := class.Promoted[method]
			seen := p.Classes[owner] != nil && p.fits(e.Dst, owner)
			if !seen && e.Where.TestOf(ParamMethod)(value.String(method)) {
				p.report(spellsOut(e.Where, ParamMethod, method), class.Pos,
					"cannot see %s.%s: it is a method of the embedded %s, which receives its events", name, method, owner)
			}
		}
	}
}
