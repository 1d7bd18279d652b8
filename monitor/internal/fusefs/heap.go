package fusefs

import (
	"os"
	"runtime/debug"
	"sync"
)

const (
	// gcPercent keeps the garbage to half of what is in use, which on a large tree is nearly all nodes.
	gcPercent = 50
	// ballastSize counts as in use, so that a small heap is not collected every few hundred requests. It is
	// never touched, and so takes no memory itself.
	ballastSize = 10 << 20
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
	if os.Getenv("GOGC") == "" {
		h.ballast = make([]byte, ballastSize)
		debug.SetGCPercent(gcPercent)
	}
	debug.FreeOSMemory()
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
