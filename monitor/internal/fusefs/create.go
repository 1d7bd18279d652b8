package fusefs

import (
	"errors"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/linux/inode"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// creation is a file to make.
type creation struct {
	name        string
	mode, umask uint32
	target      string // of a symlink
	does        fsmodel.Acts
	// make returns a descriptor for the file's node, or -1 if the file has to be found by its name.
	make func(dir tree.Ref, mode uint32) (backing.File, error)
	// made, if set, is the last thing before the answer, and cannot fail.
	made func(request, *subject)
}

func (fs *fileSystem) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return fs.create(&in.InHeader, out, &creation{
		name: name, mode: unix.S_IFDIR | in.Mode&0o1777, umask: in.Umask,
		make: func(dir tree.Ref, mode uint32) (backing.File, error) {
			return -1, unix.Mkdirat(int(dir.File), name, mode)
		},
	})
}

func (fs *fileSystem) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return fs.create(&in.InHeader, out, &creation{
		name: name, mode: in.Mode, umask: in.Umask,
		make: func(dir tree.Ref, mode uint32) (backing.File, error) {
			return -1, unix.Mknodat(int(dir.File), name, mode, int(in.Rdev))
		},
	})
}

func (fs *fileSystem) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return fs.create(in, out, &creation{
		name: name, mode: unix.S_IFLNK | 0o777, target: target,
		make: func(dir tree.Ref, _ uint32) (backing.File, error) {
			return -1, unix.Symlinkat(target, int(dir.File), name)
		},
	})
}

func (fs *fileSystem) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	h := fs.newHandle(nil, in.Flags, in.Owner)
	status := fs.create(&in.InHeader, &out.EntryOut, &creation{
		name: name, mode: unix.S_IFREG | in.Mode&0o7777, umask: in.Umask, does: actsOf(in.Flags),
		make: func(dir tree.Ref, mode uint32) (backing.File, error) {
			file, err := fs.makeRegular(dir, name, mode, h)
			if err == nil && h.wantsDirect {
				file, err = fs.checkNewDirect(dir, name, file, h)
			}
			if errors.Is(err, unix.EEXIST) && in.Flags&unix.O_EXCL == 0 {
				err = unix.ESTALE // it was made beneath the mount: the kernel looks again, and opens it
			}
			return file, err
		},
		made: func(r request, s *subject) { r.openNew(h, s, out) },
	})
	if !status.Ok() {
		fs.descriptors.Drop(&h.slot)
	}
	return status
}

// makeRegular makes a file for a handle. Where the handle can be opened later, one descriptor will do.
func (fs *fileSystem) makeRegular(dir tree.Ref, name string, mode uint32, h *handle) (backing.File, error) {
	const create = unix.O_CREAT | unix.O_EXCL
	if fs.canReopen(dir.Node) {
		return dir.File.OpenChild(name, unix.O_RDONLY|create, mode)
	}
	fs.descriptors.Drop(&h.slot) // of an attempt under earlier policies
	file, err := dir.File.OpenChild(name, h.flags|create, mode)
	if err != nil {
		return -1, err
	}
	defer fs.keep(h, file)
	if same, err := file.Reopen(unix.O_PATH); err == nil {
		return same, nil
	}
	return -1, nil // the file is there, so adopt must run into the failure and have it removed
}

// checkNewDirect removes a new file again if it cannot be opened with O_DIRECT.
func (fs *fileSystem) checkNewDirect(dir tree.Ref, name string, file backing.File, h *handle) (backing.File, error) {
	opened := file
	if fd, ok := fs.descriptors.Use(&h.slot); ok {
		defer fs.descriptors.Done(&h.slot)
		opened = backing.File(fd)
	}
	if err := opened.CheckDirect(); err != nil {
		file.Close()
		return -1, errors.Join(err, unix.Unlinkat(int(dir.File), name, 0))
	}
	return file, nil
}

// openNew lets the attributes of an empty file be cached even if it is open for mapping: it must grow first, and that
// makes the kernel ask again. But not if it could grow through another mount.
func (r request) openNew(h *handle, s *subject, out *fuse.CreateOut) {
	h.node, h.created = s.Node, true
	r.begin(h, &s.stat, &out.OpenOut)
	r.keepUntilClose(h)
	if h.maps && r.cachingOf(s.Node) != exclusive {
		out.SetAttrTimeout(0)
	}
	out.Fh = r.publish(h)
}

func (fs *fileSystem) create(in *fuse.InHeader, out *fuse.EntryOut, c *creation) fuse.Status {
	return fs.guarded(in.Caller, func(r request) error {
		return r.inDirectory(in.NodeId, func(dir *subject) error { return r.createIn(dir, c, out) })
	})
}

// inDirectory runs f on a directory whose path and attributes hold still. It is not described.
func (r request) inDirectory(id uint64, f func(dir *subject) error) (err error) {
	n, dir := r.nodes.Get(id), new(subject)
	claim, err := r.claim(tree.Want{Node: n, Mode: tree.Insert})
	if err != nil {
		return err
	}
	defer claim.Release()
	if dir.Ref, err = r.nodes.Reach(n, &dir.stat); err != nil {
		return err
	}
	defer dir.Done()
	return f(dir)
}

