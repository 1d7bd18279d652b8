package fusefs

import (
	"encoding/binary"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/conn"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// maxCopy bounds one copy_file_range, and with it the time for which the file is claimed.
const maxCopy = 64 << 20

func (fs *fileSystem) Read(_ <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	filled := 0
	err := fs.opened(fs.handle(in.Fh), func(fd int) (err error) {
		filled, err = unix.Pread(fd, buffer, int64(in.Offset))
		return err
	})
	if err != nil {
		return nil, fs.status(err)
	}
	return fuse.ReadResultData(buffer[:filled]), fuse.OK
}

// update is a change of a file's content through a descriptor.
type update struct {
	// grows gives the size that the file will have.
	grows func(size int64) int64
	// unprivileged says that the setuid and setgid bits must go.
	unprivileged bool
	perform      func(fd int) error
}

// update has the guard judge the new state, but only if it matters: most writes cost one fstat.
func (fs *fileSystem) update(caller fuse.Caller, h *handle, u update) fuse.Status {
	return fs.guarded(caller, func(r request) error {
		return r.changing(h.node, func() error {
			return r.opened(h, func(fd int) error { return r.updateClaimed(h.node, fd, u) })
		})
	})
}

func (r request) updateClaimed(n *tree.Node, fd int, u update) error {
	s := &subject{Ref: tree.Ref{Node: n, File: backing.File(fd)}}
	if err := s.File.Stat(&s.stat); err != nil {
		return err
	}
	mode, size := uint32(s.stat.Mode), u.grows(int64(s.stat.Size))
	if u.unprivileged {
		mode = r.withoutPrivileges(&s.stat)
	}
	perform := func() error {
		if err := r.dropPrivileges(s, mode); err != nil {
			return err
		}
		return u.perform(fd)
	}
	sameMode := mode == uint32(s.stat.Mode)
	if sameMode && (size == int64(s.stat.Size) || !r.model.WatchesSize()) {
		return r.asCaller(perform)
	}
	if err := r.describe(s); err != nil {
		return err
	}
	after := s.after()
	after.Mode, after.Size, after.Mtime = mode, size, time.Now()
	if sameMode && !r.model.WatchesSizeOf(after) {
		return r.asCaller(perform)
	}
	return r.do(&fsmodel.Operation{Op: fsmodel.Update, File: &s.file, After: after}, perform)
}

func (fs *fileSystem) Writev(_ <-chan struct{}, in *fuse.WriteIn, data [][]byte) (uint32, fuse.Status) {
	h, written, flags := fs.handle(in.Fh), 0, 0
	write := func(fd int) (err error) {
		written, err = unix.Pwritev2(fd, data, int64(in.Offset), flags)
		if err == nil && h.flushEachWrite {
			err = flushBeneath(fd)
		}
		return err
	}
	if in.WriteFlags&fuse.WRITE_CACHE != 0 { // the pages of a mapping, which has no caller and cannot grow the file
		err := fs.opened(h, func(fd int) error {
			return fs.creds.As(h.opener.Uid, h.opener.Gid, func() error { return write(fd) })
		})
		return uint32(written), fs.status(err)
	}
	flags = writeFlags(h, in.Flags)
	status := fs.update(in.Caller, h, update{
		grows: func(size int64) int64 {
			if flags&unix.RWF_APPEND != 0 {
				return size + int64(in.Size)
			}
			return max(size, int64(in.Offset)+int64(in.Size))
		},
		unprivileged: in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0,
		perform:      write,
	})
	return uint32(written), status
}

func writeFlags(h *handle, openFlags uint32) (flags int) {
	if (int(openFlags)|h.flags)&unix.O_APPEND != 0 {
		flags = unix.RWF_APPEND
	}
	switch {
	case h.direct && openFlags&unix.O_SYNC == unix.O_SYNC:
		flags |= unix.RWF_SYNC
	case (h.direct || openFlags&unix.O_DIRECT != 0) && openFlags&unix.O_DSYNC != 0:
		flags |= unix.RWF_DSYNC
	}
	return flags
}

func (fs *fileSystem) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	if in.Mode&^(unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_ZERO_RANGE) != 0 {
		return fuse.ENOTSUP // the kernel sends no others today, and their effect on the size is not known here
	}
	return fs.update(in.Caller, fs.handle(in.Fh), update{
		grows: func(size int64) int64 {
			if in.Mode&unix.FALLOC_FL_KEEP_SIZE != 0 {
				return size
			}
			return max(size, int64(in.Offset+in.Length))
		},
		perform: func(fd int) error { return unix.Fallocate(fd, in.Mode, int64(in.Offset), int64(in.Length)) },
	})
}

func (fs *fileSystem) CopyFileRange(_ <-chan struct{}, in *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	copied, status := 0, fuse.OK
	err := fs.opened(fs.handle(in.FhIn), func(source int) error {
		var stat backing.Stat
		if err := backing.File(source).Stat(&stat); err != nil || stat.Size <= in.OffIn {
			return err
		}
		from, to, length := int64(in.OffIn), int64(in.OffOut), int(min(in.Len, stat.Size-in.OffIn, maxCopy))
		status = fs.update(in.Caller, fs.handle(in.FhOut), update{
			grows: func(size int64) int64 { return max(size, to+int64(length)) },
			perform: func(fd int) (err error) {
				copied, err = unix.CopyFileRange(source, &from, fd, &to, length, 0)
				return err
			},
		})
		return nil
	})
	if err != nil {
		status = fs.status(err)
	}
	return uint32(copied), status
}

// Lseek serves SEEK_DATA and SEEK_HOLE.
func (fs *fileSystem) Lseek(_ <-chan struct{}, in *fuse.LseekIn, _ *fuse.LseekOut) fuse.Status {
	h, request := fs.handle(in.Fh), *in
	seek := func() {
		var answer []byte
		err := fs.opened(h, func(fd int) error {
			offset, err := unix.Seek(fd, int64(request.Offset), int(request.Whence))
			if err == nil {
				answer = binary.NativeEndian.AppendUint64(nil, uint64(offset))
			}
			return err
		})
		fs.kernel.Answer(request.Unique, fs.status(err), answer)
	}
	if _, written := usesPageCache(h.node); written { // a store through a mapping may have filled a hole
		fs.kernel.DropPages(in.Uid, seek, h.node.ID())
	} else {
		seek()
	}
	return conn.Deferred
}

func (fs *fileSystem) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	const dataOnly = 1 // FUSE_FSYNC_FDATASYNC
	sync := unix.Fsync
	if in.FsyncFlags&dataOnly != 0 {
		sync = unix.Fdatasync
	}
	return fs.status(fs.opened(fs.handle(in.Fh), sync))
}
