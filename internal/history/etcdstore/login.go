package etcdstore

import (
	"context"
	"errors"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// login keeps a user's token fresh. etcd's client would, but it shows the old token when it asks for a new one, and
// etcd 3.4 refuses that: five idle minutes would lock a mount out for good.
type login struct {
	user, password string
	token          atomic.Pointer[string] // nil if one must be asked for; "" if the cluster needs none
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
) (err error) {
	token := l.token.Load()
	if token != nil {
		err = invoke(withToken(ctx, token), method, request, reply, conn, opts...)
		if status.Code(err) == codes.DeadlineExceeded {
			l.token.Store(nil) // a restored cluster holds up a token from its future
		}
		if !outdated(rpctypes.Error(err)) {
			return err
		}
	}
	granted := new(etcdserverpb.AuthenticateResponse)
	err = invoke(ctx, "/etcdserverpb.Auth/Authenticate",
		&etcdserverpb.AuthenticateRequest{Name: l.user, Password: l.password}, granted, conn, opts...)
	if err != nil && !errors.Is(rpctypes.Error(err), rpctypes.ErrAuthNotEnabled) {
		return err
	}
	l.token.Store(&granted.Token)
	return invoke(withToken(ctx, &granted.Token), method, request, reply, conn, opts...)
}

// stream uses the token that there is. A watch that is refused starts again with a request.
func (l *login) stream(
	ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer,
	opts ...grpc.CallOption,
) (grpc.ClientStream, error) {
	return open(withToken(ctx, l.token.Load()), desc, conn, method, opts...)
}

func withToken(ctx context.Context, token *string) context.Context {
	if token == nil || *token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, rpctypes.TokenFieldNameGRPC, *token)
}

// outdated reports whether a request was turned away, with no effect, for want of a newer token.
func outdated(err error) bool {
	return errors.Is(err, rpctypes.ErrInvalidAuthToken) || errors.Is(err, rpctypes.ErrAuthOldRevision) ||
		errors.Is(err, rpctypes.ErrUserEmpty)
}
