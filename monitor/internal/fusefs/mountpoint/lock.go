package mountpoint

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// mountLockTimeout is bounded because anyone who can open the device can lock it.
const mountLockTimeout = 5 * time.Second

// withMountLock runs f while no other lascofs looks at a mount point in order to change it. The kernel cannot be asked to mount
// only where nothing is mounted. The lock is on the FUSE device, which all who mount have in common.
func withMountLock(f func() error) error {
	device, err := openDevice() // fusermount3 too opens it with its caller's rights
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(device) }()
	for start := time.Now(); time.Since(start) < mountLockTimeout; time.Sleep(2 * time.Millisecond) {
		if !errors.Is(unix.Flock(device, unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
			break
		}
	}
	return f()
}
