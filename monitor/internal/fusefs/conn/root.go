package conn

import (
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
)

// treeRootID is the file system's root as the child of the synthetic root. Its low 32 bits are still FUSE_ROOT_ID.
const treeRootID = 1<<32 | fuse.FUSE_ROOT_ID

// UseSyntheticRoot chooses whether the kernel's root is the file system's, or a directory that holds only that, under the
// name mounttable.TreeName. It must be settled before anyone else can reach the mount.
//
// The kernel never caches the ACL of its root, which it makes before INIT. Everyone but the root's owner would pay a
// request for each path through it. It does cache the ACL of the child.
func (c *Conn) UseSyntheticRoot(use bool) { c.syntheticRoot.Store(use) }

// serveSyntheticRoot answers just what the lookup of the child needs. No attribute may be cached.
func (w *worker) serveSyntheticRoot(request []byte) int {
	in, body := header(request), unsafe.Pointer(&w.out[outHeaderSize])
	directory := fuse.Attr{Ino: 1, Mode: unix.S_IFDIR | 0o500, Nlink: 1}
	switch {
	case in.Opcode == opGetAttr:
		*(*fuse.AttrOut)(body) = fuse.AttrOut{Attr: directory}
		return w.setHeader(in, 0, unsafe.Sizeof(fuse.AttrOut{}))
	case in.Opcode == opLookup && unix.ByteSliceToString(request[unsafe.Sizeof(*in):]) == mounttable.TreeName:
		*(*fuse.EntryOut)(body) = fuse.EntryOut{NodeId: treeRootID, Attr: directory, EntryValid: 1 << 30}
		return w.setHeader(in, 0, unsafe.Sizeof(fuse.EntryOut{}))
	case in.Opcode == opGetXattr:
		return w.refuse(in, unix.ENODATA)
	}
	return w.refuse(in, unix.EACCES)
}
