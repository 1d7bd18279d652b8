package rawbolt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// The layout of version 2 of bbolt's files, from its package internal/common. Numbers are in the machine's byte order.
const (
	boltMagic   = 0xED0CDAED
	boltVersion = 2

	pageHeaderSize   = 16 // id, flags, count, overflow
	elementSize      = 16
	bucketHeaderSize = 16 // root page, sequence
	metaSize         = 64

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketLeaf   = 0x01

	noFreelist = 1<<64 - 1
	// maxDepth is far more than any real tree has.
	maxDepth = 64
)

var native = binary.NativeEndian

type meta struct {
	pageSize                   int64
	root, freelist, pages, txn uint64
}

// inspector walks all that bbolt could reach in a file.
type inspector struct {
	meta
	file    io.ReaderAt
	claimed pageSet
	readers [maxDepth]pageReader
	visit   func(store.Entry)
}

// Inspect returns an error unless bbolt can safely read and write the file: both meta pages are valid, the trees are in
// order and in bounds, and no page has two uses. On the way it visits each value that has a record's key.
func Inspect(file io.ReaderAt, size int64, visit func(store.Entry)) error {
	if size == 0 {
		return hint.With(store.Damaged("the file is empty"),
			"if it never held a history, remove it, and a new one is made; otherwise restore a backup with 'lascofs history import'")
	}
	m, err := latestMeta(file)
	if err != nil {
		return err
	}
	if m.pages > uint64(size/m.pageSize) {
		return store.Damaged("the file has been cut short, to %d bytes from at least %d", size, int64(m.pages)*m.pageSize)
	}
	if m.freelist == noFreelist {
		return Foreign("it is some other program's bbolt database")
	}
	in := &inspector{meta: m, file: file, claimed: newPageSet(m.pages), visit: visit}
	if err := in.freePages(); err != nil {
		return err
	}
	return in.tree(m.root, 0, new(order))
}

func latestMeta(file io.ReaderAt) (meta, error) {
	first, known, valid := readMeta(file, 0)
	if !known {
		return first, Foreign("it does not start as a bbolt file does")
	}
	if valid {
		if second, _, valid := readMeta(file, first.pageSize); valid && second.pageSize == first.pageSize {
			if second.txn > first.txn {
				return second, nil
			}
			return first, nil
		}
	}
	return first, store.Damaged("one of its first two pages is missing or fails its checksum")
}

func readMeta(file io.ReaderAt, at int64) (m meta, known, valid bool) {
	var page [pageHeaderSize + metaSize]byte
	_, err := file.ReadAt(page[:], at)
	data := page[pageHeaderSize:]
	hash := fnv.New64a()
	hash.Write(data[:metaSize-8])
	m = meta{
		pageSize: int64(native.Uint32(data[8:])), root: native.Uint64(data[16:]),
		freelist: native.Uint64(data[32:]), pages: native.Uint64(data[40:]), txn: native.Uint64(data[48:]),
	}
	known = native.Uint32(data) == boltMagic
	return m, known, known && err == nil && native.Uint32(data[4:]) == boltVersion &&
		hash.Sum64() == native.Uint64(data[metaSize-8:]) && m.pageSize >= 512 && m.pageSize <= 1<<24
}

// Foreign returns store.ErrForeign with a detail and a hint.
func Foreign(detail string) error {
	return hint.With(fmt.Errorf("%w, or corrupt: %s", store.ErrForeign, detail),
		"it has been left as it is; check the name, and if it is right, restore a backup with 'lascofs history import' "+
			"or move the file away to start again with no past")
}

func broken(id uint64) error { return store.Damaged("page %d of the file is broken", id) }

func (in *inspector) claim(id uint64) bool {
	return id >= 2 && id < in.pages && in.claimed.add(id)
}

