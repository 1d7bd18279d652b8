package rawbolt

import (
	"io"
	"slices"
)

// maxReadAhead is the most bytes that one read takes on speculation. They stay in the processor's cache until checked.
const maxReadAhead = 128 << 10

// pageReader reads pages, and reads ahead for as long as they are asked for in the order of the file. The leaves of a
// history mostly are, and a system call for each would take longer than checking it.
type pageReader struct {
	first, count uint64 // the pages in data
	data         []byte
}

// read returns some pages, which must be among the file's. They are valid until the next call.
func (r *pageReader) read(file io.ReaderAt, m *meta, first, count uint64) ([]byte, error) {
	size := uint64(m.pageSize)
	if end := r.first + r.count; first < r.first || first+count > end {
		wanted := count
		if first >= r.first && first <= end+r.count {
			wanted = max(count, min(2*r.count, maxReadAhead/size, m.pages-first))
		}
		r.first, r.count = first, wanted
		r.data = slices.Grow(r.data[:0], int(wanted*size))[:wanted*size]
		if _, err := file.ReadAt(r.data, int64(first*size)); err != nil {
			return nil, err
		}
	}
	return r.data[(first-r.first)*size:][:count*size], nil
}

// pageSet has a bit for each page of a file.
type pageSet []uint64

func newPageSet(pages uint64) pageSet { return make(pageSet, pages/64+1) }

// add reports whether the page was not yet in the set.
func (s pageSet) add(id uint64) bool {
	word, bit := &s[id/64], uint64(1)<<(id%64)
	added := *word&bit == 0
	*word |= bit
	return added
}