func (r request) createIn(dir *subject, c *creation, out *fuse.EntryOut) error {
	mode := r.modeToCreate(dir, c.mode)
	predicted, err := r.predict(dir, c, mode)
	if err != nil {
		return err
	}
	if err := r.admit(&fsmodel.Operation{Op: fsmodel.Create, Does: c.does, File: predicted, Target: c.target}); err != nil {
		return err
	}
	s, unrecorded := new(subject), false
	defer func() {
		if unrecorded {
			r.unmake(dir, c)
		}
	}()
	err = r.asCaller(func() error {
		unix.Umask(int(c.umask)) // of this thread alone
		var file backing.File
		err := r.orphans.withTheirSpace(func() (err error) {
			file, err = c.make(dir.Ref, mode)
			return err
		})
		if err != nil {
			return err
		}
		unrecorded = true
		return r.adopt(dir, c, file, s)
	})
	if err == nil {
		err = r.recordNew(s, c, out)
	}
	unrecorded = unrecorded && err != nil
	return err
}

// adopt gives a new file its node. It runs as the caller, which saves begin from changing credentials again.
func (r request) adopt(dir *subject, c *creation, file backing.File, s *subject) (err error) {
	if file < 0 {
		if file, err = dir.File.Child(c.name, c.mode&unix.S_IFMT == unix.S_IFDIR); err != nil {
			return err
		}
	}
	if err := file.Stat(&s.stat); err != nil {
		file.Close()
		return err
	}
	if s.Ref, err = r.nodes.Adopt(dir.Node, c.name, file, &s.stat); err == nil && c.does != 0 && r.noPassthrough == "" {
		s.Node.IO.Lock()
		defer s.Node.IO.Unlock()
		r.openBacking(s.Node)
	}
	return err
}

// recordNew judges a file as it has turned out, and hands its node to the kernel or gives it up.
func (r request) recordNew(s *subject, c *creation, out *fuse.EntryOut) error {
	defer r.nodes.Forget(s.Node, 1)
	defer s.Done()
	if err := r.describe(s); err != nil {
		return err
	}
	if inode.Birth(&s.stat.Statx_t).IsZero() {
		r.births.note(&s.file)
	}
	if err := r.record(&fsmodel.Operation{Op: fsmodel.Create, Does: c.does, File: &s.file, Target: c.target}); err != nil {
		return err
	}
	r.nodes.Hold(s.Node)
	r.fillEntry(out, s.Node, &s.stat)
	if c.made != nil {
		c.made(r, s)
	}
	return nil
}

// unmake removes a file that nobody has seen: it lost a race for the last of a quota, or could not be recorded.
func (r request) unmake(dir *subject, c *creation) {
	flags := 0
	if c.mode&unix.S_IFMT == unix.S_IFDIR {
		flags = unix.AT_REMOVEDIR
	}
	if err := unix.Unlinkat(int(dir.File), c.name, flags); err != nil {
		r.logger.Error("cannot remove a file whose creation was refused",
			"path", r.nodes.Path(dir.Node, c.name), "cause", err.Error())
	}
	mtime := unix.Timespec{Sec: dir.stat.Mtime.Sec, Nsec: int64(dir.stat.Mtime.Nsec)}
	_ = dir.File.SetTimes(unix.Timespec{Nsec: unix.UTIME_OMIT}, mtime) // without root, only the owner can
}

// modeToCreate keeps a user from making a setgid program of a group that is not theirs. Linux does so since 6.0.
func (r request) modeToCreate(dir *subject, mode uint32) uint32 {
	const setgidProgram = unix.S_ISGID | unix.S_IXGRP
	if mode&setgidProgram == setgidProgram && dir.stat.Mode&unix.S_ISGID != 0 && !r.mayKeepSetgid(dir.stat.Gid) {
		return mode &^ unix.S_ISGID
	}
	return mode
}

// predict describes a file that does not exist yet.
func (r request) predict(dir *subject, c *creation, mode uint32) (*fsmodel.File, error) {
	file := &fsmodel.File{
		Paths: []string{r.nodes.Path(dir.Node, c.name)}, Mode: mode, UID: r.caller.Uid, GID: r.caller.Gid,
		Links: 1, Size: int64(len(c.target)), Mtime: time.Now(), Birth: time.Now(),
	}
	if dir.stat.Mode&unix.S_ISGID != 0 {
		file.GID = dir.stat.Gid
		if mode&unix.S_IFMT == unix.S_IFDIR {
			file.Mode |= unix.S_ISGID
		}
	}
	if mode&unix.S_IFMT == unix.S_IFLNK {
		return file, nil
	}
	mask, err := dir.File.CreationMask(c.umask)
	file.Mode &^= mask
	return file, err
}
