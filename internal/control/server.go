package control

import (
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
	// publicCallTimeout bounds the whole call of a user who is not privileged.
	publicCallTimeout = time.Minute
)

type handler struct {
	public bool
	answer func(context.Context, *Call, json.RawMessage) ([]byte, error)
}

// Server is the daemon's end. Register the methods, then Listen.
type Server struct {
	log      *slog.Logger
	owner    uint32
	handlers map[string]handler
	limiter  connLimiter

	closing context.Context
	close   func()
	running sync.WaitGroup
}

// NewServer returns a server for a mount that this process's user owns.
func NewServer(log *slog.Logger) *Server {
	s := &Server{log: log, owner: uint32(os.Geteuid()), handlers: map[string]handler{}}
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
	peer.Privileged = peer.UID == s.owner || peer.UID == 0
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
	h, err := s.permit(request.Method, c.peer)
	if err != nil {
		return nil, err
	}
	if !c.peer.Privileged {
		_ = conn.SetDeadline(time.Now().Add(publicCallTimeout))
	}
	in, feed := io.Pipe()
	defer func() { _ = in.Close() }()
	go receive(conn, feed, c)

	defer s.limiter.awaitTurn(ctx, c)()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("a command failed", "method", request.Method, "panic", cause, "stack", string(debug.Stack()))
			err = hint.With(errors.New("the daemon had an internal error"), "its log has the details")
		}
	}()
	return h.answer(ctx, &Call{Peer: c.peer, In: in, Out: dataWriter{conn}}, request.Body)
}

func readRequest(conn *net.UnixConn, peer Peer) (request header, err error) {
	_ = conn.SetDeadline(time.Now().Add(requestTimeout))
	limit := uint32(maxPublicRequest)
	if peer.Privileged {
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

func (s *Server) permit(method string, peer Peer) (handler, error) {
	h, known := s.handlers[method]
	if !known {
		return h, hint.With(fmt.Errorf("the daemon does not know the request %q", method),
			"it runs an older release of lascofs: restart it")
	}
	if !h.public && !peer.Privileged {
		return h, hint.With(fmt.Errorf("permission denied: only the mount's owner (uid %d) may use %s", s.owner, method),
			"run the command as that user, for example with sudo")
	}
	return h, nil
}

// receive passes on the client's stream, and then notices when the client goes away. Ordinary users have no stream.
func receive(conn io.Reader, feed *io.PipeWriter, c *connection) {
	defer c.disconnect()
	defer feed.CloseWithError(io.ErrUnexpectedEOF) // which does not replace a clean end
	limit := uint32(0)
	if c.peer.Privileged {
		limit = maxClientFrame
	}
	for {
		kind, payload, err := readFrame(conn, limit)
		if err != nil || kind == frameData && !c.peer.Privileged {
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
