package etcdtest

import (
	"net"
	"sync"
	"testing"
)

// Fault is what a Proxy does to traffic.
type Fault uint8

// The faults.
const (
	None Fault = iota
	// Cut closes connections, and each new one at once.
	Cut
	// Silence swallows all traffic.
	Silence
	// LoseReplies passes requests on and swallows the replies.
	LoseReplies
)

// Proxy stands between clients and a member.
type Proxy struct {
	// Endpoint is its host and port.
	Endpoint string

	mu    sync.Mutex
	fault Fault
	conns []net.Conn
	sent  int
}

// NewProxy returns a proxy for a member, which ends with the test.
func NewProxy(tb testing.TB, m *Member) *Proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(tb, err)
	p := &Proxy{Endpoint: listener.Addr().String()}
	tb.Cleanup(func() {
		_ = listener.Close()
		p.Set(Cut)
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.connect(client, m.Endpoint)
		}
	}()
	return p
}

// Set changes the fault. Connections that have lost bytes are of no more use, so they are closed when a fault ends.
func (p *Proxy) Set(fault Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if fault == Cut || p.fault != None {
		for _, conn := range p.conns {
			_ = conn.Close()
		}
		p.conns = nil
	}
	p.fault = fault
}

// Sent counts the bytes that clients have sent.
func (p *Proxy) Sent() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sent
}

func (p *Proxy) connect(client net.Conn, target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fault != Cut {
		if server, err := net.Dial("tcp", target); err == nil {
			p.conns = append(p.conns, client, server)
			go p.pump(client, server, true)
			go p.pump(server, client, false)
			return
		}
	}
	_ = client.Close()
}

func (p *Proxy) pump(from, to net.Conn, requests bool) {
	defer func() { _, _ = from.Close(), to.Close() }()
	for buffer := make([]byte, 64<<10); ; {
		n, err := from.Read(buffer)
		if err == nil && p.passes(n, requests) {
			_, err = to.Write(buffer[:n])
		}
		if err != nil {
			return
		}
	}
}

func (p *Proxy) passes(n int, request bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if request {
		p.sent += n
	}
	return p.fault == None || p.fault == LoseReplies && request
}
