package match

import (
	"cmp"
	"slices"
)

// assignment gives different events to parts that could claim the same ones. It is a bipartite matching by augmenting
// paths, which run from a part, through one of its empty places, to an event.
type assignment struct {
	refs    *references
	holders map[occurrenceID]*place
	// tried holds the events that the current path has passed.
	tried map[occurrenceID]bool
}

type claimant struct {
	part   int
	needed int64
	places []place
	onPath bool
}

type place struct {
	claimant *claimant
	events   []candidate
	held     *candidate
}

// assign gives each part the events that it needs, or at most limit of them. It returns nil if that cannot be done.
func (s *search) assign(parts []int, limit int64) []*claimant {
	var claimants []*claimant
	var total int64
	for _, part := range parts {
		c := &claimant{part: part, needed: min(s.needed(part), limit)}
		claimants, total = append(claimants, c), total+c.needed
	}
	// With the small needs first, few of a large one's places need a path.
	slices.SortStableFunc(claimants, func(a, b *claimant) int { return cmp.Compare(a.needed, b.needed) })
	a := assignment{refs: &s.join.rule.program.refs, holders: map[occurrenceID]*place{}}
	s.candidates = s.candidates[:0]
	for _, c := range claimants {
		for _, events := range s.choices(c.part, total) {
			c.places = append(c.places, place{claimant: c, events: events})
		}
		for filled := a.takeFree(c); filled < c.needed; filled++ {
			a.tried = map[occurrenceID]bool{}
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

func (a *assignment) takeFree(c *claimant) (filled int64) {
	for i := 0; i < len(c.places) && filled < c.needed; i++ {
		p := &c.places[i]
		if free := slices.IndexFunc(p.events, func(ev candidate) bool { return a.holders[a.refs.id(ev.ref)] == nil }); free >= 0 {
			a.give(&p.events[free], p)
			filled++
		}
	}
	return filled
}

func (a *assignment) give(ev *candidate, p *place) { p.held, a.holders[a.refs.id(ev.ref)] = ev, p }

func (a *assignment) fillAnother(c *claimant) bool {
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
func (a *assignment) findEvent(p *place) bool {
	for i := range p.events {
		ev := &p.events[i]
		id := a.refs.id(ev.ref)
		if a.tried[id] {
			continue
		}
		a.tried[id] = true
		switch holder := a.holders[id]; {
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
