package control

import (
	"context"
	"slices"
	"sync"
)

// maxConnections bounds the descriptors and the memory that clients can take from the daemon.
const maxConnections = 128

// protectedCalls is how many calls of an auditor or an officer are safe from a flood.
const protectedCalls = 4

// connLimiter shares the connections fairly among users. When it is full, the user with the most connections
// loses one, so a flood hurts only its sender. The calls of one user who has no role run one at a time.
type connLimiter struct {
	mu    sync.Mutex
	conns []*connection // oldest first
}

type connection struct {
	peer       Peer
	disconnect func()
	turn       chan struct{} // a lock shared by the user's connections
	hasRequest bool
	hasRole    bool // of an auditor or an officer
}

func (l *connLimiter) add(peer Peer, disconnect func()) *connection {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := &connection{peer: peer, disconnect: disconnect, turn: make(chan struct{}, 1)}
	if i := slices.IndexFunc(l.conns, func(other *connection) bool { return other.peer.UID == peer.UID }); i >= 0 {
		c.turn = l.conns[i].turn
	}
	if l.conns = append(l.conns, c); len(l.conns) > maxConnections {
		l.remove(l.pickVictim())
	}
	return c
}

// pickVictim picks among the connections of the user who has the most: the oldest without a request, else the oldest.
// It never picks a call of the owner that is under way. The newest, which has had no time to send its request, and those
// of a user who has a role and few connections, go only if there is no other.
func (l *connLimiter) pickVictim() *connection {
	held := map[uint32]int{}
	for _, c := range l.conns {
		held[c.peer.UID]++
	}
	newest := len(l.conns) - 1
	victim, highest := l.conns[newest], 0
	for _, c := range l.conns[:newest] {
		if c.peer.Has(Owner) && (c.hasRequest || held[c.peer.UID] < maxConnections/4) ||
			c.hasRole && held[c.peer.UID] <= protectedCalls {
			continue
		}
		rank := 2 * held[c.peer.UID]
		if !c.hasRequest {
			rank++
		}
		if rank > highest {
			victim, highest = c, rank
		}
	}
	return victim
}

// awaitTurn waits for the connection's turn or the end of the context, and returns the function that ends the turn.
func (l *connLimiter) awaitTurn(ctx context.Context, c *connection) (done func()) {
	l.mu.Lock()
	c.hasRequest = true
	l.mu.Unlock()
	if c.peer.Has(Owner) {
		return func() {}
	}
	select {
	case c.turn <- struct{}{}:
		return func() { <-c.turn }
	case <-ctx.Done():
		return func() {}
	}
}

func (l *connLimiter) protect(c *connection) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c.hasRole = true
}

func (l *connLimiter) release(c *connection) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remove(c)
}

func (l *connLimiter) remove(c *connection) {
	c.disconnect()
	l.conns = slices.DeleteFunc(l.conns, func(other *connection) bool { return other == c })
}
