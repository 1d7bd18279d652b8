package match

import (
	"hash/maphash"
	"iter"
	"unsafe"
)

// keyed finds items by a key that they carry. Summaries are far larger than a processor's cache, and a map from
// strings would fetch each key from a place of its own, to compare it and again to grow. This one touches only its
// slot and the item.
type keyed[T any] map[uint64]*entry[T]

// entry is the part of an item that a keyed uses.
type entry[T any] struct {
	key   string
	item  *T
	next  *entry[T] // with the same hash
	short [24]byte  // holds the key, if that fits
}

var keySeed = maphash.MakeSeed()

// init may be called only once, since the key's bytes must never change.
func (e *entry[T]) init(key []byte, item *T) {
	if e.item = item; len(key) <= len(e.short) {
		e.key = unsafe.String(&e.short[0], copy(e.short[:], key))
	} else {
		e.key = string(key)
	}
}

func (k keyed[T]) get(key []byte) *T { return k.find(maphash.Bytes(keySeed, key), key) }

func (k keyed[T]) add(e *entry[T]) { k.link(maphash.String(keySeed, e.key), e) }

func (k keyed[T]) remove(e *entry[T]) { k.unlink(maphash.String(keySeed, e.key), e) }

func (k keyed[T]) find(hash uint64, key []byte) *T {
	for e := k[hash]; e != nil; e = e.next {
		if e.key == string(key) {
			return e.item
		}
	}
	return nil
}

func (k keyed[T]) link(hash uint64, e *entry[T]) { e.next, k[hash] = k[hash], e }

func (k keyed[T]) unlink(hash uint64, e *entry[T]) {
	switch first := k[hash]; {
	case first != e:
		for first.next != e {
			first = first.next
		}
		first.next = e.next
	case e.next != nil:
		k[hash] = e.next
	default:
		delete(k, hash)
	}
}

func (k keyed[T]) all() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for _, e := range k {
			for ; e != nil; e = e.next {
				if !yield(e.item) {
					return
				}
			}
		}
	}
}
