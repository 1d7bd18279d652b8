package locks

import (
	"math"
	"slices"
	"sort"

	"golang.org/x/sys/unix"
)

// EOF is the End of a lock that covers all that a file may grow to.
const EOF = math.MaxInt64

// Lock is a range of bytes, with its End, and how it is locked.
type Lock struct {
	Start, End uint64
	// Type is F_RDLCK, F_WRLCK or F_UNLCK.
	Type uint32
	// PID is the process that asked for the lock.
	PID uint32
}

var unlockAll = Lock{End: EOF, Type: unix.F_UNLCK}

func (l Lock) flock() *unix.Flock_t {
	length := int64(l.End - l.Start + 1)
	if l.End == EOF {
		length = 0
	}
	return &unix.Flock_t{Type: int16(l.Type), Start: int64(l.Start), Len: length}
}

// ranges are the locks of one owner on one file. They are sorted and do not overlap.
type ranges []Lock

// span returns the indexes between which the locks overlap a range of bytes.
func (r ranges) span(start, end uint64) (from, to int) {
	return sort.Search(len(r), func(i int) bool { return r[i].End >= start }),
		sort.Search(len(r), func(i int) bool { return r[i].Start > end })
}

func (r ranges) overlapping(l Lock) ranges {
	from, to := r.span(l.Start, l.End)
	return r[from:to]
}

// conflict returns the first lock that excludes another owner's l.
func (r ranges) conflict(l Lock) (Lock, bool) {
	for _, held := range r.overlapping(l) {
		if held.Type == unix.F_WRLCK || l.Type == unix.F_WRLCK {
			return held, true
		}
	}
	return Lock{}, false
}

// edit replaces the locks between two indexes.
type edit struct {
	from, to int
	with     ranges
}

func (e edit) growth() int           { return len(e.with) - (e.to - e.from) }
func (e edit) apply(r ranges) ranges { return slices.Replace(r, e.from, e.to, e.with...) }

// set returns the edit that gives a range its new type. As in the kernel, neighbours of one type merge.
func (r ranges) set(l Lock) edit {
	from, to := r.span(max(l.Start, 1)-1, l.End+1)
	var before, after ranges
	if from < to {
		if first := r[from]; first.Start < l.Start && first.Type == l.Type {
			l.Start = first.Start
		} else if first.Start < l.Start {
			first.End = l.Start - 1
			before = ranges{first}
		}
		if last := r[to-1]; last.End > l.End && last.Type == l.Type {
			l.End = last.End
		} else if last.End > l.End {
			last.Start = l.End + 1
			after = ranges{last}
		}
	}
	if l.Type != unix.F_UNLCK {
		before = append(before, l)
	}
	return edit{from, to, append(before, after...)}
}