// page claims and reads a page with its overflow. The result is valid until the next call at that depth.
func (in *inspector) page(id uint64, depth int) ([]byte, error) {
	if depth >= maxDepth || !in.claim(id) {
		return nil, broken(id)
	}
	data, err := in.readers[depth].read(in.file, &in.meta, id, 1)
	if err != nil {
		return nil, err
	}
	overflow := uint64(native.Uint32(data[12:]))
	for i := range overflow {
		if !in.claim(id + 1 + i) {
			return nil, broken(id)
		}
	}
	if native.Uint64(data) != id {
		return nil, broken(id)
	}
	return in.readers[depth].read(in.file, &in.meta, id, 1+overflow)
}

func (in *inspector) freePages() error {
	page, err := in.page(in.freelist, 0)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[pageHeaderSize:]
	if count == 0xFFFF {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return broken(in.freelist)
	}
	for i := range count {
		if !in.claim(native.Uint64(ids[8*i:])) {
			return broken(in.freelist)
		}
	}
	return nil
}

// order checks that the keys of one bucket ascend. A branch's key may equal the one that follows it.
type order struct {
	last     []byte
	mayEqual bool
}

func (o *order) next(key []byte, ofBranch bool) bool {
	sign := bytes.Compare(o.last, key)
	ascends := sign < 0 || sign == 0 && o.mayEqual
	o.last, o.mayEqual = append(o.last[:0], key...), ofBranch
	return ascends
}

func (in *inspector) tree(id uint64, depth int, keys *order) error {
	page, err := in.page(id, depth)
	if err != nil {
		return err
	}
	if native.Uint16(page[8:]) != branchPage {
		return in.leaf(id, page, depth, keys)
	}
	count := int(native.Uint16(page[10:]))
	if count == 0 || pageHeaderSize+count*elementSize > len(page) {
		return broken(id)
	}
	for i := range count {
		element := page[pageHeaderSize+i*elementSize:]
		key, _, ok := keyAndValue(element, native.Uint32(element), native.Uint32(element[4:]), 0)
		if !ok || !keys.next(key, true) {
			return broken(id)
		}
		if err := in.tree(native.Uint64(element[8:]), depth+1, keys); err != nil {
			return err
		}
	}
	return nil
}

func (in *inspector) leaf(id uint64, page []byte, depth int, keys *order) error {
	count := int(native.Uint16(page[10:]))
	if native.Uint16(page[8:]) != leafPage || pageHeaderSize+count*elementSize > len(page) {
		return broken(id)
	}
	for i := range count {
		element := page[pageHeaderSize+i*elementSize:]
		key, value, ok := keyAndValue(element, native.Uint32(element[4:]), native.Uint32(element[8:]), native.Uint32(element[12:]))
		if !ok || !keys.next(key, false) {
			return broken(id)
		}
		if native.Uint32(element)&bucketLeaf == 0 {
			if len(key) == 8 {
				in.visit(store.Entry{Seq: binary.BigEndian.Uint64(key), Data: value})
			}
			continue
		}
		if err := in.bucket(id, value, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// bucket checks a bucket that is a value in a page. A small one has its only leaf there too.
func (in *inspector) bucket(id uint64, value []byte, depth int) error {
	switch {
	case len(value) >= bucketHeaderSize && native.Uint64(value) != 0:
		return in.tree(native.Uint64(value), depth, new(order))
	case len(value) < bucketHeaderSize+pageHeaderSize || depth >= maxDepth:
		return broken(id)
	}
	return in.leaf(id, value[bucketHeaderSize:], depth, new(order))
}

// keyAndValue finds what an element points to. Its offset counts from the element itself.
func keyAndValue(element []byte, offset, keySize, valueSize uint32) (key, value []byte, ok bool) {
	if keySize == 0 || uint64(offset)+uint64(keySize)+uint64(valueSize) > uint64(len(element)) {
		return nil, nil, false
	}
	return element[offset:][:keySize], element[offset:][keySize:][:valueSize], true
}
