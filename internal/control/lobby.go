package control

import (
	"context"
	"slices"
	"sync"
)

// maxGuests bounds the descriptors and the memory that clients can take from the daemon.
const maxGuests = 128

// lobby shares the daemon among its clients. When it is full, the user with the most connections loses one, so a
// flood hurts only its sender. The calls of one user who is not privileged run one at a time.
type lobby struct {
	mu     sync.Mutex
	guests []*guest // oldest first
}

type guest struct {
	peer   Peer
	hangUp func()
	turn   chan struct{} // a lock shared by the user's connections
	asked  bool
}

func (l *lobby) enter(peer Peer, hangUp func()) *guest {
	l.mu.Lock()
	defer l.mu.Unlock()
	g := &guest{peer: peer, hangUp: hangUp, turn: make(chan struct{}, 1)}
	if i := slices.IndexFunc(l.guests, func(other *guest) bool { return other.peer.UID == peer.UID }); i >= 0 {
		g.turn = l.guests[i].turn
	}
	if l.guests = append(l.guests, g); len(l.guests) > maxGuests {
		l.remove(l.leastDeserving())
	}
	return g
}

// leastDeserving picks among the connections of the user who has the most: the oldest that has asked nothing, else the
// oldest. It never picks a privileged call under way.
func (l *lobby) leastDeserving() (worst *guest) {
	held := map[uint32]int{}
	for _, g := range l.guests {
		held[g.peer.UID]++
	}
	highest := 0
	for _, g := range l.guests {
		if g.asked && g.peer.Privileged {
			continue
		}
		rank := 2 * held[g.peer.UID]
		if !g.asked {
			rank++
		}
		if rank > highest {
			worst, highest = g, rank
		}
	}
	return worst
}

// awaitTurn waits for the guest's turn or the end of the context, and returns the function that ends the turn.
func (l *lobby) awaitTurn(ctx context.Context, g *guest) (done func()) {
	l.mu.Lock()
	g.asked = true
	l.mu.Unlock()
	if g.peer.Privileged {
		return func() {}
	}
	select {
	case g.turn <- struct{}{}:
		return func() { <-g.turn }
	case <-ctx.Done():
		return func() {}
	}
}

func (l *lobby) leave(g *guest) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remove(g)
}

func (l *lobby) remove(g *guest) {
	g.hangUp()
	l.guests = slices.DeleteFunc(l.guests, func(other *guest) bool { return other == g })
}
