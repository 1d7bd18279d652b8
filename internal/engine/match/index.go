package match

import (
	"iter"

	"github.com/lascofs/lascofs/internal/engine/paged"
)

// index groups rows or obligations by a key.
type index struct {
	groups  *paged.Map[group]
	groupOf *paged.Array[paged.ID]
	// byArrival has each group in the order in which its items were added. In a table with a window, byUse has it in
	// the order of the rows' newest members, in which those that have expired come first.
	byArrival, byUse paged.Rings
	windowed         bool
}

// group has the names of its two rings.
type group struct {
	byArrival, byUse paged.ID
	size             uint32
}

func newIndex(s *paged.Store, windowed bool) *index {
	return &index{paged.NewMap[group](s), paged.NewArray[paged.ID](s), paged.NewRings(s), paged.NewRings(s), windowed}
}

// group returns an empty group for a key that no item has.
func (x *index) group(key []byte) group {
	if id := x.groups.Find(key); id != paged.None {
		return *x.groups.At(id)
	}
	return group{}
}

// newestFirst visits the items of a group. The item being visited may be removed.
func (x *index) newestFirst(key []byte) iter.Seq[paged.ID] {
	return func(yield func(paged.ID) bool) {
		g := x.group(key)
		for item := g.byArrival; g.size > 0; g.size-- {
			older := x.byArrival.Older(item)
			if !yield(item) {
				return
			}
			item = older
		}
	}
}

func (x *index) add(key []byte, item paged.ID) {
	id := x.groups.Find(key)
	if id == paged.None {
		id = x.groups.Add(key, group{})
	}
	*x.groupOf.Edit(item) = id
	g := x.groups.Edit(id)
	g.byArrival, g.size = x.byArrival.Push(g.byArrival, item), g.size+1
	if x.windowed {
		g.byUse = x.byUse.Push(g.byUse, item)
	}
}

// renew notes that a row is used again, or that it counts as added again.
func (x *index) renew(item paged.ID, added bool) {
	g := x.groups.Edit(*x.groupOf.At(item))
	if g.byUse = x.byUse.Renew(g.byUse, item); added {
		g.byArrival = x.byArrival.Renew(g.byArrival, item)
	}
}

func (x *index) remove(item paged.ID) {
	id := *x.groupOf.At(item)
	if x.groups.At(id).size == 1 {
		x.groups.Remove(id)
		return
	}
	g := x.groups.Edit(id)
	g.byArrival, g.size = x.byArrival.Remove(g.byArrival, item), g.size-1
	if x.windowed {
		g.byUse = x.byUse.Remove(g.byUse, item)
	}
}
