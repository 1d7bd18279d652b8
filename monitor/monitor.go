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

	"github.com/lascofs/lascofs/internal/accounts"
	"github.com/lascofs/lascofs/internal/decisionlog"
	"github.com/lascofs/lascofs/internal/mounttable"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
	"github.com/lascofs/lascofs/monitor/internal/recorder"
)

// Monitor is a running mount. Its process must not use the mount itself.
type Monitor struct {
	config   Config
	since    time.Time
	warnings []error
	// verbose says that no log was named, so that the terminal stands in for one.
	verbose bool

	target   *mountpoint.Target
	accounts *accounts.System
	log      *decisionlog.Log
	notices  *slog.Logger
	recorder *recorder.Recorder // nil unless recording
	metrics  net.Listener       // nil unless asked for
	guard    *guard.Guard
	server   *fusefs.Server
	device   string

	reloading sync.Mutex
	// policyNames starts as Config.Policies. Status reads it without waiting for a reload.
	policyNames atomic.Pointer[[]string]

	done  context.Context
	end   func()
	parts []func() error // each closes one, in the order of opening
}

// Mount returns once the directory is guarded. After an error nothing is mounted, but for a dead mount that was there
// before. The context can only interrupt the start.
func Mount(ctx context.Context, config Config) (*Monitor, error) {
	m := &Monitor{config: config, since: time.Now(), verbose: config.Log == ""}
	_ = time.Local.String() // reads /etc/localtime while it cannot yet be behind the mount
	m.done, m.end = context.WithCancel(context.Background())
	if err := m.start(ctx); err != nil {
		_ = m.Stop() // the first error is the one to tell
		return nil, err
	}
	return m, nil
}

// Warnings returns what the person who mounted should know.
func (m *Monitor) Warnings() []error { return m.warnings }

// Done is closed when someone has unmounted the directory. Stop must still be called.
func (m *Monitor) Done() <-chan struct{} { return m.done.Done() }

// ReopenLog opens the log's file anew, after it has been rotated.
func (m *Monitor) ReopenLog() { m.log.Reopen() }

// Unmount uncovers the directory, even if it is in use, and stops.
func (m *Monitor) Unmount() error {
	table, err := mounttable.Read()
	if err == nil && table.Holding(m.config.Dir).Device == m.device {
		err = mountpoint.Unmount(m.config.Dir, true)
	}
	return errors.Join(err, m.Stop())
}

// Stop finishes the operations under way and closes the history. A mount that is still there stays, dead: the
// directory is closed to everyone until the next Mount takes it over.
func (m *Monitor) Stop() (err error) {
	m.end()
	for _, closePart := range slices.Backward(m.parts) {
		err = errors.Join(err, closePart())
	}
	m.parts = nil
	return err
}
