package match

import (
	"cmp"
	"slices"
)

// allotment gives different events to parts that could claim the same ones. It is a bipartite matching by augmenting
// paths, which run from a part, through one of its empty places, to an event.
type allotment struct {
	holders map[uint64]*place // by event
	// tried holds the events that the current path has passed.
	tried map[uint64]bool
}

type claimant struct {
	part   int
	demand int64
	places []place
	onPath bool
}

type place struct {
	claimant *claimant
	events   []member
	held     *member
}

// allot fills each part's demand, or at most limit of it. It returns nil if that cannot be done.
func (s *search) allot(parts []int, limit int64) []*claimant {
	var claimants []*claimant
	var total int64
	for _, part := range parts {
		c := &claimant{part: part, demand: min(s.demand(part), limit)}
		claimants, total = append(claimants, c), total+c.demand
	}
	// With the small demands first, few of a large one's places need a path.
	slices.SortStableFunc(claimants, func(a, b *claimant) int { return cmp.Compare(a.demand, b.demand) })
	a := allotment{holders: map[uint64]*place{}}
	for _, c := range claimants {
		for _, events := range s.options(c.part, total) {
			c.places = append(c.places, place{claimant: c, events: events})
		}
		for filled := a.takeFree(c); filled < c.demand; filled++ {
			a.tried = map[uint64]bool{}
			for _, other := range claimants {
				other.onPath = false
			}
			if !a.fillAnother(c) {
				return nil
			}
		}
	}
	return claimants
}

func (a *allotment) takeFree(c *claimant) (filled int64) {
	for i := 0; i < len(c.places) && filled < c.demand; i++ {
		p := &c.places[i]
		if free := slices.IndexFunc(p.events, func(m member) bool { return a.holders[m.id] == nil }); free >= 0 {
			a.give(&p.events[free], p)
			filled++
		}
	}
	return filled
}

func (a *allotment) give(ev *member, p *place) { p.held, a.holders[ev.id] = ev, p }

func (a *allotment) fillAnother(c *claimant) bool {
	if c.onPath {
		return false
	}
	c.onPath = true
	for i := range c.places {
		if p := &c.places[i]; p.held == nil && a.findEvent(p) {
			return true
		}
	}
	return false
}

// findEvent gives a place an event, which its holder can spare by taking another or by leaving its place empty.
func (a *allotment) findEvent(p *place) bool {
	for i := range p.events {
		ev := &p.events[i]
		if a.tried[ev.id] {
			continue
		}
		a.tried[ev.id] = true
		switch holder := a.holders[ev.id]; {
		case holder == nil || a.findEvent(holder):
		case a.fillAnother(holder.claimant):
			holder.held = nil
		default:
			continue
		}
		a.give(ev, p)
		return true
	}
	return false
}
