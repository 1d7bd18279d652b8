package fusefs

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/locks"
)

// skipsFlush reports whether the closes of a new handle can do without a FLUSH request, which would be a third of the cost
// of reading a small file. The node's IO is locked.
//
// A local file system has no errors to report at close. That leaves POSIX locks, which lockCall.WatchClose looks after if
// one is taken after all. It needs CAP_SYS_PTRACE, and is not prompt, so it is only for opens that seldom lock.
func (r request) skipsFlush(h *handle) bool {
	seldomLocks := !h.writes || h.created && h.flags&unix.O_ACCMODE == unix.O_WRONLY
	return seldomLocks && !h.node.IO.RangeLocked && !h.remote && r.creds.SeesOtherUsers() && r.caller.Pid != 0
}

// Flush comes with each close of a descriptor.
func (fs *fileSystem) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	h := fs.handle(in.Fh)
	var err error
	if h.writes && h.remote {
		err = fs.opened(h, flushBeneath)
	}
	if hasRangeLocks(h) {
		fs.locks.Closed(locks.Key{Node: h.node.ID()}, in.LockOwner)
	}
	return fs.status(err)
}

// flushBeneath returns the error that closing a descriptor would, and leaves it open.
func flushBeneath(fd int) error {
	duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return unix.Close(duplicate)
}

// keepUntilClose stops the cache from closing a descriptor that may have an error to report. If the user has too many of
// those, each write reports its own.
func (fs *fileSystem) keepUntilClose(h *handle) {
	if h.writes && h.remote {
		h.flushEachWrite = true
		_ = fs.opened(h, func(int) error { // a failure comes again with the first write
			h.flushEachWrite = !fs.descriptors.Pin(&h.slot, h.opener.Uid)
			return nil
		})
	}
}

func hasRangeLocks(h *handle) bool {
	h.node.IO.Lock()
	defer h.node.IO.Unlock()
	return h.node.IO.RangeLocked
}

// Release comes a moment after the last close. The locks go first, since the handle's number is used again.
func (fs *fileSystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	h := fs.handle(in.Fh)
	if in.ReleaseFlags&fuse.FUSE_RELEASE_FLOCK_UNLOCK != 0 {
		fs.locks.Released(locks.Key{Node: h.node.ID(), Flock: true}, in.Fh)
	}
	if hasRangeLocks(h) {
		fs.locks.Released(locks.Key{Node: h.node.ID()}, in.Fh)
	}
	fs.release(fs.withdraw(in.Fh))
}

func (fs *fileSystem) ReleaseDir(in *fuse.ReleaseIn) { fs.release(fs.withdraw(in.Fh)) }
