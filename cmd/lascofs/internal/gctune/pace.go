package gctune

import "runtime/metrics"

const (
	mebibyte = 1 << 20
	// runtimeMinHeap is the heap below which Go does not collect at GOGC=100. It scales with GOGC.
	runtimeMinHeap = 4 * mebibyte
)

// heap is what the last collection found, in bytes.
type heap struct {
	live uint64
	// scannable is the part of live that may hold pointers. The cost of a collection is in proportion to it.
	scannable uint64
}

func readHeap() heap {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(samples)
	live := samples[0].Value.Uint64()
	return heap{live, min(samples[1].Value.Uint64(), live)}
}

// pace is how much garbage may build up between collections, as percentages of the two parts of the live heap.
type pace struct{ scannable, pointerFree uint64 }

var (
	replaying = pace{scannable: 300, pointerFree: 25}
	serving   = pace{scannable: 50, pointerFree: 12}
)

// gcPercent returns the GOGC that gives the pace. It adds an allowance, so that a small heap is not collected every few
// hundred requests. Each collection goes through all the policies, so many policies get more of it.
func (p pace) gcPercent(h heap) int {
	allowance := min(max(3*h.scannable, 5*mebibyte), 24*mebibyte)
	garbage := allowance + (h.scannable*p.scannable+(h.live-h.scannable)*p.pointerFree)/100
	return int(min(100*garbage/max(h.live, 1), 100*(h.live+garbage)/runtimeMinHeap))
}
