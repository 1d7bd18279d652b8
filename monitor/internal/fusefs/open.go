package fusefs

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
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

// isFileAttrOpen recognises the open that the kernel makes for itself to serve FS_IOC_GETFLAGS and the like. No ioctl is
// supported, and a backup program that tries one must not spend a second read. Only that open and those of old 32-bit
// programs lack O_LARGEFILE.
func isFileAttrOpen(in *fuse.OpenIn) bool {
	if in.Flags != 0 {
		return false
	}
	const fileGetattr, fileSetattr = 468, 469 // since Linux 6.17
	call, known := creds.SyscallOf(in.Pid)
	return known && (call.Number == unix.SYS_IOCTL || call.Number == fileGetattr || call.Number == fileSetattr)
}

func (fs *fileSystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if isFileAttrOpen(in) {
		return fuse.Status(unix.ENOTTY)
	}
	caller, err := fs.trueCaller(in)
	if err != nil {
		return fs.status(err)
	}
	mode := tree.Observe
	if in.Flags&unix.O_TRUNC != 0 {
		mode = tree.Change
	}
	return fs.guarded(caller, func(r request) error {
		n := fs.nodes.Get(in.NodeId)
		if opened, err := r.openCached(n, in, out); opened {
			return err
		}
		return r.with(n, mode, func(s *subject) error { return r.open(s, in, out) })
	})
}

// openCached is the fast path for the commonest open, that for reading of a file which was judged lately. One stat is
// mostly all that it costs.
func (r request) openCached(n *tree.Node, in *fuse.OpenIn, out *fuse.OpenOut) (opened bool, err error) {
	id := r.identities.get(n)
	if actsOf(in.Flags) != fsmodel.Read || in.Flags&unix.O_TRUNC != 0 || id == "" || len(r.model.LabelXattrs()) > 0 {
		return false, nil
	}
	claim, err := r.claim(tree.Want{Node: n, Mode: tree.Observe})
	if err != nil {
		return true, err
	}
	defer claim.Release()
	s := &subject{Ref: tree.Ref{Node: n, File: -1}}
	if err := r.nodes.Stat(n, &s.stat); err != nil {
		return true, err
	}
	s.file = r.fileOf(n, id, &s.stat)
	return true, r.open(s, in, out)
}

// open does all that can fail before it asks the guard, so that only a truncation can ever need to be taken back.
func (r request) open(s *subject, in *fuse.OpenIn, out *fuse.OpenOut) error {
	if s.stat.Nlink == 0 && r.nodes.Parent(s.Node) != nil && !r.onRemote(s.Node) {
		return unix.ESTALE // it was deleted beneath the mount: the kernel looks its name up again
	}
	if err := checkExec(s, in.Flags); err != nil {
		return err
	}
	h := r.newHandle(s.Node, in.Flags, in.Owner)
	h.executes = in.Flags&openForExec != 0
	if h.appendOnly = s.stat.Attributes&unix.STATX_ATTR_APPEND != 0; h.appendOnly {
		h.flags |= int(in.Flags & unix.O_APPEND)
	}
	r.begin(h, &s.stat, out)
	granted := false
	defer func() {
		if !granted {
			r.release(h)
		}
	}()
	if err := r.judgeOpen(h, s, in, out.BackingID != 0); err != nil {
		return err
	}
	granted = true
	r.staleInListing(s.Node) // reading and writing change its times
	r.keepUntilClose(h)
	if h.maps || r.followsLock(s, out) {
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

// checkDirect fails as an open with O_DIRECT would beneath. With passthrough the kernel would find that out only after the
// answer, when the open has counted, and say EIO.
func (fs *fileSystem) checkDirect(h *handle) error {
	if !h.wantsDirect {
		return nil
	}
	return fs.opened(h, func(fd int) error { return backing.File(fd).CheckDirect() })
}

// checkLease does the same for O_NONBLOCK, which must not wait for a process beneath to give up a lease.
func (fs *fileSystem) checkLease(h *handle, flags uint32) error {
	if flags&unix.O_NONBLOCK == 0 || fs.cachingOf(h.node) == exclusive || h.remote {
		return nil
	}
	return fs.reached(h.node.ID(), func(ref tree.Ref) error {
		file, err := ref.File.Reopen(h.flags | unix.O_NONBLOCK)
		if err == nil {
			fs.keep(h, file)
		}
		return err
	})
}

func (r request) judgeOpen(h *handle, s *subject, in *fuse.OpenIn, passthrough bool) error {
	if h.appendOnly && h.maps { // it got the flag while open with passthrough, where a mapping could overwrite it
		return unix.EPERM
	}
	if err := r.checkLease(h, in.Flags); err != nil {
		return err
	}
	// Passthrough checks nothing beneath, such as an immutable file or a read-only mount. A reader may find all that it
	// wants in the kernel's cache.
	const needsKey = unix.STATX_ATTR_ENCRYPTED | unix.STATX_ATTR_VERITY
	if h.writes || !passthrough && !r.canReopen(h.node) || s.stat.Attributes&needsKey != 0 {
		if err := r.openNow(h); err != nil {
			return err
		}
	}
	if err := r.checkDirect(h); err != nil {
		return err
	}
	op := &fsmodel.Operation{Op: fsmodel.Open, Does: actsOf(in.Flags), File: &s.file}
	if in.Flags&unix.O_TRUNC == 0 {
		return r.record(op)
	}
	if !h.writes && r.isRunning(s.Node) { // the kernel would notice only after the truncation
		return unix.ETXTBSY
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
