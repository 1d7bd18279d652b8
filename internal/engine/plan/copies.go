package plan

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// splitCopies makes rules of a query. Two picks of one counted edge may be the same copy or not, and each way of
// settling that is a rule.
func (b *builder) splitCopies(q query) {
	q.sides = slices.DeleteFunc(slices.Clone(q.sides), func(s side) bool { return s.name != "" && !q.asksFor(s) })
	picks := q.picks()
	sameAs := map[site]site{}
	var settle func(next int, kept []site)
	settle = func(next int, kept []site) {
		if b.exhausted() {
			return
		}
		if next == len(picks) {
			b.addRule(b.withCopies(q, sameAs, kept))
			return
		}
		pick, taken := picks[next], int64(0)
		for _, earlier := range kept {
			if earlier.element == pick.element {
				taken++
				sameAs[pick] = earlier
				settle(next+1, kept)
			}
		}
		if taken < copies(q.graph, pick.element) {
			sameAs[pick] = pick
			settle(next+1, append(slices.Clip(kept), pick))
		}
	}
	settle(0, nil)
}

func (q *query) asksFor(absence side) bool {
	return slices.ContainsFunc(slices.Concat(q.domain, q.violation), func(c *expr.Expr) bool {
		return slices.Contains(c.Names(expr.Global), absence.name)
	})
}

func (q *query) picks() []site {
	conjuncts := slices.Concat(q.domain, q.violation)
	for _, s := range q.sides {
		conjuncts = append(conjuncts, s.conjuncts...)
	}
	return slices.DeleteFunc(sitesOf(expr.New(expr.And, conjuncts...)), func(s site) bool { return s.pick == everyCopy })
}

// withCopies gives each kept pick a part of its own, and leaves the other copies in one part.
func (b *builder) withCopies(q query, sameAs map[site]site, kept []site) *draft {
	d := &draft{builder: b, query: q}
	for _, el := range q.elements {
		left := copies(q.graph, el)
		for _, pick := range kept {
			if pick.element == el {
				d.parts = append(d.parts, newDraftPart(pick, 1))
				left--
			}
		}
		if left > 0 {
			d.parts = append(d.parts, newDraftPart(site{element: el}, left))
		}
	}
	for _, p := range d.parts {
		p.summand = hasTotal(q.graph, p.site.element)
	}
	settled := func(e *expr.Expr) *expr.Expr {
		return b.moveSites(e, func(s site) site {
			if s.pick != everyCopy {
				return sameAs[s]
			}
			return s
		})
	}
	d.sides = nil
	for _, s := range q.sides {
		d.sides = append(d.sides, s.mapped(settled))
	}
	for _, c := range q.domain {
		d.addForEachPart(c, true)
	}
	for _, c := range q.violation {
		d.addForEachPart(settled(c), false)
	}
	d.keepCopiesDistinct()
	return d
}

// addForEachPart adds a conjunct, once for each part of the counted edge that it covers.
func (d *draft) addForEachPart(c *expr.Expr, fromDomain bool) {
	sites := sitesOf(c)
	i := slices.IndexFunc(sites, func(s site) bool { return coversCopies(d.graph, s) })
	if i < 0 {
		d.add(c, fromDomain)
		return
	}
	for _, p := range d.parts {
		if p.site.element != sites[i].element {
			continue
		}
		d.add(d.moveSites(c, func(s site) site {
			if s == sites[i] {
				return p.site
			}
			return s
		}), fromDomain)
	}
}

func (d *draft) keepCopiesDistinct() {
	for i, p := range d.parts {
		el := p.site.element
		if el.IsNode || d.graph.Edges[el.Index].Spread != policy.Distinct {
			continue
		}
		e := &d.graph.Edges[el.Index]
		holder := holderOf(e, e.Copied)
		id := p.site.field(holder, event.AttrID)
		if p.count > 1 {
			p.distinct = d.withoutSite(id)
		}
		for _, other := range d.parts[:i] {
			if other.site.element == el {
				d.add(expr.New(expr.Ne, id, other.site.field(holder, event.AttrID)), true)
			}
		}
	}
}
