package paged

import (
	"math/bits"
	"slices"
	"unsafe"
)

// maxPageBytes bounds the time that it takes to add or to copy a page.
const maxPageBytes = 128 << 10

// Array is a list that grows on demand. A pointer to an element is valid until the next Edit of the array.
type Array[T any] struct {
	store  *Store
	pages  []page[T]
	length uint32
	// A page has 1<<shift elements. Each is width values of T, which is 1 except in the arrays that hold blobs.
	shift uint8
	width int

	// edits and oldValues are the contents of this array's entries in the journal.
	edits     queue[edit]
	oldValues queue[T]
}

type page[T any] struct {
	// values is short of a full page only in the first, which starts small.
	values []T
	frozen bool
}

type edit struct{ index, oldLength uint32 }

// NewArray adds an empty array to a store. If T holds pointers, the store must not be frozen or restored.
func NewArray[T any](s *Store) *Array[T] {
	a := new(Array[T])
	a.init(s, 1)
	s.parts = append(s.parts, a)
	return a
}

func (a *Array[T]) init(s *Store, width int) {
	var zero T
	perPage := max(maxPageBytes/(width*int(unsafe.Sizeof(zero))), 1)
	a.store, a.width, a.shift = s, width, uint8(bits.Len(uint(perPage))-1)
}

// At returns an element for reading. One that has never been written has any value.
func (a *Array[T]) At(i ID) *T { return &a.pages[uint32(i)>>a.shift].values[uint32(i)&(1<<a.shift-1)] }

// Edit returns an element for writing, and makes the array that long if it is not.
func (a *Array[T]) Edit(i ID) *T { return &a.edit(uint32(i))[0] }

// Get is At, but an element past the end is the zero value.
func (a *Array[T]) Get(i ID) (value T) {
	if uint32(i) < a.length {
		value = *a.At(i)
	}
	return value
}

func (a *Array[T]) element(i uint32) []T {
	start := int(i&(1<<a.shift-1)) * a.width
	return a.pages[i>>a.shift].values[start : start+a.width]
}

func (a *Array[T]) edit(i uint32) []T {
	if i >= a.length {
		a.reserve(i)
	}
	values := a.writable(i)
	if j := a.store.journal; j.On {
		a.edits.push(edit{i, a.length})
		a.oldValues.push(values...)
		j.entries.push(a)
	}
	a.length = max(a.length, i+1)
	return values
}

// reserve allocates the pages up to element i.
func (a *Array[T]) reserve(i uint32) {
	if a.pages == nil {
		a.pages = make([]page[T], 1)
	}
	full := a.width << a.shift
	if first := &a.pages[0]; len(first.values) < full && len(first.values) <= int(i)*a.width {
		values := make([]T, min(a.width<<bits.Len32(i), full))
		copy(values, first.values)
		*first = page[T]{values: values}
	}
	for len(a.pages) <= int(i>>a.shift) {
		a.pages = append(a.pages, page[T]{values: make([]T, full)})
	}
}

func (a *Array[T]) writable(i uint32) []T {
	if p := &a.pages[i>>a.shift]; p.frozen {
		*p = page[T]{values: slices.Clone(p.values)}
	}
	return a.element(i)
}

func (a *Array[T]) push(value T) { a.edit(a.length)[0] = value }

func (a *Array[T]) pop() T {
	last := a.edit(a.length - 1)[0]
	a.length--
	return last
}

func (a *Array[T]) undoNewest() {
	e := a.edits.newest(1)[0]
	copy(a.writable(e.index), a.oldValues.newest(a.width))
	a.length = e.oldLength
	a.edits.dropNewest(1)
	a.oldValues.dropNewest(a.width)
}

func (a *Array[T]) releaseOldest() {
	a.edits.dropOldest(1)
	a.oldValues.dropOldest(a.width)
}

// pageBytes returns the memory of the elements of a page that are in use.
func (a *Array[T]) pageBytes(number int) []byte {
	values := a.pages[number].values
	used := min(int(a.length)-number<<a.shift, 1<<a.shift) * a.width
	return unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), used*int(unsafe.Sizeof(values[0]))) //nolint:gosec // T holds no pointers
}

func (a *Array[T]) freeze(s *Snapshot) {
	s.addNumber(a.length)
	for number := 0; number<<a.shift < int(a.length); number++ {
		a.pages[number].frozen = true
		s.chunks = append(s.chunks, a.pageBytes(number))
	}
}

// restore allocates each page only when the one before has arrived, so that a damaged length costs no memory.
func (a *Array[T]) restore(r *reader) {
	a.length = r.number()
	for number := 0; number<<a.shift < int(a.length) && r.err == nil; number++ {
		a.reserve(uint32(min((number+1)<<a.shift, int(a.length)) - 1))
		r.fill(a.pageBytes(number))
	}
}
