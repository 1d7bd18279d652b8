package fusefs

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/mark"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

func isACL(name string) bool { return name == backing.AccessACL || name == backing.DefaultACL }

func (fs *fileSystem) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, value []byte) (uint32, fuse.Status) {
	if mark.IsXattr(name) {
		return 0, fuse.ENODATA
	}
	size := 0
	err := fs.reached(in.NodeId, func(ref tree.Ref) (err error) {
		size, err = ref.File.Xattr(name, value)
		return err
	})
	if errors.Is(err, unix.EOPNOTSUPP) && isACL(name) {
		return 0, fuse.ENODATA // or the kernel's permission checks would fail with it
	}
	return uint32(max(size, 0)), fs.status(err)
}

func (fs *fileSystem) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, out []byte) (uint32, fuse.Status) {
	var names []byte
	err := fs.reached(in.NodeId, func(ref tree.Ref) (err error) {
		names, err = ref.File.ListXattrs()
		return err
	})
	var shown []byte
	for name := range bytes.SplitAfterSeq(names, []byte{0}) {
		if mark.IsXattr(string(bytes.TrimSuffix(name, []byte{0}))) {
			continue
		}
		if in.Uid == 0 || !bytes.HasPrefix(name, []byte("trusted.")) {
			shown = append(shown, name...)
		}
	}
	if copy(out, shown) < len(shown) {
		err = unix.ERANGE // go-fuse makes that a success if only the size was asked for
	}
	return uint32(len(shown)), fs.status(err)
}

func (fs *fileSystem) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	return fs.changeXattr(&in.InHeader, fsmodel.SetXattr, name, func(s *subject, after *fsmodel.File) func() error {
		after.Xattrs[name] = string(value)
		if bits, ok := backing.ACLPermissions(value); ok && name == backing.AccessACL {
			after.Mode = after.Mode&^0o777 | bits
			if in.SetXAttrFlags&fuse.SETXATTR_ACL_KILL_SGID != 0 {
				after.Mode &^= unix.S_ISGID
			}
		}
		return func() error {
			err := s.File.SetXattr(name, value, int(in.Flags))
			if err == nil && (s.file.Mode^after.Mode)&unix.S_ISGID != 0 {
				err = s.File.Chmod(after.Mode)
			}
			return err
		}
	})
}

func (fs *fileSystem) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	if isImplicitCapabilityRemoval(in, name) {
		return fuse.OK
	}
	return fs.changeXattr(in, fsmodel.RemoveXattr, name, func(s *subject, after *fsmodel.File) func() error {
		delete(after.Xattrs, name)
		return func() error { return s.File.RemoveXattr(name) }
	})
}

// changeXattr has plan edit the description of the file, and return what performs the change.
func (fs *fileSystem) changeXattr(
	in *fuse.InHeader, kind fsmodel.Op, name string, plan func(s *subject, after *fsmodel.File) func() error,
) fuse.Status {
	if mark.IsXattr(name) {
		return fuse.EPERM
	}
	return fs.guarded(in.Caller, func(r request) error {
		return r.with(fs.nodes.Get(in.NodeId), tree.Change, func(s *subject) error {
			// The kernel leaves these, such as system.nfs4_acl, to the file system beneath, which sees the daemon's rights.
			if strings.HasPrefix(name, "system.") && !isACL(name) && in.Uid != 0 && in.Uid != s.stat.Uid {
				return unix.EPERM
			}
			after := s.after()
			after.Xattrs = map[string]string{}
			maps.Copy(after.Xattrs, s.file.Xattrs)
			perform := plan(s, after)
			op := &fsmodel.Operation{Op: kind, File: &s.file, Xattr: name}
			if slices.Contains(r.model.LabelXattrs(), name) {
				op.After = after
			} else if isACL(name) {
				after.Xattrs = s.file.Xattrs
				op = &fsmodel.Operation{Op: fsmodel.SetAttr, Does: fsmodel.Chmod, File: &s.file, After: after}
			}
			return r.do(op, perform)
		})
	})
}
