package etcdstore

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	// tokenGrace is how long a new token is not suspected of causing a timeout. A login is costly, and must not add to an overload.
	tokenGrace = 10 * time.Second
	// loginTimeout ends before a request's does, which can then say why there was no connection.
	loginTimeout = requestTimeout - time.Second
)

// login keeps a user's token fresh. etcd's client would, but it shows the old token when it asks for a new one, and
// etcd 3.4 refuses that: five idle minutes would lock a mount out for good.
type login struct {
	user, password string

	mu      sync.Mutex
	current *session // nil if a new one is needed
}

// session is one login, which all requests share. Its other fields are set once ready is closed.
type session struct {
	ready chan struct{}
	token string // "" if the cluster needs none
	since time.Time
	err   error
}

func (l *login) dialOptions() []grpc.DialOption {
	if l.user == "" {
		return nil
	}
	return []grpc.DialOption{grpc.WithChainUnaryInterceptor(l.request), grpc.WithChainStreamInterceptor(l.stream)}
}

func (l *login) request(
	ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker,
	opts ...grpc.CallOption,
) error {
	for again := false; ; again = true {
		s := l.session(conn, invoke)
		select {
		case <-s.ready:
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		}
		if s.err != nil {
			return s.err
		}
		err := invoke(s.sign(ctx), method, request, reply, conn, opts...)
		refused := outdated(rpctypes.Error(err))
		// A restored cluster does not refuse a token from its future, but holds the request up.
		if refused || status.Code(err) == codes.DeadlineExceeded && time.Since(s.since) > tokenGrace {
			l.end(s)
		}
		if !refused || again {
			return err
		}
	}
}

// session starts one if there is none. That goes on even if the request that started it gives up.
func (l *login) session(conn *grpc.ClientConn, invoke grpc.UnaryInvoker) *session {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current != nil {
		return l.current
	}
	s := &session{ready: make(chan struct{})}
	l.current = s
	go func() {
		defer close(s.ready)
		ctx, cancel := context.WithTimeout(context.Background(), loginTimeout)
		defer cancel()
		granted := new(etcdserverpb.AuthenticateResponse)
		err := invoke(ctx, "/etcdserverpb.Auth/Authenticate",
			&etcdserverpb.AuthenticateRequest{Name: l.user, Password: l.password}, granted, conn, grpc.WaitForReady(true))
		if s.token, s.since = granted.Token, time.Now(); err != nil && !errors.Is(rpctypes.Error(err), rpctypes.ErrAuthNotEnabled) {
			s.err = err
			l.end(s)
		}
	}()
	return s
}

func (l *login) end(s *session) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current == s {
		l.current = nil
	}
}

// stream uses the token that there is. A watch that is refused starts again with a request.
func (l *login) stream(
	ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer,
	opts ...grpc.CallOption,
) (grpc.ClientStream, error) {
	l.mu.Lock()
	s := l.current
	l.mu.Unlock()
	if s != nil {
		<-s.ready
		ctx = s.sign(ctx)
	}
	return open(ctx, desc, conn, method, opts...)
}

func (s *session) sign(ctx context.Context) context.Context {
	if s.token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, rpctypes.TokenFieldNameGRPC, s.token)
}

// outdated reports whether a request was turned away, with no effect, for want of a newer token.
func outdated(err error) bool {
	return errors.Is(err, rpctypes.ErrInvalidAuthToken) || errors.Is(err, rpctypes.ErrAuthOldRevision) ||
		errors.Is(err, rpctypes.ErrUserEmpty)
}
