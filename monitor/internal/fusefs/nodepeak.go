package fusefs

import "sync"

// minFreedNodes is the number of forgotten nodes that is worth a garbage collection.
const minFreedNodes = 1 << 15

// nodePeak notices when the kernel has forgotten half of many nodes. Forgetting allocates next to nothing, so the
// garbage collector would not run by itself.
type nodePeak struct {
	halved func() // may be nil

	mu   sync.Mutex
	peak int // since halved was last called
}

func (p *nodePeak) update(nodes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.peak = max(p.peak, nodes); p.peak-nodes >= max(nodes, minFreedNodes) && p.halved != nil {
		p.peak = nodes
		p.halved()
	}
}
