package control

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	requestTimeout = 10 * time.Second
	// publicCallTimeout bounds the whole call of a user who has no role.
	publicCallTimeout = time.Minute
)

type handler struct {
	role   Role
	action string
	answer func(context.Context, *Call, json.RawMessage) ([]byte, error)
}

// Server is the daemon's end. Register the methods, then Listen.
type Server struct {
	log      *slog.Logger
	owner    uint32
	roles    Roles
	recheck  time.Duration
	handlers map[string]handler
	limiter  connLimiter

	closing context.Context
	close   func()
	running sync.WaitGroup
}

// NewServer returns a server for a mount that this process's user owns.
func NewServer(log *slog.Logger, roles Roles) *Server {
	s := &Server{log: log, owner: uint32(os.Geteuid()), roles: roles, recheck: recheckInterval, handlers: map[string]handler{}}
	s.closing, s.close = context.WithCancel(context.Background())
	return s
}

// Listen answers calls about a mount, until Close.
func (s *Server) Listen(mount mounttable.Mount) error {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socketPrefix(mount) + rand.Text()})
	if err != nil {
		return fmt.Errorf("cannot open the control socket: %w", err)
	}
	context.AfterFunc(s.closing, func() { _ = listener.Close() })
	s.running.Go(func() {
		for s.closing.Err() == nil {
			if conn, err := listener.AcceptUnix(); err == nil {
				s.accept(conn)
			} else if s.closing.Err() == nil {
				time.Sleep(50 * time.Millisecond) // out of descriptors, which is temporary
			}
		}
	})
	return nil
}

// Close ends all calls and waits for their handlers.
func (s *Server) Close() {
	s.close()
	s.running.Wait()
}

func (s *Server) accept(conn *net.UnixConn) {
	peer, err := peerOf(conn)
	if err != nil {
		_ = conn.Close()
		return
	}
	if peer.UID == s.owner || peer.UID == 0 {
		peer.Role = Owner
	}
	ctx, disconnect := context.WithCancel(s.closing)
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	c := s.limiter.add(peer, func() { disconnect(); _ = conn.Close() })
	s.running.Go(func() {
		defer s.limiter.release(c)
		reply, err := s.serve(ctx, conn, c)
		kind := frameReply
		if err != nil {
			kind = frameError
			reply, _ = json.Marshal(ProblemOf(err))
		}
		_ = writeFrame(conn, kind, reply) // if this fails, the client has gone
	})
}

func (s *Server) serve(ctx context.Context, conn *net.UnixConn, c *connection) (reply []byte, err error) {
	request, err := readRequest(conn, c.peer)
	if err != nil {
		return nil, err
	}
	h, known := s.handlers[request.Method]
	if !known {
		return nil, hint.With(fmt.Errorf("the daemon does not know the request %q", request.Method),
			"it runs an older release of lascofs: restart it")
	}
	if !c.peer.Has(Owner) {
		_ = conn.SetDeadline(time.Now().Add(publicCallTimeout))
	}
	in, feed := io.Pipe()
	defer func() { _ = in.Close() }()
	go receive(conn, feed, c)

	// The role is looked up in the caller's turn, so that one user cannot start many lookups.
	endTurn := sync.OnceFunc(s.limiter.awaitTurn(ctx, c))
	defer endTurn()
	call := &Call{Peer: c.peer, In: in, Out: dataWriter{conn}, server: s}
	if !c.peer.Has(Owner) && h.role != Owner && ctx.Err() == nil {
		call.Peer.Role, call.roleErr = s.roles.of(ctx, c.peer)
	}
	if err := cmp.Or(ctx.Err(), call.Require(h.role, h.action)); err != nil {
		return nil, err
	}
	if call.Peer.Role == Auditor || call.Peer.Role == Officer {
		s.limiter.protect(c)
		endTurn()
		_ = conn.SetDeadline(time.Time{})
		var stop func()
		ctx, stop = s.whileRoleLasts(ctx, c.peer, h.role)
		defer stop()
	}
	if reply, err = s.answer(ctx, h, call, request); errors.Is(context.Cause(ctx), errRoleLost) && h.role == Auditor {
		return nil, errRoleLost // what was read may be cut short
	}
	return reply, err
}

func (s *Server) answer(ctx context.Context, h handler, call *Call, request header) (reply []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("a command failed", "method", request.Method, "panic", cause, "stack", string(debug.Stack()))
			err = hint.With(errors.New("the daemon had an internal error"), "its log has the details")
		}
	}()
	return h.answer(ctx, call, request.Body)
}

func readRequest(conn *net.UnixConn, peer Peer) (request header, err error) {
	_ = conn.SetDeadline(time.Now().Add(requestTimeout))
	limit := uint32(maxPublicRequest)
	if peer.Has(Owner) {
		limit = maxClientFrame
	}
	kind, payload, err := readFrame(conn, limit)
	if err != nil {
		return request, err
	}
	if kind != frameRequest || json.Unmarshal(payload, &request) != nil {
		return request, errors.New("not a request")
	}
	return request, conn.SetDeadline(time.Time{})
}

// receive passes on the client's stream, and then notices when the client goes away. Only the owner has a stream.
func receive(conn io.Reader, feed *io.PipeWriter, c *connection) {
	defer c.disconnect()
	defer feed.CloseWithError(io.ErrUnexpectedEOF) // which does not replace a clean end
	limit := uint32(0)
	if c.peer.Has(Owner) {
		limit = maxClientFrame
	}
	for {
		kind, payload, err := readFrame(conn, limit)
		if err != nil || kind == frameData && !c.peer.Has(Owner) {
			return
		}
		if kind != frameData {
			break
		}
		_, _ = feed.Write(payload) // dropped once the handler has returned
	}
	_ = feed.Close()
	_, _ = conn.Read(make([]byte, 1)) // nothing may follow the end
}
