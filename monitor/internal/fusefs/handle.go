package fusefs

import (
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/slab"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// handle is an open file or directory. It is opened beneath only when that is needed, and again if the cache has
// closed it, so no number of handles uses up the daemon's descriptors.
type handle struct {
	node   *tree.Node
	slot   fdcache.Slot
	flags  int // to open it with
	opener fuse.Owner
	// identity is the opener's, where the file system beneath must see that. Otherwise it is nil.
	identity *creds.Identity

	writes, executes bool
	created          bool // this open made the file
	remote           bool // the file system beneath is not local
	wantsDirect      bool // it was opened with O_DIRECT
	flushEachWrite   bool
	maps             bool // it counts among the node's Mappers
	direct           bool // the kernel leaves O_SYNC to the daemon
	writesUnseen     bool // they pass through
	mayDropDirect    bool
	appendOnly       bool // the file is, as by chattr +a
}

type handles struct {
	sync.Mutex
	slab.Slab[handle]
}

// newHandle takes the flags that the caller opened with.
func (fs *fileSystem) newHandle(n *tree.Node, flags uint32, opener fuse.Owner) *handle {
	h := &handle{node: n, flags: flagsBeneath(flags), opener: opener, mayDropDirect: mayDropDirect(flags)}
	h.wantsDirect = flags&unix.O_DIRECT != 0
	fs.descriptors.Favour(&h.slot, true)
	return h
}

// publish returns the kernel's number for a handle.
func (fs *fileSystem) publish(h *handle) uint64 {
	fs.handles.Lock()
	defer fs.handles.Unlock()
	return uint64(fs.handles.Add(h))
}

func (fs *fileSystem) handle(number uint64) *handle {
	fs.handles.Lock()
	defer fs.handles.Unlock()
	return fs.handles.Get(uint32(number))
}

func (fs *fileSystem) withdraw(number uint64) *handle {
	fs.handles.Lock()
	defer fs.handles.Unlock()
	defer fs.handles.Remove(uint32(number))
	return fs.handles.Get(uint32(number))
}

// isRunning looks through all handles, so it is for rare questions.
func (fs *fileSystem) isRunning(n *tree.Node) bool {
	fs.handles.Lock()
	defer fs.handles.Unlock()
	return fs.handles.Any(func(h *handle) bool { return h.node == n && h.executes })
}

// opened runs f on a handle's descriptor.
func (fs *fileSystem) opened(h *handle, f func(fd int) error) error {
	if h.identity != nil {
		leave, err := fs.creds.Assume(*h.identity)
		if err != nil {
			return err
		}
		defer leave()
	}
	fd, ok := fs.descriptors.Use(&h.slot)
	if !ok {
		file, err := fs.reopen(h)
		if err != nil {
			return err
		}
		fd = fs.descriptors.Fill(&h.slot, int(file))
	}
	defer fs.descriptors.Done(&h.slot)
	return f(fd)
}

func (fs *fileSystem) openNow(h *handle) error { return fs.opened(h, func(int) error { return nil }) }

func (fs *fileSystem) reopen(h *handle) (backing.File, error) {
	ref, err := fs.nodes.Reach(h.node, nil)
	if err != nil {
		return -1, err
	}
	defer ref.Done()
	if h.node.IsDir() && fs.privileged && !h.remote { // quicker, but it needs the right to search
		return ref.File.OpenChild(".", h.flags, 0)
	}
	return ref.File.Reopen(h.flags)
}

// keep gives a handle a descriptor that is open already.
func (fs *fileSystem) keep(h *handle, file backing.File) {
	fs.descriptors.Fill(&h.slot, int(file))
	fs.descriptors.Done(&h.slot)
}

// join counts a handle among the opens of its node, whose IO is locked.
func (fs *fileSystem) join(h *handle) {
	io := &h.node.IO
	if io.Opens++; io.Opens == 1 {
		io.Opener = h.opener.Uid
		fs.nodes.Favour(h.node, true)
	}
	if h.writes {
		io.Writers++
	}
	if h.maps {
		io.Mappers.Add(1)
	}
}

// release undoes join, and closes the handle.
func (fs *fileSystem) release(h *handle) {
	fs.descriptors.Drop(&h.slot)
	io := &h.node.IO
	io.Lock()
	defer io.Unlock()
	if io.Opens--; io.Opens == 0 {
		io.Unflushed = false
		fs.nodes.Favour(h.node, false)
		fs.orphans.closed(h.node)
	}
	if h.writes {
		io.Writers--
	}
	if h.maps {
		io.Mappers.Add(-1)
	}
}
