package mountpoint

import (
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
)

const moveMountBeneath = 0x200 // MOVE_MOUNT_BENEATH, since Linux 6.5

// openCovered opens source, which dead mounts on dir hide. It removes them only from a private copy of the mount
// namespace, and keeps a detached clone of what shows there, nested mounts included.
func openCovered(dir, source string) (tree int, err error) {
	creds.OnDisposableThread(func() {
		if err = enterPrivateNamespace(); err != nil {
			return
		}
		if err = Unmount(dir, true); err != nil {
			return
		}
		tree, err = unix.OpenTree(unix.AT_FDCWD, source, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_RECURSIVE)
	})
	return tree, err
}

// enterPrivateNamespace gives this thread a copy of the mount namespace from which no change propagates back.
func enterPrivateNamespace() error {
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return err
	}
	return unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "")
}

// replace inserts a mount beneath the lowest of the dead ones on dir, and removes those.
func replace(dir string, dead, mount int) error {
	for range dead - 1 { // a crash in this function leaves two
		if err := unmountTop(dir, true); err != nil {
			return err
		}
	}
	if move(mount, dir, moveMountBeneath) != nil {
		// An older kernel. The dead mount stays under the new one, and Unmount removes both.
		return move(mount, dir, 0)
	}
	return unmountTop(dir, true)
}
