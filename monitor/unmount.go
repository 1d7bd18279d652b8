package monitor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
)

const stopTimeout = 30 * time.Second

// Unmount uncovers a directory that another process guards, or whose daemon has died. It returns once the daemon has
// ended, and so has closed its history. Without force it fails, and changes nothing, if the mount is in use.
func Unmount(ctx context.Context, dir string, force bool) error {
	daemon, err := findMountPoint(dir)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, stopTimeout)
	defer cancel()
	// A descriptor, taken while the daemon surely runs, cannot come to mean another process as a pid can.
	process := -1
	if pid, err := daemon.PID(ctx); err == nil {
		if process, err = unix.PidfdOpen(pid, 0); err == nil {
			defer func() { _ = unix.Close(process) }()
		}
	}
	before, err := mounttable.Read()
	if err != nil {
		return err
	}
	if err := mountpoint.Unmount(daemon.Mount.Point, force); err != nil {
		if errors.Is(err, unix.EBUSY) {
			return hint.With(err, hint.Of(err)+"; --force cuts them off")
		}
		return err
	}
	after, err := mounttable.Read()
	// By now the device number may be that of a new mount.
	bound := slices.ContainsFunc(after, func(m mounttable.Mount) bool {
		return m.Device == daemon.Mount.Device && slices.Contains(before, m)
	})
	if err != nil || bound || process < 0 {
		return err
	}
	// The kernel does not end the daemon while files are open, or another mount namespace has a copy of the mount.
	_ = unix.PidfdSendSignal(process, unix.SIGTERM, nil, 0) // it may be gone already
	if !awaitEnd(ctx, process) {
		return hint.With(fmt.Errorf("%s is unmounted, but its daemon has not ended", daemon.Mount.Point),
			"see its log; it is safe to kill it")
	}
	return nil
}

func findMountPoint(dir string) (control.Daemon, error) {
	daemon, inside, err := control.Find(dir)
	mount := daemon.Mount
	switch uid := uint32(os.Geteuid()); {
	case err != nil:
		return daemon, err
	case inside != mount.Root:
		return daemon, hint.With(fmt.Errorf("%s is inside a mount, and is not its mount point", dir),
			fmt.Sprintf("to end that mount, run 'lascofs unmount %s'", mount.Point))
	case uid != 0 && uid != mount.Owner:
		return daemon, hint.With(fmt.Errorf("permission denied: only the mount's owner (uid %d) may unmount %s", mount.Owner, dir),
			"run the command as that user, for example with sudo")
	}
	return daemon, nil
}

func awaitEnd(ctx context.Context, process int) bool {
	const milliseconds = 100
	for ctx.Err() == nil {
		if n, _ := unix.Poll([]unix.PollFd{{Fd: int32(process), Events: unix.POLLIN}}, milliseconds); n > 0 {
			return true
		}
	}
	return false
}
