package mountpoint

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
)

// cloneTree returns a detached mount of the one entry in the synthetic root of a detached mount that is being served. It
// returns -1 and no error if that cannot be done here, and the mount is still usable.
//
// The lookup waits for this very process. A thread that held the device meanwhile could never be killed, so it runs on
// one with its own table of descriptors, and the result comes back over a socket.
func cloneTree(mount, device int, dir string) (tree int, err error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	defer func() { _, _ = unix.Close(pair[0]), unix.Close(pair[1]) }()
	sent := false
	creds.OnDisposableThread(func() {
		if unix.Unshare(unix.CLONE_FILES) != nil {
			return
		}
		_ = unix.Close(device)
		var clone int
		if clone, err = cloneOnThisThread(mount, dir); clone >= 0 {
			err = unix.Sendmsg(pair[1], []byte{0}, unix.UnixRights(clone), nil, 0)
			sent = err == nil
		}
	})
	if !sent {
		return -1, err
	}
	return receiveDescriptor(pair[0])
}

func cloneOnThisThread(mount int, dir string) (int, error) {
	const flags = unix.OPEN_TREE_CLONE | unix.OPEN_TREE_CLOEXEC
	if clone, err := unix.OpenTree(mount, mounttable.TreeName, flags); err == nil {
		return clone, nil
	}
	// Before Linux 6.15 only what is attached can be cloned. Nobody sees it in a private namespace.
	if enterPrivateNamespace() != nil || move(mount, dir, 0) != nil {
		return -1, nil //nolint:nilerr // the plain root will do
	}
	clone, err := unix.OpenTree(mount, mounttable.TreeName, flags)
	if err != nil {
		return -1, fmt.Errorf("open_tree: %w", err)
	}
	return clone, nil
}
