// Package control connects commands to the daemon of a mount.
//
// The daemon listens on an abstract Unix socket whose name tells the mount, and has a random part. A
// client finds the mount in the mount table and the name in /proc/self/net/unix, so neither side depends on environment
// variables, nothing is left behind by a crash, and nobody can take the name first. Anyone can listen on such a name,
// so the client trusts only a listener whose peer credentials are those of the mount's owner. The daemon, in turn,
// knows its caller by peer credentials alone.
//
// A connection carries one call: a request, then streams of bytes both ways, then a reply or an error.
package control

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
)

// Method is a kind of call. Its request and its reply travel as JSON; use Path for a name that may not be UTF-8.
type Method[Request, Reply any] struct {
	Name string
	// Role is the least that may call it.
	Role Role
	// Action completes "only the owner may". It defaults to "use" and the Name.
	Action string
}

// Peer is the calling process, as the kernel tells.
type Peer struct {
	PID      int32
	UID, GID uint32
	Groups   []uint32
	// Role is the caller's at the start of the call.
	Role Role
}

// Call is the daemon's side of a call.
type Call struct {
	Peer Peer
	// In and Out are the streams that the client gave to Stream. In fails if the client goes away before its end.
	// Only the owner may send one.
	In  io.Reader
	Out io.Writer

	server *Server
	// roleErr is why the caller may have been given too low a role.
	roleErr error
}

// Handle has the server answer the method. The context ends when the client goes away or the server closes. An error
// reaches the client with its hint.
func (m Method[Request, Reply]) Handle(s *Server, answer func(context.Context, *Call, Request) (Reply, error)) {
	s.handlers[m.Name] = handler{m.Role, cmp.Or(m.Action, "use "+m.Name), func(ctx context.Context, call *Call, body json.RawMessage) ([]byte, error) {
		var request Request
		if err := json.Unmarshal(body, &request); err != nil {
			return nil, fmt.Errorf("bad %s request: %w", m.Name, err)
		}
		reply, err := answer(ctx, call, request)
		if err != nil {
			return nil, err
		}
		return json.Marshal(reply)
	}}
}

// Call asks the daemon and returns its reply.
func (m Method[Request, Reply]) Call(ctx context.Context, d Daemon, request Request) (Reply, error) {
	return m.Stream(ctx, d, request, nil, io.Discard)
}

// Stream is Call for a method that reads in, which may be nil, or writes to out.
func (m Method[Request, Reply]) Stream(
	ctx context.Context, d Daemon, request Request, in io.Reader, out io.Writer,
) (reply Reply, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	if body, err = d.exchange(ctx, header{m.Name, body}, in, out); err != nil {
		return reply, err
	}
	err = json.Unmarshal(body, &reply)
	return reply, err
}

// Path is a file name in a request. Unlike a string, it keeps the bytes that are not UTF-8.
type Path []byte
