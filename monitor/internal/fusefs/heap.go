package fusefs

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// gcPercent keeps the garbage to half of what is in use, which on a large tree is nearly all nodes.
	gcPercent = 50
	// The ballast counts as in use, so that a small heap is not collected every few hundred requests. Each collection
	// goes through all the policies, so many policies get more of it.
	minBallastMiB, maxBallastMiB, ballastPerByteInUse = 10, 64, 6
	// minRelief is the number of forgotten nodes that is worth a collection.
	minRelief = 1 << 15
)

// heap fits the garbage collector of the whole process to serving a mount.
type heap struct {
	ballast []byte

	mu   sync.Mutex
	peak int // of the number of nodes, since the last relief
}

// tune gives back what reading the history has left over. It yields to GOGC.
func (h *heap) tune() {
	debug.FreeOSMemory()
	if os.Getenv("GOGC") == "" {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		h.ballast = newBallast(stats.HeapAlloc)
		debug.SetGCPercent(gcPercent)
		debug.FreeOSMemory() // the next collection is timed by what the last one found
	}
}

// newBallast returns a part of the heap that takes no memory.
func newBallast(inUse uint64) []byte {
	// It is whole pages, since madvise would round the length up into a neighbour.
	ballast := make([]byte, min(max(inUse*ballastPerByteInUse>>20, minBallastMiB), maxBallastMiB)<<20)
	_ = unix.Madvise(ballast, unix.MADV_DONTNEED) // Go has written zeros to it, if the place was used before
	return ballast
}

// shrunk gives memory back each time that the kernel has forgotten half of many nodes. Forgetting allocates next to
// nothing, so the collector would not notice.
func (h *heap) shrunk(nodes int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.peak = max(h.peak, nodes); h.peak-nodes >= max(nodes, minRelief) {
		h.peak = nodes
		go debug.FreeOSMemory()
	}
}
