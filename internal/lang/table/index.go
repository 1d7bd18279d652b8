package table

import (
	"fmt"
	"math/bits"
	"sync"
	"unsafe"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// Index finds the rows that have given values in some columns. It is immutable.
type Index struct {
	values []*dictionary
	groups keySet // holds the first row of each group of rows with one key
	// The group whose first row is f is rows[bounds[f]:bounds[f+1]].
	bounds, rows []uint32
}

// Index returns the index on some columns. The first call for those columns builds it, which takes about 50 ms for a
// million rows, so make that call outside any lock. With no columns, every row fits.
func (r *Rows) Index(columns ...int) *Index {
	build, _ := r.indexes.LoadOrStore(fmt.Sprint(columns), sync.OnceValue(func() *Index { return r.newIndex(columns) }))
	return build.(func() *Index)()
}

func (r *Rows) newIndex(columns []int) *Index {
	x := &Index{bounds: make([]uint32, r.Len()+2), rows: make([]uint32, r.Len())}
	var codes [][]uint32
	keys := 1
	for _, c := range columns {
		x.values, codes = append(x.values, r.values[c]), append(codes, r.codes[c])
		keys = min(keys*len(r.values[c].ends), r.Len())
	}
	x.groups = newKeySet(codes, keys)

	// A counting sort by group. Each bound starts one place to the right, and moves into place as its group fills.
	first, key := make([]uint32, r.Len()), make([]uint32, len(columns))
	for row := range first {
		first[row] = uint32(x.groups.add(x.groups.keyOf(row, key), row))
		x.bounds[first[row]+2]++
	}
	for i := 2; i < len(x.bounds); i++ {
		x.bounds[i] += x.bounds[i-1]
	}
	for row, f := range first {
		x.rows[x.bounds[f+1]] = uint32(row)
		x.bounds[f+1]++
	}
	return x
}

// Lookup returns the numbers of the rows whose cells equal the key, which has a value for each column of the index.
// As in a condition, a missing value equals nothing. The caller must not change the result.
func (x *Index) Lookup(key ...value.Value) []uint32 {
	var (
		codeRoom [8]uint32
		formRoom [320]byte // enough for a file's name
	)
	codes := codeRoom[:0]
	for i, v := range key {
		// A conversion to string would allocate. The bytes do not change while find reads them.
		form := v.AppendBinary(formRoom[:0])
		code := x.values[i].find(unsafe.String(&form[0], len(form)))
		if code == noCode || v.IsMissing() {
			return nil
		}
		codes = append(codes, code)
	}
	first := x.groups.find(codes)
	if first < 0 {
		return nil
	}
	return x.rows[x.bounds[first]:x.bounds[first+1]]
}

// keySet is a hash table of rows, with open addressing. A row's key is its codes in some columns.
type keySet struct {
	codes [][]uint32 // by column of the key, then by row
	slots []uint32   // a row plus one, or 0; the length is a power of two
}

func newKeySet(codes [][]uint32, mostKeys int) keySet {
	return keySet{codes, make([]uint32, 1<<bits.Len(uint(mostKeys+mostKeys/2)))}
}

// keyOf fills in a row's key.
func (s *keySet) keyOf(row int, key []uint32) []uint32 {
	for c := range key {
		key[c] = s.codes[c][row]
	}
	return key
}

func (s *keySet) slot(key []uint32) *uint32 {
	var at uint64
	for _, code := range key {
		at = mix(at, uint64(code))
	}
	for mask := uint64(len(s.slots) - 1); ; at++ {
		if slot := &s.slots[at&mask]; *slot == 0 || s.hasKey(*slot-1, key) {
			return slot
		}
	}
}

func (s *keySet) hasKey(row uint32, key []uint32) bool {
	for c, code := range key {
		if s.codes[c][row] != code {
			return false
		}
	}
	return true
}

// find returns the row with that key, or -1.
func (s *keySet) find(key []uint32) int { return int(*s.slot(key)) - 1 }

// add returns the row with that key, which is the given one if the key is new.
func (s *keySet) add(key []uint32, row int) int {
	slot := s.slot(key)
	if *slot == 0 {
		*slot = uint32(row + 1)
	}
	return int(*slot) - 1
}

// mix adds a number to a hash, with the finalizer of SplitMix64. Digests are compared between hosts, so it never changes.
func mix(hash, n uint64) uint64 {
	hash += n + 0x9e3779b97f4a7c15
	hash = (hash ^ hash>>30) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>27) * 0x94d049bb133111eb
	return hash ^ hash>>31
}
