// Package monitor guards a directory. It mounts a file system over it, and lets an operation through only if the
// policies allow it, given all that has happened before.
//
// It is no API for embedding: it serves the lascofs command alone, and may change in any release. To embed the engine,
// use the packages engine and history.
package monitor

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/zone"
	"github.com/lascofs/lascofs/monitor/internal/bypass"
	"github.com/lascofs/lascofs/monitor/internal/explain"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
	"github.com/lascofs/lascofs/monitor/internal/historywatch"
	"github.com/lascofs/lascofs/monitor/internal/recorder"
)

// interruptTimeout is how long a start has to notice that it was interrupted.
const interruptTimeout = 2 * time.Second

// monitor is a running mount.
type monitor struct {
	config   Config
	since    time.Time
	warnings []error
	// onLogOpen holds what the start has to log before it can.
	onLogOpen []func()
	// verbose says that no log was named, so that the terminal is shown every line.
	verbose bool

	target       *mountpoint.Target
	accounts     *accounts.System
	subordinates *accounts.Subordinates
	bypasses     *bypass.Finder
	log          *decisionlog.Log
	notices      *slog.Logger
	recorder     *recorder.Recorder  // nil unless recording
	accessLog    *recorder.AccessLog // nil unless asked for
	accessLogKey string              // the public one
	metrics      net.Listener        // nil unless asked for
	guard        *guard.Guard
	historyWatch *historywatch.Watcher
	server       *fusefs.Server
	mount        mounttable.Mount
	explainer    *explain.Explainer

	history  store.Store
	follower *follower
	// runFile holds the lastRun, unless runFileErr says why there is no place for it.
	runFile    string
	runFileErr error

	unmatched unmatchedNames

	reloading sync.Mutex
	// zone is the machine's as last read, and zoneProblem why it is only a guess. Both are guarded by reloading.
	zone        zone.Zone
	zoneProblem error
	// tableCopiesStale says that a copy is damaged or could not be saved. It is guarded by reloading too.
	tableCopiesStale bool
	// policies is atomic so that status need not wait for a reload.
	policies atomic.Pointer[inForce]

	// serving ends when the daemon begins to stop.
	serving context.Context
	// unmounted ends when someone has taken the mount away.
	unmounted context.Context
	end       func()
	closers   []func() error // in the order of opening
}

// Serve guards a directory until it is unmounted or the context ends. Once the mount is serving it calls ready, with
// the warnings of the start-up checks. A start that fails leaves nothing mounted, but for a dead mount that was
// there or that KeepCovered asks for.
//
// Serve changes the working directory to /. The process must not use the mount itself, and must exit when Serve returns.
func Serve(ctx context.Context, config Config, ready func(warnings []error) error) error {
	m := &monitor{config: config, since: time.Now(), verbose: config.Log == ""}
	_ = time.Local.String() // reads /etc/localtime while it cannot yet be behind the mount
	m.unmounted, m.end = context.WithCancel(context.Background())
	if err := m.startUnlessInterrupted(ctx); err != nil {
		return err
	}
	if err := ready(m.startWarnings()); err != nil {
		return errors.Join(err, m.undoStart())
	}
	for {
		select {
		case <-config.ReopenLog:
			m.log.Reopen()
		case <-m.unmounted.Done():
			return m.stop()
		case <-ctx.Done():
			if config.KeepCovered {
				return m.stop()
			}
			return errors.Join(m.uncover(), m.stop())
		}
	}
}

// startUnlessInterrupted does not wait for a start that cannot be cancelled, as when it reads a pipe or a long
// history. Exiting then is as safe as a crash.
func (m *monitor) startUnlessInterrupted(ctx context.Context) error {
	interrupted := errors.New("interrupted before the mount was serving")
	started := make(chan error, 1)
	go func() {
		err := m.start(ctx)
		if ctx.Err() != nil {
			err = interrupted
		}
		if err != nil && m.log != nil {
			m.recordOwnAct("failed-mount", "the mount of "+m.config.Dir+" failed: "+err.Error())
		}
		if err != nil {
			_ = m.undoStart() // only the first error is reported
		}
		started <- err
	}()
	select {
	case err := <-started:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-started:
		return err
	case <-time.After(interruptTimeout):
		return interrupted
	}
}

// undoStart leaves the directory as the start found it, unless it is to be kept covered.
func (m *monitor) undoStart() error {
	switch {
	case m.server == nil && m.config.KeepCovered:
		return errors.Join(m.stop(), m.config.closeIfGuardedBefore())
	case m.server == nil || m.config.KeepCovered || m.target.TakesOver:
		return m.stop()
	}
	return errors.Join(m.uncover(), m.stop())
}

// uncover takes the mount away, even if it is in use, unless another has taken its place.
func (m *monitor) uncover() error {
	table, err := mounttable.Read()
	for _, now := range table { // it moves when a directory above it is renamed
		if now.ID == m.mount.ID && table.Holding(now.Point).Device == m.mount.Device {
			return mountpoint.Unmount(now.Point, true)
		}
	}
	return err
}

// stop finishes the operations under way and closes the history. A mount that is still there stays, dead: the
// directory is closed to everyone until the next mount takes it over.
func (m *monitor) stop() (err error) {
	m.end()
	for _, closer := range slices.Backward(m.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
