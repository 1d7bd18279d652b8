package fusefs

import (
	"errors"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// entry is a name in a directory that the kernel has locked.
type entry struct {
	dir  tree.Ref
	name string
	// node is nil if the name is free.
	node *tree.Node
}

// withEntry looks a name up, verifies its paths, and keeps its node for the length of f.
func (r request) withEntry(dirID uint64, name string, f func(entry) error) error {
	return r.reached(dirID, func(dir tree.Ref) error {
		if err := r.verify(dir.Node); err != nil {
			return err
		}
		var stat backing.Stat
		n, err := r.nodes.Lookup(dir, name, &stat)
		if errors.Is(err, unix.ENOENT) {
			return f(entry{dir, name, nil})
		}
		if err != nil {
			return err
		}
		defer r.nodes.Forget(n, 1)
		if stat.Nlink > 1 && !n.IsDir() {
			if err := r.verify(n); err != nil {
				return err
			}
		}
		return f(entry{dir, name, n})
	})
}

// inspectEntry is inspect, with the entry's path first.
func (r request) inspectEntry(e entry) (*subject, error) {
	if e.node == nil {
		return nil, unix.ENOENT
	}
	s, err := r.inspect(e.node)
	if err == nil && len(s.file.Paths) > 1 {
		s.calledBy(r.nodes.Path(e.dir.Node, e.name))
	}
	return s, err
}

func (fs *fileSystem) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return fs.remove(in, name, 0)
}

func (fs *fileSystem) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return fs.remove(in, name, unix.AT_REMOVEDIR)
}

func (fs *fileSystem) remove(in *fuse.InHeader, name string, flags int) fuse.Status {
	return fs.guarded(in.Caller, func(r request) error {
		return r.withEntry(in.NodeId, name, func(e entry) error {
			defer r.claimVerified(tree.Want{Node: e.node, Mode: tree.Move}).Release()
			s, err := r.inspectEntry(e)
			if err != nil {
				return err
			}
			defer s.Done()
			op := &fsmodel.Operation{Op: fsmodel.Delete, File: &s.file}
			return r.do(op, func() error {
				err := unix.Unlinkat(int(e.dir.File), name, flags)
				if err == nil {
					fs.unlinked(s, e)
					r.model.NoteDone(op)
				}
				return err
			})
		})
	})
}

func (fs *fileSystem) unlinked(s *subject, e entry) {
	if fs.nodes.Unlinked(s.Node, e.dir.Node, e.name, s.stat.Nlink) {
		fs.retain(s)
	}
}

// retain keeps a file that has lost its last name within reach until the kernel forgets it. If the user who has it open
// has too many of those, it lasts only as long as the cache has room.
//
// The kernel forgets a moment after the caller has moved on, which is too late for a write to a full disk. There a file
// that nobody has open goes at once, although an O_PATH descriptor may still refer to it.
func (fs *fileSystem) retain(s *subject) {
	io := &s.Node.IO
	io.Lock()
	defer io.Unlock()
	if io.Opens == 0 && s.holdsScarceSpace() {
		fs.closeIdleBacking(io)
		s.Discard()
		return
	}
	fs.orphans.add(s.Node)
	fs.nodes.Favour(s.Node, true)
	if io.Opens > 0 {
		s.Pin(io.Opener)
	}
}
