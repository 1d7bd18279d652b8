package metrics

import (
	"net"
	"net/http"
	"slices"
	"sync"
)

const maxConnections = 64

// connLimiter closes the oldest connection to make room for a new one, so that idle ones cannot shut a scraper out.
type connLimiter struct {
	mu    sync.Mutex
	conns []net.Conn // oldest first
}

// track is an http.Server's ConnState.
func (l *connLimiter) track(conn net.Conn, state http.ConnState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch state {
	case http.StateClosed:
		l.conns = slices.DeleteFunc(l.conns, func(other net.Conn) bool { return other == conn })
	case http.StateNew:
		if l.conns = append(l.conns, conn); len(l.conns) > maxConnections {
			_ = l.conns[0].Close()
			l.conns = slices.Delete(l.conns, 0, 1)
		}
	default:
	}
}
