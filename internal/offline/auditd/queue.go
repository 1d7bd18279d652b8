package auditd

import (
	"cmp"
	"container/heap"
	"slices"
	"strings"
)

const (
	// maxWaiting is by how many calls a record may be out of place.
	maxWaiting = 8192
	graceLines = 1024
	// maxWaitingBytes is far above what maxWaiting real calls take.
	maxWaitingBytes = 64 << 20
	// maxItems is well above the PATH records of any call that we read.
	maxItems = 64
)

// call is what has arrived of one system call.
type call struct {
	stamp   stamp
	line    uint64 // of the SYSCALL record, or of the first until that comes
	records int64
	bytes   int // of its lines

	syscall, openat2 fields
	cwd              string
	items            []item // in the order of their numbers
}

// item is a PATH record.
type item struct {
	fields
	number uint32
	name   string // "" if there is none
	role   string // NORMAL, PARENT, CREATE, DELETE or UNKNOWN; "" in old logs
}

func (c *call) add(rec *record, line uint64) {
	c.records++
	switch rec.kind {
	case "SYSCALL":
		c.syscall, c.line = rec.body, line
	case "OPENAT2":
		c.openat2 = rec.body
	case "CWD":
		c.cwd = rec.body.text("cwd")
	case "PATH":
		number, _ := rec.body.id("item")
		at, repeated := slices.BinarySearchFunc(c.items, number, func(i item, n uint32) int { return cmp.Compare(i.number, n) })
		if !repeated && len(c.items) < maxItems {
			role := cmp.Or(rec.body.raw("nametype"), rec.body.raw("objtype"))
			c.items = slices.Insert(c.items, at, item{rec.body, number, rec.body.text("name"), role})
		}
	}
}

// complete reports whether the SYSCALL record and all its PATH records have come.
func (c *call) complete() bool {
	announced, _ := c.syscall.id("items")
	return c.syscall != "" && len(c.items) >= min(int(announced), maxItems)
}

// queue holds the calls that may still get records, or be overtaken by earlier ones.
type queue struct {
	open   map[stamp]*call
	byTime calls
	bytes  int // of all open calls
	// parked calls are incomplete, and are left out of byTime while the input is silent. One that was cut in two, as at
	// the start of tail -F, would otherwise block all others.
	parked []*call
}

func (q *queue) add(rec *record, line uint64, length int) {
	c := q.open[rec.stamp]
	if c == nil {
		c = &call{stamp: rec.stamp, line: line}
		q.open[rec.stamp] = c
		heap.Push(&q.byTime, c)
	}
	c.add(rec, line)
	c.bytes, q.bytes = c.bytes+length, q.bytes+length
}

// overdue reports whether the first call must leave, now that a line has been read. One that came late and went straight
// to the front still gets a while for its other records.
func (q *queue) overdue(line uint64) bool {
	return len(q.byTime) > maxWaiting && line-q.first().line > graceLines || len(q.byTime) > 2*maxWaiting ||
		q.bytes > maxWaitingBytes
}

func (q *queue) first() *call {
	if len(q.byTime) == 0 {
		return nil
	}
	return q.byTime[0]
}

func (q *queue) pop() {
	c := heap.Pop(&q.byTime).(*call)
	delete(q.open, c.stamp)
	q.bytes -= c.bytes
}

func (q *queue) park() { q.parked = append(q.parked, heap.Pop(&q.byTime).(*call)) }

func (q *queue) unpark() {
	for _, c := range q.parked {
		heap.Push(&q.byTime, c)
	}
	q.parked = nil
}

// calls implements heap.Interface.
type calls []*call

func (h calls) Len() int { return len(h) }

func (h calls) Less(i, j int) bool {
	a, b := &h[i].stamp, &h[j].stamp
	return cmp.Or(cmp.Compare(a.time, b.time), strings.Compare(a.node, b.node), cmp.Compare(a.serial, b.serial)) < 0
}

func (h calls) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h *calls) Push(c any) { *h = append(*h, c.(*call)) }

func (h *calls) Pop() any {
	last := (*h)[len(*h)-1]
	*h = slices.Delete(*h, len(*h)-1, len(*h))
	return last
}
