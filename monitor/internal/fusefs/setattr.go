package fusefs

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
)

const (
	setsOwner    = fuse.FATTR_UID | fuse.FATTR_GID
	setsTimes    = fuse.FATTR_ATIME | fuse.FATTR_MTIME
	setsAnything = fuse.FATTR_MODE | fuse.FATTR_SIZE | setsOwner | setsTimes
)

func (fs *fileSystem) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	return fs.guarded(in.Caller, func(r request) error {
		return r.withToChange(fs.nodes.Get(in.NodeId), func(s *subject) (err error) {
			if in.Valid&setsAnything == 0 {
				err = r.setAttrEmpty(s)
			} else {
				op := r.describeSetAttr(s, in)
				err = r.do(op, func() error { return r.setAttr(s, in, op.After) })
			}
			if err != nil {
				return err
			}
			return fs.getAttr(s.Node, in.Pid, out)
		})
	})
}

// setAttrEmpty serves an empty request. That is how the kernel has privileges dropped ahead of a write that the daemon
// may never see. It is also all that is left of chown(-1, -1), which drops them too, but only for the owner.
func (r request) setAttrEmpty(s *subject) error {
	s.Node.IO.Lock()
	written := s.Node.IO.Writers > 0
	s.Node.IO.Unlock()

	after := s.after()
	after.Mode = r.withoutPrivileges(&s.stat)
	if after.Mode == s.file.Mode {
		if written && s.File.HasCapabilities() { // the write strips them, unless it is refused
			return nil
		}
		return s.File.Chown(-1, -1)
	}
	if !written && r.caller.Uid != 0 && r.caller.Uid != s.stat.Uid {
		return unix.EPERM
	}
	return r.do(&fsmodel.Operation{Op: fsmodel.Update, File: &s.file, After: after}, func() error {
		if written {
			return r.dropPrivileges(s, after.Mode)
		}
		return s.File.Chmod(after.Mode)
	})
}

func (r request) describeSetAttr(s *subject, in *fuse.SetAttrIn) *fsmodel.Operation {
	after := s.after()
	op := &fsmodel.Operation{Op: fsmodel.SetAttr, File: &s.file, After: after}
	if in.Valid&(setsOwner|fuse.FATTR_KILL_SUIDGID) != 0 {
		after.Mode = r.withoutPrivileges(&s.stat)
	}
	if uid, ok := in.GetUID(); ok {
		op.Does, after.UID = op.Does|fsmodel.Chown, uid
	}
	if gid, ok := in.GetGID(); ok {
		op.Does, after.GID = op.Does|fsmodel.Chown, gid
	}
	if mode, ok := in.GetMode(); ok {
		op.Does, after.Mode = op.Does|fsmodel.Chmod, s.stat.Kind()|mode
	}
	if size, ok := in.GetSize(); ok {
		after.Size, after.Mtime = int64(size), time.Now()
		if in.Valid&fuse.FATTR_FH == 0 { // a descriptor was judged when it was opened
			op.Does |= fsmodel.Truncate
		}
	} else if in.Valid&setsTimes != 0 {
		op.Does |= fsmodel.Utime
	}
	if mtime, ok := in.GetMTime(); ok {
		after.Mtime = mtime
	}
	if op.Does == 0 {
		op.Op = fsmodel.Update
	}
	return op
}

func (r request) setAttr(s *subject, in *fuse.SetAttrIn, after *fsmodel.File) (err error) {
	if in.Valid&setsOwner != 0 {
		uid, _ := in.GetUID()
		gid, _ := in.GetGID()
		err = s.File.Chown(int(int32(uid)), int(int32(gid)))
	}
	if err == nil && in.Valid&fuse.FATTR_SIZE != 0 {
		err = r.truncate(s, in)
	}
	if err == nil && (in.Valid&fuse.FATTR_MODE != 0 || after.Mode != s.file.Mode && r.overridesPermissions(s.Node)) {
		err = s.File.Chmod(after.Mode)
	}
	if err == nil && in.Valid&setsTimes != 0 {
		err = s.File.SetTimes(
			timeToSet(in.Valid&fuse.FATTR_ATIME, in.Valid&fuse.FATTR_ATIME_NOW, in.Atime, in.Atimensec),
			timeToSet(in.Valid&fuse.FATTR_MTIME, in.Valid&fuse.FATTR_MTIME_NOW, in.Mtime, in.Mtimensec))
	}
	return err
}

func (r request) truncate(s *subject, in *fuse.SetAttrIn) error {
	if number, ok := in.GetFh(); ok {
		return r.opened(r.handle(number), func(fd int) error { return unix.Ftruncate(fd, int64(in.Size)) })
	}
	return s.File.Truncate(int64(in.Size))
}

func timeToSet(set, now uint32, seconds uint64, nanoseconds uint32) unix.Timespec {
	switch {
	case set == 0:
		return unix.Timespec{Nsec: unix.UTIME_OMIT}
	case now != 0:
		return unix.Timespec{Nsec: unix.UTIME_NOW}
	}
	return unix.Timespec{Sec: int64(seconds), Nsec: int64(nanoseconds)}
}
