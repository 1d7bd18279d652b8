package paged

import (
	"math/bits"
	"unsafe"
)

// Blob names a string of bytes in a Store. The zero Blob is empty.
type Blob struct {
	size uint32
	id   ID
}

// blobs has one pool for each size class that has been used.
type blobs struct {
	store   *Store
	classes []*Pool[byte]
}

const (
	// Sizes are rounded up to a multiple of 4 as far as 64 bytes, and from there to one of 8 steps for each doubling.
	classesPerDoubling = 8
	// maxClass is the class of the largest blob, which has 1 GiB.
	maxClass = 26 * classesPerDoubling
)

func classOf(size uint32) int {
	shift := max(bits.Len32(size-1)-4, 2)
	return (shift-2)*classesPerDoubling + int((size-1)>>shift) + 1
}

func widthOf(class int) int {
	doublings := max((class-1)/classesPerDoubling-1, 0)
	return (class - doublings*classesPerDoubling) << (doublings + 2)
}

func (b *blobs) pool(class int) *Pool[byte] {
	for len(b.classes) <= class {
		b.classes = append(b.classes, nil)
	}
	if b.classes[class] == nil {
		b.classes[class] = new(Pool[byte])
		b.classes[class].init(b.store, widthOf(class))
	}
	return b.classes[class]
}

// AddBlob stores a copy of data.
func (s *Store) AddBlob(data []byte) Blob {
	if len(data) == 0 {
		return Blob{}
	}
	if len(data) > widthOf(maxClass) {
		panic("a key of a summary is longer than 1 GiB")
	}
	size := uint32(len(data))
	pool := s.blobs.pool(classOf(size))
	id := pool.allocate()
	copy(pool.items.edit(uint32(id-1)), data)
	return Blob{size, id}
}

// Text returns a blob without copying it. The result, and anything cut from it, is valid only until the blob is removed
// or its addition is rolled back.
func (s *Store) Text(b Blob) string {
	if b.size == 0 {
		return ""
	}
	return unsafe.String(&s.blobs.classes[classOf(b.size)].items.element(uint32(b.id - 1))[0], b.size) //nolint:gosec // see above
}

// RemoveBlob frees a blob.
func (s *Store) RemoveBlob(b Blob) {
	if b.size > 0 {
		s.blobs.classes[classOf(b.size)].Remove(b.id)
	}
}

// freeze lists the classes in use, and ends with 0, which is no class.
func (b *blobs) freeze(s *Snapshot) {
	for class, pool := range b.classes {
		if pool != nil {
			s.addNumber(uint32(class))
			pool.freeze(s)
		}
	}
	s.addNumber(0)
}

func (b *blobs) restore(r *reader) {
	for class := r.number(); class != 0; class = r.number() {
		if class > maxClass || int(class) < len(b.classes) {
			r.fail(ErrDamaged)
			return
		}
		b.pool(int(class)).restore(r)
	}
}
