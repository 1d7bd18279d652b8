package plan

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// This file turns parts that can swap their events into one counter. Left apart, they would be searched in every order.

// mergeEqualParts makes one counter of edges that were written out several times.
func (d *draft) mergeEqualParts() {
	first := map[string]*draftPart{}
	d.parts = slices.DeleteFunc(d.parts, func(p *draftPart) bool {
		if p.site.element.IsNode || p.summand || len(p.private) > 0 || p.distinct != nil {
			return false
		}
		key := fmt.Sprintf("%s %q %t", d.describe(p).signature(), p.slots(), d.mayBeNewest(p))
		twin := first[key]
		if twin == nil {
			first[key] = p
			return false
		}
		twin.count += p.count
		twin.origins = append(twin.origins, p.origins...)
		return true
	})
}

// peer is a part with a slot of its own, of which the rule asks only that it differ from other slots.
type peer struct {
	part *draftPart
	slot string
	// unlike lists those other slots, in order.
	unlike []string
}

// mergeDistinctParts makes a distinct counter of parts that are alike but for one column, in which each must differ
// from all the others: the two companies of a wall, say, or several isolated nodes.
func (d *draft) mergeDistinctParts() {
	groups := map[string][]peer{}
	var keys []string
	for _, candidate := range d.peers() {
		p, slots := candidate.part, candidate.part.slots()
		slots[slices.Index(slots, candidate.slot)] = ""
		key := fmt.Sprintf("%s %q %t", d.describe(p).signature(), slots, d.mayBeNewest(p))
		if groups[key] == nil {
			keys = append(keys, key)
		}
		groups[key] = append(groups[key], candidate)
	}
	for _, key := range keys {
		if group := groups[key]; len(group) > 1 && d.interchangeable(group) {
			d.mergePeers(group)
		}
	}
}

func (d *draft) peers() []peer {
	unlike, otherUses := map[string][]string{}, map[string]int{}
	use := func(slots []string) {
		for _, name := range slots {
			otherUses[name]++
		}
	}
	for _, c := range d.conditions {
		if c.Op == expr.Ne && comparesVariables(c.Expr) {
			a, b := c.Args[0].Name, c.Args[1].Name
			unlike[a], unlike[b] = append(unlike[a], b), append(unlike[b], a)
		} else {
			use(d.inputs(c.Expr))
		}
	}
	if d.required != nil {
		use(d.required.inputs())
	}
	for _, p := range d.parts {
		use(p.slots())
	}
	var peers []peer
	for _, p := range d.parts {
		own := slices.DeleteFunc(p.slots(), func(name string) bool { return otherUses[name] > 1 || unlike[name] == nil })
		if len(own) == 1 && p.count == 1 && !p.summand && len(p.private) == 0 {
			peers = append(peers, peer{p, own[0], slices.Compact(slices.Sorted(slices.Values(unlike[own[0]])))})
		}
	}
	return peers
}

// interchangeable reports whether each peer must differ from all the rest, and from the same slots outside the group.
func (d *draft) interchangeable(group []peer) bool {
	inGroup := func(name string) bool { return slices.ContainsFunc(group, func(p peer) bool { return p.slot == name }) }
	outsiders := func(p peer) []string { return slices.DeleteFunc(slices.Clone(p.unlike), inGroup) }
	common := outsiders(group[0])
	// A copy can be tested against a slot that has one value, but not against the copies of another counter.
	for _, name := range common {
		if !slices.ContainsFunc(d.parts, func(p *draftPart) bool { return p.columns[name] != nil && !p.private[name] }) {
			return false
		}
	}
	return !slices.ContainsFunc(group, func(p peer) bool {
		return slices.Contains(p.unlike, p.slot) || len(p.unlike)-len(common) != len(group)-1 || !slices.Equal(outsiders(p), common)
	})
}

func (d *draft) mergePeers(group []peer) {
	counter, merged := group[0].part, map[string]bool{}
	counter.private[group[0].slot], counter.distinct = true, counter.columns[group[0].slot]
	for _, other := range group[1:] {
		counter.count++
		counter.origins = append(counter.origins, other.part.origins...)
		merged[other.slot] = true
		d.parts = slices.DeleteFunc(d.parts, func(p *draftPart) bool { return p == other.part })
	}
	d.conditions = slices.DeleteFunc(d.conditions, func(c condition) bool {
		return c.Op == expr.Ne && comparesVariables(c.Expr) && (merged[c.Args[0].Name] || merged[c.Args[1].Name])
	})
}
