package fusefs

import (
	"errors"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// This file has the operations that no policy sees.

// reached runs f on the file of a node, without a claim.
func (fs *fileSystem) reached(id uint64, f func(tree.Ref) error) error {
	ref, err := fs.nodes.Reach(fs.nodes.Get(id), nil)
	if err != nil {
		return err
	}
	defer ref.Done()
	return f(ref)
}

func (fs *fileSystem) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return fs.status(fs.reached(in.NodeId, func(dir tree.Ref) error {
		// A working directory that was moved out of the tree must not go on showing what is in it.
		if err := fs.nodes.Verify(dir.Node, tree.WithinASecond); err != nil {
			return err
		}
		err := fs.lookup(dir, name, out)
		if absent := fs.cachingOf(dir.Node).absent; absent > 0 && errors.Is(err, unix.ENOENT) {
			out.SetEntryTimeout(absent)
			return nil
		}
		return err
	}))
}

func (fs *fileSystem) lookup(dir tree.Ref, name string, out *fuse.EntryOut) error {
	if isDots(name) { // the kernel resolves these itself
		return unix.EINVAL
	}
	var stat backing.Stat
	n, err := fs.nodes.Lookup(dir, name, &stat)
	if err == nil {
		fs.fillEntry(out, n, &stat)
	}
	return err
}

func isDots(name string) bool { return name == "." || name == ".." }

func (fs *fileSystem) Forget(id, count uint64) { fs.nodes.Forget(fs.nodes.Get(id), count) }

func (fs *fileSystem) forgotten(n *tree.Node) {
	fs.closeBacking(n)
	fs.orphans.remove(n)
	fs.identities.drop(n)
	fs.staleInListing(n)
	fs.nodePeak.update(fs.nodes.Len())
}

func (fs *fileSystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return fs.status(fs.getAttr(fs.nodes.Get(in.NodeId), in.Pid, out))
}

func (fs *fileSystem) getAttr(n *tree.Node, tid uint32, out *fuse.AttrOut) error {
	var stat backing.Stat
	err := fs.nodes.Stat(n, &stat)
	if isImmutableFile(&stat) && asksIfWritable(tid) {
		return unix.EPERM
	}
	fs.fillAttr(&out.Attr, n, &stat)
	out.SetTimeout(fs.attrTimeout(n, &stat))
	return err
}

func (fs *fileSystem) Statx(_ <-chan struct{}, in *fuse.StatxIn, out *fuse.StatxOut) fuse.Status {
	var stat backing.Stat
	n := fs.nodes.Get(in.NodeId)
	err := fs.nodes.Stat(n, &stat)
	out.FromStatx(&stat.Statx_t)
	out.Ino = fs.nodes.Ino(n, stat.Ino)
	out.SetTimeout(fs.attrTimeout(n, &stat))
	return fs.status(err)
}

func (fs *fileSystem) fillEntry(out *fuse.EntryOut, n *tree.Node, stat *backing.Stat) {
	out.NodeId, out.Generation = n.ID(), uint64(n.Generation())
	out.SetEntryTimeout(fs.cachingOf(n).present)
	out.SetAttrTimeout(fs.attrTimeout(n, stat))
	fs.fillAttr(&out.Attr, n, stat)
}

func (fs *fileSystem) fillAttr(out *fuse.Attr, n *tree.Node, stat *backing.Stat) {
	*out = fuse.Attr{
		Ino: fs.nodes.Ino(n, stat.Ino), Size: stat.Size, Blocks: stat.Blocks, Blksize: stat.Blksize,
		Atime: uint64(stat.Atime.Sec), Atimensec: stat.Atime.Nsec,
		Mtime: uint64(stat.Mtime.Sec), Mtimensec: stat.Mtime.Nsec,
		Ctime: uint64(stat.Ctime.Sec), Ctimensec: stat.Ctime.Nsec,
		Mode: uint32(stat.Mode), Nlink: stat.Nlink, Owner: fuse.Owner{Uid: stat.Uid, Gid: stat.Gid},
		Rdev: uint32(unix.Mkdev(stat.Rdev_major, stat.Rdev_minor)),
	}
}

func (fs *fileSystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) (target []byte, _ fuse.Status) {
	err := fs.reached(in.NodeId, func(ref tree.Ref) (err error) {
		target, err = ref.File.Readlink()
		return err
	})
	return target, fs.status(err)
}

func (fs *fileSystem) StatFs(_ <-chan struct{}, in *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	return fs.status(fs.reached(in.NodeId, func(ref tree.Ref) error {
		var stat unix.Statfs_t
		err := unix.Fstatfs(int(ref.File), &stat)
		*out = fuse.StatfsOut{
			Blocks: stat.Blocks, Bfree: stat.Bfree, Bavail: stat.Bavail, Files: stat.Files, Ffree: stat.Ffree,
			Bsize: uint32(stat.Bsize), Frsize: uint32(stat.Frsize), NameLen: uint32(stat.Namelen),
		}
		return err
	}))
}
