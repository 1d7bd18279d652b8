package control

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

var (
	// ErrNotMounted says that a path is not in a guarded directory.
	ErrNotMounted = errors.New("not on a lascofs mount")
	// ErrDead says that a mount has lost its daemon.
	ErrDead = errors.New("its daemon is not running")
)

const (
	dialTimeout = 10 * time.Second
	// startTimeout covers the moment between the appearance of a mount and that of its socket.
	startTimeout = 2 * time.Second
)

// Daemon is the process behind a mount.
type Daemon struct{ Mount mounttable.Mount }

// Find returns the daemon of the mount that a path is on, and the path from the root of the guarded directory. The
// path need not exist.
func Find(path string) (d Daemon, inside string, err error) {
	resolved, err := mounttable.Resolve(path)
	if err != nil {
		return d, "", err
	}
	return findResolved(path, resolved)
}

// FindLink is Find without following a symbolic link at the end of the path.
func FindLink(path string) (d Daemon, inside string, err error) {
	dir, name := filepath.Split(path)
	if name == "" {
		return Find(path)
	}
	resolved, err := mounttable.Resolve(dir + ".")
	if err != nil {
		return d, "", err
	}
	return findResolved(path, filepath.Join(resolved, name))
}

func findResolved(path, resolved string) (d Daemon, inside string, err error) {
	table, err := mounttable.Read()
	if err != nil {
		return d, "", err
	}
	d.Mount = table.Holding(resolved)
	if !d.Mount.Guarded() {
		cure := "'lascofs status' lists the guarded directories, and 'lascofs mount --policy FILE DIR' guards one"
		if i := slices.IndexFunc(table, func(m mounttable.Mount) bool {
			return m.Guarded() && mounttable.Contains(m.Source, resolved)
		}); i >= 0 {
			cure = fmt.Sprintf("%s is the source of the mount on %s: name a path there", table[i].Source, table[i].Point)
		}
		return d, "", hint.With(fmt.Errorf("%s is %w", path, ErrNotMounted), cure)
	}
	return d, d.Mount.Inside(resolved), nil
}

// socketPrefix has the source in it because the kernel gives a device number to the next mount as soon as it is free.
func socketPrefix(m mounttable.Mount) string {
	source := sha256.Sum256([]byte(m.Source))
	return fmt.Sprintf("@lascofs/%s/%x/", m.Device, source[:8])
}

// candidates returns the names of the sockets that claim to belong to the mount.
func (d Daemon) candidates() ([]string, error) {
	sockets, err := os.ReadFile("/proc/self/net/unix")
	if err != nil {
		return nil, fmt.Errorf("cannot look for the daemon: %w", err)
	}
	var names []string
	prefix := socketPrefix(d.Mount)
	for word := range strings.FieldsSeq(string(sockets)) {
		if strings.HasPrefix(word, prefix) {
			names = append(names, word)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

// dial connects to the listener that the mount's owner runs.
func (d Daemon) dial(ctx context.Context) (*net.UnixConn, Peer, error) {
	for start := time.Now(); ctx.Err() == nil && time.Since(start) < dialTimeout; time.Sleep(20 * time.Millisecond) {
		names, err := d.candidates()
		if err != nil {
			return nil, Peer{}, err
		}
		backlogFull := false
		for _, name := range names {
			conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: name})
			if err != nil {
				backlogFull = backlogFull || errors.Is(err, unix.EAGAIN)
				continue
			}
			if peer, err := peerOf(conn); err == nil && peer.UID == d.Mount.Owner {
				return conn, peer, nil
			}
			_ = conn.Close()
		}
		switch waited := time.Since(start); {
		case backlogFull:
		case d.Mount.Dead():
			return nil, Peer{}, hint.With(fmt.Errorf("%s is closed to everyone: %w", d.Mount.Point, ErrDead),
				"run the same 'lascofs mount' command again, or restart its service, to take the mount over; "+
					"'lascofs unmount' uncovers the directory")
		case waited > startTimeout:
			return nil, Peer{}, hint.With(fmt.Errorf("cannot reach the daemon of %s", d.Mount.Point),
				"run the command in the daemon's network namespace; if it has died, its owner can run 'lascofs mount' again")
		}
	}
	return nil, Peer{}, d.timeoutError()
}

func (d Daemon) timeoutError() error {
	return hint.With(fmt.Errorf("the daemon of %s does not answer", d.Mount.Point),
		"see its log; if it is stuck, kill it and run the same 'lascofs mount' command again")
}

// PID returns the daemon's process id, or 0 if it is in another pid namespace.
func (d Daemon) PID(ctx context.Context) (int, error) {
	conn, peer, err := d.dial(ctx)
	if err != nil {
		return 0, err
	}
	return int(peer.PID), conn.Close()
}

func (d Daemon) exchange(ctx context.Context, request header, in io.Reader, out io.Writer) ([]byte, error) {
	payload, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	conn, _, err := d.dial(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	context.AfterFunc(ctx, func() { _ = conn.Close() })

	go send(conn, payload, in, cancel)
	for {
		kind, payload, err := readFrame(conn, maxDaemonFrame)
		switch {
		case errors.Is(ctx.Err(), context.DeadlineExceeded):
			return nil, d.timeoutError()
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case err != nil:
			return nil, hint.With(fmt.Errorf("the daemon of %s went away before it had answered", d.Mount.Point),
				"'lascofs status' tells whether it is still running")
		case kind == frameReply:
			return payload, nil
		case kind == frameError:
			var problem Problem
			if err := json.Unmarshal(payload, &problem); err != nil {
				return nil, err
			}
			return nil, hint.With(errors.New(problem.Message), problem.Hint)
		}
		if _, err := out.Write(payload); err != nil {
			return nil, err
		}
	}
}

// send leaves errors of the connection to the reader: the daemon may have answered without reading everything.
func send(conn io.Writer, request []byte, in io.Reader, abort func(error)) {
	if writeFrame(conn, frameRequest, request) != nil {
		return
	}
	if in != nil {
		if _, err := io.Copy(dataWriter{conn}, in); err != nil {
			if _, lost := errors.AsType[*net.OpError](err); !lost {
				abort(err)
			}
			return
		}
	}
	_ = writeFrame(conn, frameEnd, nil)
}
