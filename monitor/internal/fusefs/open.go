package fusefs

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// openForExec is the kernel's FMODE_EXEC, which it leaves among the flags of an open.
const openForExec = 0x20

// actsOf says what an open does, apart from truncating.
func actsOf(flags uint32) (acts fsmodel.Acts) {
	if flags&unix.O_ACCMODE != unix.O_WRONLY {
		acts |= fsmodel.Read
	}
	if flags&unix.O_ACCMODE != unix.O_RDONLY {
		acts |= fsmodel.Write
	}
	if flags&openForExec != 0 {
		acts |= fsmodel.Exec
	}
	return acts
}

// flagsBeneath leaves out what fcntl can change later, or comes with each write.
func flagsBeneath(flags uint32) int {
	if flags&unix.O_ACCMODE == unix.O_ACCMODE {
		flags &^= unix.O_WRONLY
	}
	return int(flags & (unix.O_ACCMODE | unix.O_NOATIME))
}

func (fs *fileSystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	mode := tree.Observe
	if in.Flags&unix.O_TRUNC != 0 {
		mode = tree.Change
	}
	return fs.guarded(in.Caller, func(r request) error {
		return r.with(fs.nodes.Get(in.NodeId), mode, func(s *subject) error { return r.open(s, in, out) })
	})
}

// open does all that can fail before it asks, so that only a truncation can ever need to be taken back.
func (r request) open(s *subject, in *fuse.OpenIn, out *fuse.OpenOut) error {
	if err := checkExec(s, in.Flags); err != nil {
		return err
	}
	h := r.newHandle(s.Node, flagsBeneath(in.Flags), in.Owner)
	if s.stat.Attributes&unix.STATX_ATTR_APPEND != 0 {
		h.flags |= int(in.Flags & unix.O_APPEND)
	}
	r.begin(h, s, out)
	err := r.judgeOpen(h, s, in, out.BackingID != 0)
	if err != nil {
		r.release(h)
		return err
	}
	if h.maps {
		r.kernel.InvalidateAttributes(s.Node.ID())
	}
	out.Fh = r.publish(h)
	return nil
}

// checkExec honours noexec on a mount nested in the tree.
func checkExec(s *subject, flags uint32) error {
	if flags&openForExec == 0 {
		return nil
	}
	var beneath unix.Statfs_t
	err := unix.Fstatfs(int(s.File), &beneath)
	if err == nil && beneath.Flags&unix.ST_NOEXEC != 0 {
		return unix.EACCES
	}
	return err
}

func (r request) judgeOpen(h *handle, s *subject, in *fuse.OpenIn, passthrough bool) error {
	// Passthrough checks nothing beneath, such as an immutable file or a read-only mount.
	if h.writes || !passthrough {
		if err := r.opened(h, func(int) error { return nil }); err != nil {
			return err
		}
	}
	op := &fsmodel.Operation{Op: fsmodel.Open, Does: actsOf(in.Flags), File: &s.file}
	if in.Flags&unix.O_TRUNC == 0 {
		return r.record(op)
	}
	op.Does |= fsmodel.Truncate
	op.After = s.after()
	op.After.Size, op.After.Mtime = 0, time.Now()
	if in.Mode&fuse.OPEN_KILL_SUIDGID != 0 {
		op.After.Mode = r.withoutPrivileges(&s.stat)
	}
	return r.do(op, func() error {
		file, err := s.File.Reopen(h.flags | unix.O_TRUNC)
		if err != nil {
			return err
		}
		file.Close()
		return r.dropPrivileges(s, op.After.Mode)
	})
}

// begin joins a handle to its node, and chooses how its data will travel.
func (r request) begin(h *handle, s *subject, out *fuse.OpenOut) {
	io := &s.Node.IO
	io.Lock()
	defer io.Unlock()
	// The opens of a file must all have passthrough, or none.
	if r.noPassthrough == "" && io.Backing == 0 && io.Opens == 0 {
		// After a failure, as for a file system that is stacked too deep, the daemon serves this file.
		_ = r.asCaller(func() (err error) {
			io.Backing, err = r.kernel.OpenBacking(int(s.File))
			return err
		})
	}
	h.writes = h.flags&unix.O_ACCMODE != unix.O_RDONLY
	*out = fuse.OpenOut{BackingID: io.Backing, OpenFlags: fuse.FOPEN_NOFLUSH}
	if io.Backing != 0 {
		out.OpenFlags |= fuse.FOPEN_PASSTHROUGH
		h.maps = h.flags&unix.O_ACCMODE == unix.O_RDWR
		if h.direct = h.writes && r.model.WatchesSize(); h.direct {
			out.OpenFlags |= fuse.FOPEN_DIRECT_IO
		}
	} else if restamp(io, &s.stat) {
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
	r.join(h)
}

// restamp reports whether a file is as it was when last opened, so that what the kernel has cached is still good.
func restamp(io *tree.IO, stat *backing.Stat) (unchanged bool) {
	stamp := (uint32(stat.Ctime.Sec)*1e9+stat.Ctime.Nsec)*31 + uint32(stat.Size)
	unchanged, io.Stamp = io.Stamp == stamp, stamp
	return unchanged
}

// closeBacking is put off until the kernel forgets a file, which makes its later opens cheaper.
func (fs *fileSystem) closeBacking(n *tree.Node) {
	n.IO.Lock()
	defer n.IO.Unlock()
	if n.IO.Backing != 0 && n.IO.Opens == 0 {
		fs.kernel.CloseBacking(n.IO.Backing)
		n.IO.Backing = 0
	}
}
