package paged

import (
	"hash/maphash"
	"iter"
	"math/bits"
)

// Map finds elements by a key of bytes. It is a chained hash table that grows by linear hashing: an insertion splits at
// most one bucket, so the table is never rehashed whole.
type Map[T any] struct {
	store   *Store
	entries Pool[entry[T]]
	buckets Array[ID]
}

type entry[T any] struct {
	// hash is 0 only in a free entry.
	hash  uint32
	next  ID
	key   Blob
	value T
}

// Users choose the keys, so the seed is secret. Go cannot save one, and so a restored map is hashed again.
var seed = maphash.MakeSeed()

const inUse = 1 << 31

func hashOf(key []byte) uint32 { return uint32(maphash.Bytes(seed, key)) | inUse }

// NewMap adds an empty map to a store. T must hold no pointers.
func NewMap[T any](s *Store) *Map[T] {
	m := &Map[T]{store: s}
	m.entries.init(s, 1)
	m.buckets.init(s, 1)
	s.parts = append(s.parts, m)
	return m
}

// Len counts the elements.
func (m *Map[T]) Len() int { return m.entries.Len() }

// At returns an element for reading.
func (m *Map[T]) At(id ID) *T { return &m.entries.At(id).value }

// Edit returns an element for writing.
func (m *Map[T]) Edit(id ID) *T { return &m.entries.Edit(id).value }

// Key returns an element's key, which is valid for as long as the result of Store.Text.
func (m *Map[T]) Key(id ID) string { return m.store.Text(m.entries.At(id).key) }

// bucketOf uses one bit fewer of the hash where a bucket has not been split yet.
func (m *Map[T]) bucketOf(hash uint32) ID {
	mask := uint32(1)<<bits.Len32(m.buckets.length) - 1
	if hash&mask >= m.buckets.length {
		mask >>= 1
	}
	return ID(hash & mask)
}

// Find returns the element with a key, or None.
func (m *Map[T]) Find(key []byte) ID {
	if m.buckets.length == 0 {
		return None
	}
	return m.find(hashOf(key), key)
}

func (m *Map[T]) find(hash uint32, key []byte) ID {
	for id := *m.buckets.At(m.bucketOf(hash)); id != None; {
		e := m.entries.At(id)
		if e.hash == hash && m.store.Text(e.key) == string(key) {
			return id
		}
		id = e.next
	}
	return None
}

// Add stores an element under a key that the map does not have.
func (m *Map[T]) Add(key []byte, value T) ID { return m.add(hashOf(key), key, value) }

func (m *Map[T]) add(hash uint32, key []byte, value T) ID {
	if m.Len() >= int(m.buckets.length) {
		m.split()
	}
	first := m.buckets.Edit(m.bucketOf(hash))
	*first = m.entries.Add(entry[T]{hash, *first, m.store.AddBlob(key), value})
	return *first
}

// split adds a bucket, and moves to it the entries that now belong there.
func (m *Map[T]) split() {
	added := m.buckets.length
	if added == 0 {
		m.buckets.push(None)
		return
	}
	bit := uint32(1) << (bits.Len32(added) - 1)
	var stay, move ID
	for id := *m.buckets.At(ID(added - bit)); id != None; {
		e, chain := m.entries.Edit(id), &stay
		if e.hash&bit != 0 {
			chain = &move
		}
		id, e.next, *chain = e.next, *chain, id
	}
	*m.buckets.Edit(ID(added - bit)) = stay
	m.buckets.push(move)
}

// Remove deletes an element and frees its ID.
func (m *Map[T]) Remove(id ID) {
	e := m.entries.At(id)
	bucket, next, key := m.bucketOf(e.hash), e.next, e.key
	if before := *m.buckets.At(bucket); before == id {
		*m.buckets.Edit(bucket) = next
	} else {
		for m.entries.At(before).next != id {
			before = m.entries.At(before).next
		}
		m.entries.Edit(before).next = next
	}
	m.store.RemoveBlob(key)
	m.entries.Remove(id)
}

// All visits the elements.
func (m *Map[T]) All() iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for id := ID(1); uint32(id) <= m.entries.items.length; id++ {
			if m.entries.At(id).hash != 0 && !yield(id) {
				return
			}
		}
	}
}

func (m *Map[T]) freeze(s *Snapshot) { m.entries.freeze(s) }

func (m *Map[T]) restore(r *reader) {
	m.entries.restore(r)
	r.whenVerified = append(r.whenVerified, m.rehash)
}

// rehash writes to new pages, which no journal or snapshot has seen. Its second loop is short, so that the processor
// can wait for many buckets at once.
func (m *Map[T]) rehash() {
	if m.Len() == 0 {
		return
	}
	for id := range m.All() {
		m.entries.At(id).hash = uint32(maphash.String(seed, m.Key(id))) | inUse
	}
	m.buckets.length = uint32(m.Len())
	m.buckets.reserve(m.buckets.length - 1)
	for id := range m.All() {
		e := m.entries.At(id)
		first := m.buckets.At(m.bucketOf(e.hash))
		e.next, *first = *first, id
	}
}
