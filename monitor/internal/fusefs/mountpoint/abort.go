package mountpoint

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
)

const identifyTimeout = time.Second

// ensureDead reports whether a mount has lost its daemon.
//
// A daemon that is killed while the kernel drops pages for it can leave one thread waiting for a read that only the other
// threads could have served. That thread holds the device, so the mount hangs instead of dying. Aborting the connection
// ends both.
func ensureDead(m mounttable.Mount) bool {
	return m.Dead() || daemonWasKilled(m) && abort(m) && m.Dead()
}

func daemonWasKilled(m mounttable.Mount) bool {
	ctx, cancel := context.WithTimeout(context.Background(), identifyTimeout)
	defer cancel()
	pid, err := control.Daemon{Mount: m}.PID(ctx)
	if err != nil {
		return false
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	// If the thread that is stuck is the main one, the process is no zombie, and only has the signal pending.
	var pending uint64
	_, rest, _ := strings.Cut(string(status), "\nShdPnd:")
	_, _ = fmt.Sscanf(rest, "%x", &pending)
	return bytes.Contains(status, []byte("\nState:\tZ")) || pending&(1<<(unix.SIGKILL-1)) != 0
}

// abort ends a mount's connection, and leaves the directory covered.
func abort(m mounttable.Mount) bool {
	if os.Geteuid() != 0 {
		_, minor, _ := strings.Cut(m.Device, ":")
		return os.WriteFile("/sys/fs/fuse/connections/"+minor+"/abort", []byte("1"), 0) == nil
	}
	busy, err := unix.Open(m.Point, directoryPath, 0)
	if err != nil {
		return false
	}
	defer func() { _ = unix.Close(busy) }()
	_ = unix.Unmount(m.Point, unix.UMOUNT_NOFOLLOW|unix.MNT_FORCE) // it aborts, and then fails with EBUSY
	return true
}
