package plan

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// unifyVariables removes each variable that equals another or a constant, so that equalities become shared slots.
func (d *draft) unifyVariables() {
	for !d.exhausted() {
		i := slices.IndexFunc(d.conditions, func(c condition) bool {
			return c.Op == expr.Eq && c.Args[0].Op == expr.Var &&
				(c.Args[1].Op == expr.Var || c.Args[1].Op == expr.Const && !c.Args[1].Value.IsMissing())
		})
		if i < 0 {
			return
		}
		equal := map[string]*expr.Expr{d.conditions[i].Args[0].Name: d.conditions[i].Args[1]}
		replace := func(e *expr.Expr) *expr.Expr { return d.substitute(e, equal) }
		others := slices.Delete(d.conditions, i, i+1)
		d.conditions = nil
		for _, c := range others {
			d.add(replace(c.Expr), c.fromDomain)
		}
		for j, s := range d.sides {
			d.sides[j] = s.mapped(replace)
		}
	}
}

// localize hands each condition to the parts that can decide it alone.
func (d *draft) localize() {
	// Plain bindings go first, so that a condition on a variable reaches every part that has the variable.
	d.conditions = slices.DeleteFunc(d.conditions, func(c condition) bool {
		_, value := asDefinition(c.Expr, func(string) bool { return true })
		return value != nil && d.offer(c)
	})
	for before := -1; before != len(d.conditions); {
		before = len(d.conditions)
		d.conditions = slices.DeleteFunc(d.conditions, d.offer)
	}
}

// offer reports whether some part took the condition.
func (d *draft) offer(c condition) bool {
	switch sites := sitesOf(c.Expr); len(sites) {
	case 0:
		if d.work += len(d.parts); d.exhausted() {
			return false
		}
		taken := false
		for _, p := range d.parts {
			taken = d.take(p, c) || taken
		}
		return taken
	case 1:
		return d.take(d.partAt(sites[0]), c)
	}
	return false
}

// maxInlined keeps a chain of definitions from being written out at exponential length.
const maxInlined = 200

// take makes a condition the part's window, a column or a filter, if it can.
func (b *builder) take(p *draftPart, c condition) bool {
	if isWindow(c.Expr) {
		if window, _ := c.Args[1].Value.AsDuration(); p.window == NoWindow || window < p.window {
			p.window = window
		}
		return true
	}
	if has(c.Expr, expr.Global) {
		return false
	}
	unknown := func(variable string) bool { return p.columns[variable] == nil }
	if variable, value := asDefinition(c.Expr, unknown); value != nil {
		column := b.substitute(b.withoutSite(value), p.columns)
		if has(value, expr.Var) && size(column) > maxInlined {
			return false
		}
		p.columns[variable] = column
		p.addFilter(present(column), c.fromDomain)
		return true
	}
	if slices.ContainsFunc(c.Names(expr.Var), unknown) {
		return false
	}
	p.addFilter(b.substitute(b.withoutSite(c.Expr), p.columns), c.fromDomain)
	return true
}

// isWindow recognises what within writes. No policy can name Now.
func isWindow(e *expr.Expr) bool {
	return e.Op == expr.Le && e.Args[0].Op == expr.Sub && e.Args[0].Args[0].Name == Now
}

func size(e *expr.Expr) int {
	nodes := 0
	e.Walk(func(*expr.Expr) { nodes++ })
	return nodes
}

func (p *draftPart) addFilter(e *expr.Expr, fromDomain bool) {
	for _, c := range simplify(e) {
		alwaysPresent := c.Op == expr.Eq && c.Args[0].Name == c.Args[1].Name && (isID(c.Args[0]) || isTime(c.Args[0]))
		if !alwaysPresent {
			p.filter = append(p.filter, condition{c, fromDomain})
		}
	}
}

// dropLoneVariables removes the columns that nothing is compared with.
func (d *draft) dropLoneVariables() {
	uses := map[string]int64{}
	count := func(e *expr.Expr) {
		for _, variable := range e.Names(expr.Var) {
			uses[variable]++
		}
	}
	for _, c := range d.conditions {
		count(c.Expr)
	}
	for _, s := range d.sides {
		count(expr.New(expr.And, s.conjuncts...))
	}
	for _, p := range d.parts {
		for variable := range p.columns {
			uses[variable] += p.count
		}
	}
	for _, p := range d.parts {
		for variable := range p.columns {
			if uses[variable] == 1 {
				delete(p.columns, variable)
			}
		}
	}
}

// extractColumns rewrites the remaining conditions in terms of slots.
func (d *draft) extractColumns() {
	for i, c := range d.conditions {
		d.conditions[i].Expr = d.overSlots(c.Expr, d.partAt)
	}
	for _, p := range d.parts {
		if p.distinct != nil {
			d.slotFor(p, p.distinct)
		}
	}
}

// overSlots makes a column of each largest piece of e that one event decides.
func (b *builder) overSlots(e *expr.Expr, partAt func(site) *draftPart) *expr.Expr {
	sites := sitesOf(e)
	if len(sites) == 0 {
		return e
	}
	if len(sites) == 1 && isLocal(e) {
		return slot(b.slotFor(partAt(sites[0]), b.withoutSite(e)))
	}
	rewritten := *e
	rewritten.Args = mapped(e.Args, func(arg *expr.Expr) *expr.Expr { return b.overSlots(arg, partAt) })
	return &rewritten
}

func isLocal(e *expr.Expr) bool { return !has(e, expr.Var) && !has(e, expr.Global) }
