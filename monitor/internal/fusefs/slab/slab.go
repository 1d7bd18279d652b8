// Package slab gives objects the small numbers by which the kernel refers to them.
package slab

import "slices"

// Slab numbers objects from 1, and uses freed numbers again. The zero value is ready. It is not safe for concurrent use.
type Slab[T any] struct {
	items []*T
	free  []uint32
}

// Add returns the object's number.
func (s *Slab[T]) Add(item *T) uint32 {
	if last := len(s.free) - 1; last >= 0 {
		number := s.free[last]
		s.free, s.items[number-1] = s.free[:last], item
		return number
	}
	s.items = append(s.items, item)
	return uint32(len(s.items))
}

// Get returns the object with a number that has been given out, or nil if that is free again.
func (s *Slab[T]) Get(number uint32) *T { return s.items[number-1] }

// Len returns the number of objects.
func (s *Slab[T]) Len() int { return len(s.items) - len(s.free) }

// Any reports whether some object passes a test.
func (s *Slab[T]) Any(test func(*T) bool) bool {
	return slices.ContainsFunc(s.items, func(item *T) bool { return item != nil && test(item) })
}

// Remove frees a number.
func (s *Slab[T]) Remove(number uint32) {
	s.items[number-1] = nil
	s.free = append(s.free, number)
}
