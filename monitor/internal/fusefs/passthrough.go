package fusefs

import (
	"errors"
	"fmt"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// maxBackings bounds the files that stay set up for passthrough after their last close, which makes their next open
// cheaper. Each counts against the whole machine's limit on open files.
const maxBackings = 1 << 16

// backings is a ring of the nodes that were set up last.
type backings struct {
	mu     sync.Mutex
	nodes  []uint32
	oldest int
}

// add returns the number of the node that has to make room, or 0. Another node may have that number by now.
func (b *backings) add(node uint64) (evicted uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.nodes) < maxBackings {
		b.nodes = append(b.nodes, uint32(node))
		return 0
	}
	evicted, b.nodes[b.oldest] = uint64(b.nodes[b.oldest]), uint32(node)
	b.oldest = (b.oldest + 1) % maxBackings
	return evicted
}

func (fs *fileSystem) probePassthrough() (whyNot string) {
	if !fs.kernel.Has(fuse.CAP_PASSTHROUGH) {
		return "it needs Linux 6.9 or later, built with CONFIG_FUSE_PASSTHROUGH"
	}
	// The kernel looks at the privilege before it looks at the descriptor.
	if _, err := fs.kernel.OpenBacking(-1); errors.Is(err, unix.EPERM) {
		return "it needs CAP_SYS_ADMIN outside any user namespace"
	}
	return ""
}

// begin joins a handle to its node, and chooses how its data will travel.
//
// The opens of a file must all share one backing, or do without. It writes with the rights of whoever set it up, so
// between opens it is set up anew when root and others take turns. A user who finds root's in use writes through the daemon.
//
// The kernel does not know that a file is append-only. So the daemon takes its writes directly, which also rules out a
// shared mapping.
func (r request) begin(h *handle, stat *backing.Stat, out *fuse.OpenOut) {
	r.setOpener(h)
	io := &h.node.IO
	io.Lock()
	defer io.Unlock()
	h.writes = h.flags&unix.O_ACCMODE != unix.O_RDONLY
	isRoot := r.caller.Uid == 0
	if h.appendOnly {
		r.closeIdleBacking(io)
	} else if r.noPassthrough == "" && io.Opens == 0 && (io.Backing == 0 || h.writes && io.Unlimited != isRoot) {
		r.closeIdleBacking(io)
		_ = r.asCaller(func() error { r.openBacking(h.node); return nil })
	}
	*out = fuse.OpenOut{BackingID: io.Backing}
	if r.skipsFlush(h) {
		io.Unflushed = true
		out.OpenFlags |= fuse.FOPEN_NOFLUSH
	}
	h.direct = h.writes && h.appendOnly
	if io.Backing != 0 {
		out.OpenFlags |= fuse.FOPEN_PASSTHROUGH
		h.maps = h.flags&unix.O_ACCMODE == unix.O_RDWR
		h.direct = h.direct || h.writes && (r.model.WatchesSize() || h.mayDropDirect || io.Unlimited && !isRoot)
		h.writesUnseen = h.writes && !h.direct
	} else if keepsContent(h.node, stat) {
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
	if h.direct {
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO
	}
	r.join(h)
}

// noteUnjudgedWriter looks, after a reload, for a file whose writes bypass the daemon although a policy limits sizes.
func (fs *fileSystem) noteUnjudgedWriter() {
	if !fs.guard.Rules().Model.WatchesSize() {
		return
	}
	var path string
	fs.handles.Lock()
	fs.handles.Any(func(h *handle) bool {
		if h.writesUnseen {
			path = fs.nodes.Paths(h.node)[0]
		}
		return h.writesUnseen
	})
	fs.handles.Unlock()
	if path != "" {
		fs.report(unjudgedWriter, fmt.Errorf("%q was opened for writing before any policy limited sizes, so its growth is not judged", path),
			"restart the programs that had files open for writing"+thenReload)
	}
}

// mayDropDirect recognises the opens of dd and its like, which turn O_DIRECT off for a last, short block. With passthrough
// the kernel would leave it on beneath, and that write would fail. Databases open for reading too, and keep their speed.
func mayDropDirect(flags uint32) bool {
	return flags&(unix.O_ACCMODE|unix.O_DIRECT) == unix.O_WRONLY|unix.O_DIRECT
}

// openBacking sets a file up for passthrough. It runs as the caller, with the node's IO locked. If it fails, as on a
// file system that is stacked too deep, the daemon serves the file.
func (r request) openBacking(n *tree.Node) {
	if r.onRemote(n) {
		return
	}
	ref, err := r.nodes.Reach(n, nil)
	if err != nil {
		return
	}
	defer ref.Done()
	if n.IO.Backing, err = r.kernel.OpenBacking(int(ref.File)); err != nil {
		return
	}
	n.IO.Unlimited = r.caller.Uid == 0
	if id := r.backings.add(n.ID()); id != 0 {
		// A file that is in use keeps its backing until the kernel forgets it.
		if oldest := r.nodes.Get(id); oldest != nil && oldest.IO.TryLock() {
			defer oldest.IO.Unlock()
			r.closeIdleBacking(&oldest.IO)
		}
	}
}

func (fs *fileSystem) closeBacking(n *tree.Node) {
	n.IO.Lock()
	defer n.IO.Unlock()
	fs.closeIdleBacking(&n.IO)
}

// closeIdleBacking needs the IO locked.
func (fs *fileSystem) closeIdleBacking(io *tree.IO) {
	if io.Backing != 0 && io.Opens == 0 {
		fs.kernel.CloseBacking(io.Backing)
		io.Backing = 0
	}
}
