package table

import (
	"hash/maphash"
	"math"
	"strings"
)

// noCode is the code of a text that a dictionary lacks.
const noCode = math.MaxUint32

var seed = maphash.MakeSeed()

// dictionary numbers different texts from 0. It is a hash table with open addressing.
type dictionary struct {
	texts strings.Builder
	ends  []uint32 // by code: where its text ends
	lines []uint32 // by code: the line that first had it
	slots []uint32 // a code plus one, or 0; the length is a power of two
}

func (d *dictionary) text(code uint32) string {
	start := uint32(0)
	if code > 0 {
		start = d.ends[code-1]
	}
	return d.texts.String()[start:d.ends[code]]
}

// slot returns the slot that holds a text, or the empty one where it belongs.
func (d *dictionary) slot(text string) *uint32 {
	mask := uint64(len(d.slots) - 1)
	for at := maphash.String(seed, text); ; at++ {
		if slot := &d.slots[at&mask]; *slot == 0 || d.text(*slot-1) == text {
			return slot
		}
	}
}

func (d *dictionary) find(text string) uint32 {
	if d.slots == nil {
		return noCode
	}
	return *d.slot(text) - 1 // an empty slot gives noCode
}

func (d *dictionary) add(text string, line int) uint32 {
	if 2*len(d.ends) >= len(d.slots) {
		d.slots = make([]uint32, max(16, 2*len(d.slots)))
		for code := range uint32(len(d.ends)) {
			*d.slot(d.text(code)) = code + 1
		}
	}
	slot := d.slot(text)
	if *slot == 0 {
		d.texts.WriteString(text)
		d.ends, d.lines = append(d.ends, uint32(d.texts.Len())), append(d.lines, uint32(line))
		*slot = uint32(len(d.ends))
	}
	return *slot - 1
}
