package match

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestKeysWithOneHashStayApart(t *testing.T) {
	const hash = 7
	var items [8]struct {
		entry   entry[int]
		number  int
		present bool
	}
	key := func(i int) []byte { return []byte(strings.Repeat("k", 6*i)) } // empty, short and long
	for i := range items {
		items[i].entry.init(key(i), &items[i].number)
	}
	k, random, count := keyed[int]{}, rand.New(rand.NewPCG(1, 2)), 0
	for range 1000 {
		if item := &items[random.IntN(len(items))]; item.present {
			k.unlink(hash, &item.entry)
			item.present, count = false, count-1
		} else {
			k.link(hash, &item.entry)
			item.present, count = true, count+1
		}
		for i := range items {
			if found := k.find(hash, key(i)); (found != nil) != items[i].present || found != nil && found != &items[i].number {
				t.Fatalf("key %d: found %p, but present is %t", i, found, items[i].present)
			}
		}
		if listed := len(slices.Collect(k.all())); listed != count || len(k) != min(count, 1) {
			t.Fatalf("%d items under %d hashes, want %d", listed, len(k), count)
		}
	}
}
