package control

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

var echo = Method[string, Peer]{Name: "echo"}

func copyStream(_ context.Context, call *Call, request string) (Peer, error) {
	switch request {
	case "fail":
		return Peer{}, hint.With(errors.New("the cause"), "the cure")
	case "panic":
		panic("a fault")
	}
	_, err := io.Copy(call.Out, call.In)
	return call.Peer, err
}

// serve starts a daemon for a mount that does not exist.
func serve(t *testing.T, answer func(context.Context, *Call, string) (Peer, error)) (context.Context, Daemon) {
	t.Helper()
	server := NewServer(slog.New(slog.DiscardHandler), Roles{})
	echo.Handle(server, answer)
	d := Daemon{mounttable.Mount{Device: rand.Text(), Point: t.TempDir(), Owner: uint32(os.Geteuid())}}
	if err := server.Listen(d.Mount); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx, d
}

func TestACallCarriesStreamsAndTheCallersCredentials(t *testing.T) {
	ctx, d := serve(t, copyStream)
	sent := bytes.Repeat([]byte("stream"), maxClientFrame)
	var received bytes.Buffer
	peer, err := echo.Stream(ctx, d, "", bytes.NewReader(sent), &received)
	if err != nil || !bytes.Equal(sent, received.Bytes()) {
		t.Fatalf("%d of %d bytes came back: %v", received.Len(), len(sent), err)
	}
	if int(peer.PID) != os.Getpid() || int(peer.UID) != os.Geteuid() || !peer.Has(Owner) {
		t.Errorf("%+v", peer)
	}
}

func TestFailuresReachTheClientAndSpareTheServer(t *testing.T) {
	ctx, d := serve(t, copyStream)
	if _, err := echo.Call(ctx, d, "panic"); err == nil || !strings.Contains(err.Error(), "internal error") {
		t.Errorf("after a panic: %v", err)
	}
	if _, err := echo.Call(ctx, d, "fail"); err == nil || err.Error() != "the cause" || hint.Of(err) != "the cure" {
		t.Errorf("got %v with the hint %q", err, hint.Of(err))
	}
	if _, err := (Method[int, int]{Name: "new"}).Call(ctx, d, 1); !strings.Contains(hint.Of(err), "older release") {
		t.Errorf("for an unknown method: %v", err)
	}
}

func TestAStreamThatBreaksOffIsNotTakenForWhole(t *testing.T) {
	started, outcome := make(chan struct{}), make(chan error, 1)
	ctx, d := serve(t, func(_ context.Context, call *Call, _ string) (Peer, error) {
		close(started)
		_, err := io.ReadAll(call.In)
		outcome <- err
		return Peer{}, err
	})
	broken := errors.New("cannot read on")
	in, feed := io.Pipe()
	go func() { <-started; _ = feed.Close() }()
	if _, err := echo.Stream(ctx, d, "", io.MultiReader(in, iotest.ErrReader(broken)), io.Discard); !errors.Is(err, broken) {
		t.Errorf("the client got %v", err)
	}
	if err := <-outcome; err == nil {
		t.Error("the daemon saw a clean end")
	}
}

func TestALongCallEndsWithItsRole(t *testing.T) {
	var member atomic.Bool
	member.Store(true)
	server := NewServer(slog.New(slog.DiscardHandler), Roles{
		Officers: "officers", IsMember: func(context.Context, uint32, []uint32, string) (bool, error) { return member.Swap(false), nil },
	})
	defer server.Close()
	server.recheck = time.Millisecond
	ctx, stop := server.whileRoleLasts(t.Context(), Peer{UID: 1000}, Auditor)
	defer stop()
	select {
	case <-ctx.Done():
	case <-time.After(time.Minute):
	}
	if member.Load() || !errors.Is(context.Cause(ctx), errRoleLost) {
		t.Errorf("the call ended with %v", context.Cause(ctx))
	}
}

func TestTheNextHolderOfADeviceNumberIsNotAsked(t *testing.T) {
	t.Parallel()
	ctx, d := serve(t, copyStream)
	d.Mount.Source = "/unmounted/meanwhile"
	if _, err := echo.Call(ctx, d, ""); err == nil || !strings.Contains(err.Error(), "cannot reach the daemon") {
		t.Errorf("another mount's daemon was asked: %v", err)
	}
}

func TestOnlyTheMountsOwnerIsBelieved(t *testing.T) {
	t.Parallel()
	ctx, d := serve(t, copyStream)
	d.Mount.Owner++
	if _, err := echo.Call(ctx, d, ""); err == nil || !strings.Contains(err.Error(), "cannot reach the daemon") {
		t.Errorf("another user's listener was asked: %v", err)
	}
}

func TestIdleAndGarbledConnectionsShutNobodyOut(t *testing.T) {
	ctx, d := serve(t, copyStream)
	var first net.Conn
	for i := range 2 * maxConnections {
		conn, _, err := d.dial(ctx)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		if i == 0 {
			first = conn
		} else if i%4 == 0 {
			_, _ = conn.Write([]byte("GET / HTTP/1.0\r\n\r\n")) // it may have been dropped already
		}
	}
	if _, err := echo.Call(ctx, d, ""); err != nil {
		t.Fatal(err)
	}
	_ = first.SetReadDeadline(time.Now().Add(requestTimeout / 2))
	if _, err := io.ReadAll(first); err != nil {
		t.Errorf("the oldest idle connection was not dropped: %v", err)
	}
}

func TestAFloodCostsOnlyItsSender(t *testing.T) {
	var l connLimiter
	dropped := map[uint32]int{}
	add := func(peer Peer) *connection { return l.add(peer, func() { dropped[peer.UID]++ }) }
	add(Peer{UID: 1, Role: Everyone})
	l.awaitTurn(t.Context(), add(Peer{UID: 0, Role: Owner}))
	for range 2 * maxConnections {
		add(Peer{UID: 2, Role: Everyone}).hasRequest = true
		add(Peer{UID: 0, Role: Owner})
	}
	if len(l.conns) != maxConnections || dropped[1] > 0 || !l.conns[1].hasRequest || l.conns[1].peer.UID != 0 {
		t.Errorf("%d conns after dropping %v", len(l.conns), dropped)
	}
}

func TestAUserWithManyUIDsShutsNobodyOut(t *testing.T) {
	var l connLimiter
	flood := func(first uint32) {
		for uid := range uint32(2 * maxConnections) {
			l.add(Peer{UID: first + uid, Role: Everyone}, func() {}).hasRequest = true
		}
	}
	flood(100_000)
	l.add(Peer{Role: Owner}, func() { t.Error("root was dropped") })
	flood(200_000)
	l.add(Peer{UID: 1000, Role: Everyone}, func() { t.Error("a newcomer was dropped at once") })
}

func TestAnOrdinaryUserCannotKeepTheDaemonReading(t *testing.T) {
	for _, kind := range []frameKind{frameData, frameEnd} {
		var sent bytes.Buffer
		for range 100 {
			_ = writeFrame(&sent, kind, nil)
		}
		all, dropped := sent.Len(), false
		_, feed := io.Pipe()
		receive(&sent, feed, &connection{peer: Peer{Role: Everyone}, disconnect: func() { dropped = true }})
		if !dropped || all-sent.Len() > 10 {
			t.Errorf("of frames %c, the daemon read %d bytes", kind, all-sent.Len())
		}
	}
}
