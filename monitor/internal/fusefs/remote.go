package fusefs

import (
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// isRemote reports whether a file is on a file system that is not known to be local.
//
// On a local one, capabilities pass the permission checks and close never fails. A remote one has a server that judges each
// caller, and may report a failed write only at close. So there every request acts as its caller, and there is no
// passthrough, which would do all I/O as the first opener and lose those errors.
func isRemote(file backing.File) (bool, error) {
	var system unix.Statfs_t
	if err := unix.Fstatfs(int(file), &system); err != nil {
		return true, err
	}
	const zfs, ntfs3, jfs, hfsplus = 0x2fc12fc1, 0x7366746e, 0x3153464a, 0x482b
	switch uint32(system.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, zfs,
		unix.BCACHEFS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.RAMFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, unix.ECRYPTFS_SUPER_MAGIC,
		unix.MSDOS_SUPER_MAGIC, unix.EXFAT_SUPER_MAGIC, ntfs3, jfs, hfsplus, unix.NILFS_SUPER_MAGIC, unix.REISERFS_SUPER_MAGIC,
		unix.SQUASHFS_MAGIC, unix.EROFS_SUPER_MAGIC_V1, unix.ISOFS_SUPER_MAGIC, unix.UDF_SUPER_MAGIC:
		return false, nil
	}
	return true, nil
}

// remotes remembers isRemote for the root, and for each mount that is nested in the tree.
type remotes struct {
	root   bool
	mu     sync.Mutex
	nested map[uint16]bool
}

func (fs *fileSystem) onRemote(n *tree.Node) bool {
	r := &fs.remotes
	if !n.IsNested() {
		return r.root
	}
	r.mu.Lock()
	remote, known := r.nested[n.Volume()]
	r.mu.Unlock()
	if known {
		return remote
	}
	err := fs.reached(n.ID(), func(ref tree.Ref) (err error) {
		remote, err = isRemote(ref.File)
		return err
	})
	if err != nil {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.nested[n.Volume()] = remote
	return remote
}

// Enter implements conn.FileSystem.
func (fs *fileSystem) Enter(in *fuse.InHeader) (leave func(), _ fuse.Status) {
	if !fs.privileged || !fs.onRemote(fs.nodes.Get(in.NodeId)) {
		return nil, fuse.OK
	}
	leave, err := fs.creds.Assume(identityOf(in.Caller))
	return leave, fs.status(err)
}

// identityOf adds the caller's groups, unless the thread acts with other credentials than its own.
func identityOf(caller fuse.Caller) creds.Identity {
	id := creds.Identity{UID: caller.Uid, GID: caller.Gid}
	if thread, known := creds.IdentityOf(caller.Pid); known && thread.UID == caller.Uid {
		id.Groups = thread.Groups
	}
	return id
}

// setOpener notes where a handle's file is, and for a remote one as whom its I/O is done.
func (r request) setOpener(h *handle) {
	if h.remote = r.onRemote(h.node); h.remote && r.privileged {
		h.identity = new(identityOf(r.caller))
	}
}

// overridesPermissions reports whether the daemon may change a file in ways that the caller may not.
func (fs *fileSystem) overridesPermissions(n *tree.Node) bool {
	return fs.privileged && !fs.onRemote(n)
}
