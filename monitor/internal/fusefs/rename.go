package fusefs

import (
	"slices"
	"strconv"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

func (fs *fileSystem) Rename(_ <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	if in.Flags&^(unix.RENAME_NOREPLACE|unix.RENAME_EXCHANGE) != 0 {
		return fuse.EINVAL // a whiteout would be a file that nobody judged
	}
	return fs.guarded(in.Caller, func(r request) error {
		return fs.withEntry(in.NodeId, oldName, func(from entry) error {
			return fs.withEntry(in.Newdir, newName, func(to entry) error { return r.rename(from, to, uint(in.Flags)) })
		})
	})
}

func (r request) rename(from, to entry, flags uint) error {
	exchange := flags&unix.RENAME_EXCHANGE != 0
	switch {
	case to.node == nil && exchange:
		return unix.ENOENT
	case to.node != nil && flags&unix.RENAME_NOREPLACE != 0:
		return unix.EEXIST
	case to.node != nil && to.node == from.node:
		return unix.ESTALE // the kernel would have done nothing, had it known
	}
	defer r.nodes.Claim(
		tree.Want{Node: from.node, Mode: tree.Move}, tree.Want{Node: to.node, Mode: tree.Move},
		tree.Want{Node: to.dir.Node, Mode: tree.Observe},
	).Release()

	moved, err := r.inspectEntry(from)
	if err != nil {
		return err
	}
	defer moved.Done()
	var other *subject
	if to.node != nil {
		if other, err = r.inspectEntry(to); err != nil {
			return err
		}
		defer other.Done()
	}
	op, complete := r.describeRename(moved, other, r.nodes.Path(to.dir.Node, to.name), exchange)
	if !complete {
		if !r.permissive {
			return unix.EXDEV
		}
		op.Beneath = nil
	}
	if err := r.refuseSplit(op); err != nil {
		return err
	}
	return r.do(op, func() error {
		if err := unix.Renameat2(int(from.dir.File), from.name, int(to.dir.File), to.name, flags); err != nil {
			return err
		}
		r.nodes.Renamed(from.node, from.dir.Node, from.name, to.dir.Node, to.name)
		if exchange {
			r.nodes.Renamed(to.node, to.dir.Node, to.name, from.dir.Node, from.name)
		} else if other != nil {
			r.unlinked(other, to)
		}
		return nil
	})
}

// describeRename is not complete if it cannot list the files beneath that the rename affects.
func (r request) describeRename(moved, other *subject, to string, exchange bool) (op *fsmodel.Operation, complete bool) {
	op = &fsmodel.Operation{Op: fsmodel.Rename, File: &moved.file, To: to}
	complete = r.addBeneath(op, moved, to)
	if other != nil {
		op.Other = &other.file
	}
	if exchange {
		op.Op = fsmodel.Exchange
		complete = complete && r.addBeneath(op, other, moved.file.Paths[0])
	}
	return op, complete && len(op.Beneath) <= fsmodel.MaxBeneath
}

func (r request) addBeneath(op *fsmodel.Operation, dir *subject, to string) bool {
	if !dir.Node.IsDir() {
		return true
	}
	files, err := affectedBeneath(r.model, int(dir.File), dir.file.Paths[0], to)
	named := map[string]bool{} // a file may be here under a thousand names, and have many more
	for _, file := range files {
		if file.Links > 1 && file.Mode&unix.S_IFMT != unix.S_IFDIR && !named[file.ID] {
			named[file.ID] = true
			r.addOtherNames(dir.Node, file)
		}
	}
	op.Beneath = append(op.Beneath, files...)
	return err == nil
}

func (r request) addOtherNames(dir *tree.Node, file *fsmodel.File) {
	number, _, _ := strings.Cut(file.ID, "-")
	ino, _ := strconv.ParseUint(number, 10, 64)
	own := file.Paths[0]
	others := slices.DeleteFunc(r.nodes.LinkedPaths(dir, ino, own), func(path string) bool { return path == own })
	file.Paths = append(file.Paths, others...)
}

// refuseSplit keeps a file from having two views. It answers EXDEV, so that the caller copies instead, unless a policy
// has a plainer refusal.
func (r request) refuseSplit(op *fsmodel.Operation) error {
	if r.permissive || !r.model.Splits(op) {
		return nil
	}
	if err := r.admit(op); err != nil {
		return err
	}
	return unix.EXDEV
}

func (fs *fileSystem) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	return fs.guarded(in.Caller, func(r request) error {
		return fs.reached(in.NodeId, func(dir tree.Ref) error { return r.link(fs.nodes.Get(in.Oldnodeid), dir, name, out) })
	})
}

func (r request) link(n *tree.Node, dir tree.Ref, name string, out *fuse.EntryOut) error {
	defer r.nodes.Claim(tree.Want{Node: n, Mode: tree.Move}, tree.Want{Node: dir.Node, Mode: tree.Observe}).Release()
	s, err := r.inspect(n)
	if err != nil {
		return err
	}
	defer s.Done()
	op := &fsmodel.Operation{Op: fsmodel.Link, File: &s.file, To: r.nodes.Path(dir.Node, name)}
	if err := r.refuseSplit(op); err != nil {
		return err
	}
	err = r.do(op, func() error {
		err := r.orphans.withTheirSpace(func() error { return s.File.Link(dir.File, name) })
		if err == nil {
			r.nodes.Linked(n, dir.Node, name, s.stat.Nlink+1)
			r.orphans.remove(n)
		}
		return err
	})
	if err == nil {
		err = s.File.Stat(&s.stat)
	}
	if err == nil {
		r.nodes.Hold(n)
		r.fillEntry(out, n, &s.stat)
	}
	return err
}
