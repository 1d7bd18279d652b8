package paged

// Rings links the elements of another container into circular lists, each in the order of arrival. A ring is named by
// its newest element, or by None if it is empty, and its owner stores that name.
type Rings struct {
	links *Array[link]
}

type link struct{ older, newer ID }

// NewRings adds rings to a store.
func NewRings(s *Store) Rings { return Rings{NewArray[link](s)} }

// Older returns the element before another. Before the oldest comes the newest.
func (r Rings) Older(id ID) ID { return r.links.At(id).older }

// Newer returns the element after another. After the newest comes the oldest.
func (r Rings) Newer(id ID) ID { return r.links.At(id).newer }

// Oldest returns the first element of a ring, or None.
func (r Rings) Oldest(ring ID) ID {
	if ring == None {
		return None
	}
	return r.Newer(ring)
}

// Push adds an element as the newest, and returns the ring's new name.
func (r Rings) Push(ring, id ID) ID {
	if ring == None {
		*r.links.Edit(id) = link{id, id}
		return id
	}
	oldest := r.Newer(ring)
	*r.links.Edit(id) = link{ring, oldest}
	r.links.Edit(ring).newer = id
	r.links.Edit(oldest).older = id
	return id
}

// Remove takes an element out, and returns the ring's new name.
func (r Rings) Remove(ring, id ID) ID {
	l := *r.links.At(id)
	if l.older == id {
		return None
	}
	r.links.Edit(l.older).newer = l.newer
	r.links.Edit(l.newer).older = l.older
	if ring == id {
		return l.older
	}
	return ring
}

// Renew makes an element of the ring its newest, and returns the ring's new name.
func (r Rings) Renew(ring, id ID) ID {
	if ring == id {
		return id
	}
	return r.Push(r.Remove(ring, id), id)
}

// CountNewest counts the elements that pass a test, in a ring of a given size in which all those are newer than all
// the others. It works inwards from both ends, and only until it knows enough: in place of a count below floor it may
// return any number below floor, and in place of one of limit or more, any that is limit or more.
func (r Rings) CountNewest(ring ID, size, floor, limit int64, passes func(ID) bool) int64 {
	atLeast, atMost := int64(0), size
	newest, oldest := ring, r.Oldest(ring)
	for atLeast < atMost && atMost >= floor && !passes(oldest) {
		if atLeast >= limit || !passes(newest) {
			return atLeast
		}
		atLeast, atMost, newest, oldest = atLeast+1, atMost-1, r.Older(newest), r.Newer(oldest)
	}
	return atMost
}
