package fusefs

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// caching is for how long the kernel may trust an answer. It learns at once of changes made through the mount.
type caching struct {
	present, absent time.Duration
}

var (
	exclusive = caching{present: time.Minute, absent: time.Second}
	shared    = caching{present: time.Second}
)

func cachingFor(target *mountpoint.Target, kind uint32) caching {
	switch kind {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
		unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC:
		if target.Source == target.Dir { // a local file system, and no other way in
			return exclusive
		}
	}
	return shared
}

// cachingOf assumes nothing of a nested mount.
func (fs *fileSystem) cachingOf(n *tree.Node) caching {
	if n.IsNested() {
		return shared
	}
	return fs.caching
}

// canReopen reports whether a file at or in a node can be opened later as well as now: permissions do not stop root,
// and nothing moves behind the mount's back.
func (fs *fileSystem) canReopen(n *tree.Node) bool {
	return fs.privileged && fs.cachingOf(n) == exclusive
}

func (fs *fileSystem) attrTimeout(n *tree.Node, stat *backing.Stat) time.Duration {
	if n.IO.Mappers.Load() > 0 || isImmutableFile(stat) {
		return 0
	}
	return fs.cachingOf(n).present
}

// keepsContent reports whether a file is as it was when last opened, so that what the kernel has cached is still good.
func keepsContent(n *tree.Node, stat *backing.Stat) bool { return restamp(n, stat, stat.Size) }

// keepsListing reports whether the kernel should list a directory from its cache. A fresh listing also renews the
// attributes of all that is in it, far more cheaply than a request for each. So the cache is used only while those last.
func (fs *fileSystem) keepsListing(dir *tree.Node, stat *backing.Stat) bool {
	return restamp(dir, stat, uint64(time.Now().UnixNano()/int64(fs.cachingOf(dir).present)))
}

// staleInListing notes that the kernel is about to lose a node's attributes.
func (fs *fileSystem) staleInListing(n *tree.Node) {
	if dir := fs.nodes.Parent(n); dir != nil {
		dir.IO.Stamp.Store(0)
	}
}

func restamp(n *tree.Node, stat *backing.Stat, more uint64) (unchanged bool) {
	stamp := ((uint32(stat.Ctime.Sec)*1e9+stat.Ctime.Nsec)*31+uint32(more))<<1 | 1
	return n.IO.Stamp.Swap(stamp) == stamp
}
