package fusefs

import (
	"sync"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// maxIdentities bounds the memory of identities, however many files the kernel knows.
const maxIdentities = 1 << 16

// identities remembers the ids by which policies know the files that were judged lately.
type identities struct {
	mu sync.Mutex
	// Nodes have small, dense numbers, so they seldom share a place.
	places []identity
}

type identity struct {
	node *tree.Node
	id   string
}

// place must be called with the lock held.
func (c *identities) place(n *tree.Node) *identity {
	at := int(n.ID() % maxIdentities)
	if at >= len(c.places) {
		c.places = append(c.places, make([]identity, at+1-len(c.places))...)
	}
	return &c.places[at]
}

// get returns "" for a node that it does not remember.
func (c *identities) get(n *tree.Node) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if known := c.place(n); known.node == n {
		return known.id
	}
	return ""
}

func (c *identities) put(n *tree.Node, id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	*c.place(n) = identity{n, id}
}

func (c *identities) drop(n *tree.Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if known := c.place(n); known.node == n {
		*known = identity{}
	}
}
