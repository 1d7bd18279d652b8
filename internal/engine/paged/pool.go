package paged

import "math"

// ID names an element of a container. A Pool or a Map never gives out None.
type ID uint32

// None stands for no element.
const None ID = 0

// Pool holds elements that come and go.
type Pool[T any] struct {
	// items has element 1 at index 0.
	items Array[T]
	free  Array[ID]
}

// NewPool adds an empty pool to a store. If T holds pointers, the store must not be frozen or restored.
func NewPool[T any](s *Store) *Pool[T] {
	p := new(Pool[T])
	p.init(s, 1)
	s.parts = append(s.parts, p)
	return p
}

func (p *Pool[T]) init(s *Store, width int) {
	p.items.init(s, width)
	p.free.init(s, 1)
}

// Len counts the elements.
func (p *Pool[T]) Len() int { return int(p.items.length - p.free.length) }

// At returns an element for reading.
func (p *Pool[T]) At(id ID) *T { return p.items.At(id - 1) }

// Edit returns an element for writing.
func (p *Pool[T]) Edit(id ID) *T { return p.items.Edit(id - 1) }

// Add stores a new element.
func (p *Pool[T]) Add(value T) ID {
	id := p.allocate()
	*p.Edit(id) = value
	return id
}

// allocate returns an ID, which the caller must then edit.
func (p *Pool[T]) allocate() ID {
	switch {
	case p.free.length > 0:
		return p.free.pop()
	case p.items.length == math.MaxUint32-1:
		panic("a summary has more than four billion entries")
	}
	return ID(p.items.length + 1)
}

// Remove zeroes an element and frees its ID.
func (p *Pool[T]) Remove(id ID) {
	clear(p.items.edit(uint32(id - 1)))
	p.free.push(id)
}

func (p *Pool[T]) freeze(s *Snapshot) {
	p.items.freeze(s)
	p.free.freeze(s)
}

func (p *Pool[T]) restore(r *reader) {
	p.items.restore(r)
	p.free.restore(r)
}
