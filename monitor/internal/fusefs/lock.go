package fusefs

import (
	"errors"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/conn"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/locks"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// lockCall is a request about a lock. No policy sees it.
type lockCall struct {
	*fileSystem
	locks.Request
	h      *handle
	unique uint64
	tid    uint32
}

func (fs *fileSystem) newLockCall(in *fuse.LkIn) *lockCall {
	c := &lockCall{fileSystem: fs, h: fs.handle(in.Fh), unique: in.Unique, tid: in.Pid}
	c.Request = locks.Request{
		Key:   locks.Key{Node: c.h.node.ID(), Flock: in.LkFlags&fuse.LK_FLOCK != 0},
		Lock:  locks.Lock{Start: in.Lk.Start, End: in.Lk.End, Type: in.Lk.Typ, PID: in.Lk.Pid},
		Owner: in.Owner, Handle: in.Fh, UID: in.Uid, Source: c,
	}
	if c.Flock {
		c.Owner = in.Fh
	} else {
		c.h.node.IO.Lock()
		c.h.node.IO.RangeLocked = true
		c.h.node.IO.Unlock()
	}
	if fs.locks.DependsOnRelease(&c.Request) {
		fs.kernel.AwaitEarlierReleases(in.Unique)
	}
	return c
}

func (fs *fileSystem) GetLk(_ <-chan struct{}, in *fuse.LkIn, out *fuse.LkOut) fuse.Status {
	found, err := fs.locks.Get(&fs.newLockCall(in).Request)
	out.Lk = fuse.FileLock{Start: found.Start, End: found.End, Typ: found.Type, Pid: found.PID}
	return fs.status(err)
}

func (fs *fileSystem) SetLk(_ <-chan struct{}, in *fuse.LkIn) fuse.Status {
	c := fs.newLockCall(in)
	return c.set(func(done func(error)) { done(fs.locks.Set(&c.Request)) })
}

func (fs *fileSystem) SetLkw(_ <-chan struct{}, in *fuse.LkIn) fuse.Status {
	c, ctx := fs.newLockCall(in), fs.kernel.LockWaitContext(in.Unique)
	return c.set(func(done func(error)) { fs.locks.Wait(ctx, &c.Request, done) })
}

// set keeps the kernel's caches in step with a change of locks, as NFS does. What was stored through a mapping is written
// before a lock goes, and what was cached is dropped when one comes.
func (c *lockCall) set(change func(done func(error))) fuse.Status {
	n := c.h.node
	cached, written := usesPageCache(n)
	stale := []uint64{n.ID()}
	if database, ok := c.sqliteDatabase(); ok && cached {
		stale, written = c.keepWALIndexPrivate(database), false
	} else if !cached || c.cachingOf(n) == exclusive { // there a change of mtime is enough to drop the pages
		stale, written = nil, false
	}
	done := func(err error) {
		answer := func() { c.kernel.Answer(c.unique, c.status(err), nil) }
		switch {
		case err != nil || c.Type == unix.F_UNLCK:
		case len(stale) > 0:
			c.lastLock.Store(time.Now().UnixNano())
			c.kernel.DropPages(c.UID, answer, stale...)
			return
		default:
			c.lastLock.Store(time.Now().UnixNano())
			c.kernel.InvalidateAttributes(n.ID())
		}
		answer()
	}
	if written && c.Type != unix.F_WRLCK && c.locks.HoldsForWriting(&c.Request) {
		c.kernel.DropPages(c.UID, func() { change(done) }, n.ID())
	} else {
		change(done)
	}
	return conn.Deferred
}

// usesPageCache reports whether the kernel keeps its own copy of an open file's data, and whether that may be dirty.
func usesPageCache(n *tree.Node) (cached, written bool) {
	n.IO.Lock()
	defer n.IO.Unlock()
	return n.IO.Backing == 0, n.IO.Backing == 0 && n.IO.Writers > 0
}

// followsLock reports whether a file may have been changed, from outside the mount, under a lock that has just passed to
// one of the mount's users. A lock file often stands for other files, whose cached size would be out of date.
//
// A mount in place seldom has such changes, so there a file that is as it was at its last open keeps its attributes.
func (fs *fileSystem) followsLock(s *subject, out *fuse.OpenOut) bool {
	switch last := fs.lastLock.Load(); {
	case last == 0 || time.Since(time.Unix(0, last)) > shared.present:
		return false
	case fs.cachingOf(s.Node) != exclusive:
		return true
	case out.BackingID != 0:
		return !keepsContent(s.Node, &s.stat)
	}
	return out.OpenFlags&fuse.FOPEN_KEEP_CACHE == 0
}

// Descriptor implements locks.Source. It prefers a duplicate, which needs neither a name nor a permission.
func (c *lockCall) Descriptor(write bool) (duplicate int, err error) {
	err = c.opened(c.h, func(fd int) (err error) {
		if mode := c.h.flags & unix.O_ACCMODE; !c.Flock && (mode == unix.O_WRONLY || mode == unix.O_RDONLY && write) {
			if file, err := backing.File(fd).Reopen(unix.O_RDWR | c.h.flags&unix.O_APPEND); err == nil {
				duplicate = int(file)
				return nil
			}
		}
		duplicate, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		return err
	})
	if errors.Is(err, unix.EMFILE) {
		err = unix.ENOLCK
	}
	return duplicate, err
}

// WatchClose implements locks.Source. Closing any descriptor of a file ends a process's locks on it, but the kernel does
// not tell of those that were opened with FOPEN_NOFLUSH. Then /proc has to.
func (c *lockCall) WatchClose() (closed func() bool) {
	c.h.node.IO.Lock()
	unflushed := c.h.node.IO.Unflushed
	c.h.node.IO.Unlock()
	if !unflushed {
		return nil
	}
	call, known := creds.SyscallOf(c.tid)
	if fd, command := call.Args[0], call.Args[1]; known && call.Number == unix.SYS_FCNTL &&
		(command == unix.F_SETLK || command == unix.F_SETLKW) {
		return creds.WatchDescriptors(c.PID, c.tid, fd)
	}
	return nil
}

// IsProcessLock implements locks.Source. The request itself does not say.
func (c *lockCall) IsProcessLock() bool {
	call, known := creds.SyscallOf(c.tid)
	return !known || call.Args[1] != unix.F_OFD_SETLKW
}
