package etcdstore

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	// requestTimeout bounds a request with its retries. It outlasts an election, and callers are promised 10 seconds.
	requestTimeout = 6 * time.Second
	// firstAttemptTimeout is short, because the next goes to another member. Each is a third longer than the last.
	firstAttemptTimeout = 1500 * time.Millisecond
	retryPause          = 50 * time.Millisecond
)

// client is a connection to a cluster.
type client struct {
	*clientv3.Client
	tls         *tls.Config
	readableKey string // one that this user may read
	// transportError is gRPC's latest reason why it could not get through, which etcd's client turns into a bare timeout.
	transportError atomic.Pointer[string]
}

func dial(a *address) (*client, error) {
	tlsConfig, err := a.tlsConfig()
	if err != nil {
		return nil, err
	}
	user, password, err := a.credentials()
	if err != nil {
		return nil, err
	}
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = 100*time.Millisecond, time.Second // and not two minutes
	c := &client{tls: tlsConfig.Clone(), readableKey: keysOf(a.name).head()}
	c.Client, err = clientv3.New(clientv3.Config{
		Endpoints: a.endpoints, TLS: tlsConfig,
		DialTimeout:       requestTimeout,
		DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: 3 * time.Second,
		Logger: zap.NewNop(),
		DialOptions: append((&login{user: user, password: password}).dialOptions(),
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 3 * time.Second}),
			grpc.WithChainUnaryInterceptor(c.noteTransportError),
			// A fixed window spares the pings by which gRPC would size it, one for each reply.
			grpc.WithInitialWindowSize(4<<20), grpc.WithInitialConnWindowSize(4<<20),
		),
	})
	if err != nil {
		return nil, c.explain(err)
	}
	return c, nil
}

func (c *client) noteTransportError(
	ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker,
	opts ...grpc.CallOption,
) error {
	err := invoke(ctx, method, request, reply, conn, opts...)
	if err == nil {
		c.transportError.Store(nil)
	} else if _, fault, ok := strings.Cut(status.Convert(err).Message(), "connection error: desc = "); ok {
		c.transportError.Store(new(strings.Trim(fault, `"`)))
	}
	return err
}

// retry sends a request, which must be safe to repeat, until it is answered or requestTimeout runs out. repeated says that
// an earlier attempt may have taken effect.
func retry[Reply any](c *client, send func(context.Context) (Reply, error)) (reply Reply, repeated bool, err error) {
	deadline := time.Now().Add(requestTimeout)
	for limit := firstAttemptTimeout; ; limit += limit / 3 {
		limit = min(limit, time.Until(deadline))
		ctx, cancel := context.WithTimeout(clientv3.WithRequireLeader(c.Ctx()), limit)
		reply, err = send(ctx)
		cancel()
		if err == nil || !transient(err) || c.Ctx().Err() != nil || time.Until(deadline) < 2*retryPause {
			return reply, repeated, c.explain(err)
		}
		if repeated = true; !errors.Is(err, context.DeadlineExceeded) {
			time.Sleep(retryPause)
			limit -= limit / 4 // a quick failure says nothing about how long an answer takes
		}
	}
}

func (c *client) get(key string, opts ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	reply, _, err := retry(c, func(ctx context.Context) (*clientv3.GetResponse, error) { return c.Get(ctx, key, opts...) })
	return reply, err
}

func (c *client) do(op clientv3.Op) error {
	_, _, err := retry(c, func(ctx context.Context) (clientv3.OpResponse, error) { return c.Do(ctx, op) })
	return err
}

// txn does the operations if the condition holds.
func (c *client) txn(condition clientv3.Cmp, then, otherwise []clientv3.Op) (*clientv3.TxnResponse, bool, error) {
	return retry(c, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return c.Txn(ctx).If(condition).Then(then...).Else(otherwise...).Commit()
	})
}

// transient reports whether an error is of the kind that a lost member or connection, or an election, causes.
func transient(err error) bool {
	code := status.Code(err)
	if server, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		code = server.Code()
	}
	return code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.Canceled ||
		code == codes.Unknown || code == codes.Internal || errors.Is(err, rpctypes.ErrTooManyRequests)
}

// revision returns the cluster's revision, for a command that people will run.
func (c *client) revision() string {
	ctx, cancel := context.WithTimeout(c.Ctx(), firstAttemptTimeout)
	defer cancel()
	reply, err := c.Get(ctx, c.readableKey)
	if err != nil {
		return `$(etcdctl get any -w fields | awk "/^.Revision/ {print \$3}")`
	}
	return strconv.FormatInt(reply.Header.Revision, 10)
}

// explain adds a hint.
func (c *client) explain(err error) error {
	is := func(targets ...error) bool {
		return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
	}
	switch {
	case err == nil:
		return nil
	case is(rpctypes.ErrNoSpace):
		return hint.With(fmt.Errorf("etcd's quota is %w: %w", store.ErrFull, err),
			"run 'etcdctl compact "+c.revision()+"', 'etcdctl defrag --cluster' and 'etcdctl alarm disarm', "+
				"and start etcd with --auto-compaction-retention=1h")
	case is(rpctypes.ErrAuthFailed, rpctypes.ErrUserEmpty, rpctypes.ErrPermissionDenied, rpctypes.ErrInvalidAuthToken):
		return hint.With(err, "give a user and password-file in the URL; the user needs readwrite on the prefix "+keyRoot+"NAME/")
	case is(rpctypes.ErrRequestTooLarge, rpctypes.ErrTooManyOps) || status.Code(err) == codes.ResourceExhausted:
		return hint.With(err, "etcd's --max-request-bytes and --max-txn-ops must not be below their defaults")
	case is(rpctypes.ErrCompacted):
		return hint.With(err, "etcd was compacted while the history was being read; try again")
	case !transient(err):
		return err
	}
	if fault := c.transportError.Load(); fault != nil {
		err = errors.New(*fault)
	} else if is(context.DeadlineExceeded) {
		err = fmt.Errorf("no answer within %v", requestTimeout)
	}
	return hint.With(fmt.Errorf("etcd is %w: %w", store.ErrUnreachable, err),
		"check the URL and its TLS options, and that most members are up ('etcdctl endpoint health')")
}
