package fusefs

import (
	"errors"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

func (fs *fileSystem) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	return fs.guarded(in.Caller, func(r request) error {
		return fs.reached(in.NodeId, func(dir tree.Ref) error { return r.link(fs.nodes.Get(in.Oldnodeid), dir, name, out) })
	})
}

func (r request) link(n *tree.Node, dir tree.Ref, name string, out *fuse.EntryOut) error {
	claim, err := r.claim(tree.Want{Node: n, Mode: tree.Move}, tree.Want{Node: dir.Node, Mode: tree.Insert})
	if err != nil {
		return err
	}
	defer claim.Release()
	s, err := r.inspect(n)
	if err != nil {
		return err
	}
	defer s.Done()
	op := &fsmodel.Operation{Op: fsmodel.Link, File: &s.file, To: r.nodes.Path(dir.Node, name)}
	if !r.permissive && r.model.Splits(op) {
		return r.refuseSplit(op)
	}
	err = r.do(op, func() error {
		err := r.orphans.withTheirSpace(func() error { return s.File.Link(dir.File, name) })
		if err == nil {
			r.nodes.Linked(n, dir.Node, name, s.stat.Nlink+1)
			r.orphans.remove(n)
		}
		return err
	})
	if errors.Is(err, unix.EXDEV) {
		return r.cannotMove(op, errCrossDevice)
	}
	if err == nil {
		err = s.File.Stat(&s.stat)
	}
	if err == nil {
		r.nodes.Hold(n)
		r.fillEntry(out, n, &s.stat)
	}
	return err
}
