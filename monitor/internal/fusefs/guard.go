package fusefs

import (
	"errors"
	"slices"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/linux/inode"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// Guard decides what may happen. Its methods are called concurrently, and may take their time. They must not touch the
// mount.
//
// They return ErrRefused or fsmodel.ErrLabelProtected for EACCES, and ErrStaleModel if the model is no longer the one
// in force. Any other error of their own becomes EIO, and is theirs to log.
type Guard interface {
	// Model returns the model of the policies in force.
	Model() *fsmodel.Model
	// Admit refuses an operation just as Do would. If it does not, it leaves no trace.
	Admit(model *fsmodel.Model, op *fsmodel.Operation) error
	// Do judges an operation and records it durably. Then it calls perform, unless that is nil, on the same goroutine.
	// If perform fails, the operation does not count, and Do returns an error.
	Do(model *fsmodel.Model, op *fsmodel.Operation, perform func() error) error
}

var (
	// ErrRefused says that a policy forbids an operation.
	ErrRefused = errors.New("refused by a policy")
	// ErrStaleModel has the operation described again, for the new policies.
	ErrStaleModel = errors.New("the policies have changed")
)

// request is an operation that the guard must see.
type request struct {
	*fileSystem
	model  *fsmodel.Model
	caller fuse.Caller
}

// guarded runs an operation under the policies in force.
func (fs *fileSystem) guarded(caller fuse.Caller, operate func(request) error) fuse.Status {
	for {
		if err := operate(request{fs, fs.guard.Model(), caller}); !errors.Is(err, ErrStaleModel) {
			return fs.status(err)
		}
	}
}

func (fs *fileSystem) status(err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	errno, ok := errors.AsType[unix.Errno](err)
	if !ok || errno == unix.EMFILE {
		fs.logger.Warn("a request failed", "cause", err.Error())
	}
	if !ok {
		return fuse.EIO
	}
	return fuse.Status(errno)
}

// verdict turns the guard's answer into the caller's.
func verdict(err error) error {
	switch {
	case err == nil || errors.Is(err, ErrStaleModel):
		return err
	case errors.Is(err, ErrRefused) || errors.Is(err, fsmodel.ErrLabelProtected):
		return unix.EACCES
	}
	return unix.EIO
}

func (r request) sign(op *fsmodel.Operation) *fsmodel.Operation {
	op.Caller = fsmodel.Caller{UID: r.caller.Uid, GID: r.caller.Gid, PID: r.caller.Pid}
	return op
}

func (r request) admit(op *fsmodel.Operation) error {
	return verdict(r.guard.Admit(r.model, r.sign(op)))
}

// record is for an operation that cannot fail any more.
func (r request) record(op *fsmodel.Operation) error {
	return verdict(r.guard.Do(r.model, r.sign(op), nil))
}

// do performs an operation if it is allowed. What may take up space is done as the caller, whose quota it is.
func (r request) do(op *fsmodel.Operation, perform func() error) error {
	var failure error
	err := r.guard.Do(r.model, r.sign(op), func() error {
		if op.Op == fsmodel.Delete || op.Op == fsmodel.SetAttr && op.Does == fsmodel.Utime {
			failure = perform()
		} else {
			failure = r.asCaller(perform)
		}
		return failure
	})
	if failure != nil {
		return failure
	}
	return verdict(err)
}

func (r request) asCaller(f func() error) error { return r.creds.As(r.caller.Uid, r.caller.Gid, f) }

// subject is a file that an operation acts on. The description is of the descriptor's own file.
type subject struct {
	tree.Ref
	stat backing.Stat
	file fsmodel.File
}

// inspect reaches and describes a node that has been claimed. The caller calls Done.
func (r request) inspect(n *tree.Node) (_ *subject, err error) {
	s := new(subject)
	if s.Ref, err = r.nodes.Reach(n, &s.stat); err != nil {
		return nil, err
	}
	if err := r.describe(s); err != nil {
		s.Done()
		return nil, err
	}
	return s, nil
}

// with runs f on a node that it has claimed and inspected.
func (r request) with(n *tree.Node, mode tree.Mode, f func(*subject) error) error {
	defer r.nodes.Claim(tree.Want{Node: n, Mode: mode}).Release()
	s, err := r.inspect(n)
	if err != nil {
		return err
	}
	defer s.Done()
	return f(s)
}

func (r request) describe(s *subject) (err error) {
	id := r.identities.get(s.Node)
	if id == "" {
		if id, err = r.ids.Of(int(s.File), "", s.stat.Dev(), s.stat.Ino); err != nil {
			return err
		}
		r.identities.put(s.Node, id)
	}
	s.file = r.fileOf(s.Node, id, &s.stat)
	if s.file.Xattrs, err = inode.Xattrs(int(s.File), "", r.model.LabelXattrs()); err != nil {
		r.logger.Warn("an operation failed because a label cannot be read", "path", s.file.Paths[0], "cause", err.Error())
	}
	return err
}

func (fs *fileSystem) fileOf(n *tree.Node, id string, stat *backing.Stat) fsmodel.File {
	return fsmodel.File{
		ID: id, Paths: fs.nodes.Paths(n), Mode: uint32(stat.Mode), UID: stat.Uid, GID: stat.Gid,
		Links: stat.Nlink, Size: int64(stat.Size), Mtime: stat.ModTime(),
	}
}

// after returns a description to change into what the file will be.
func (s *subject) after() *fsmodel.File {
	after := s.file
	return &after
}

// calledBy puts first the path by which the caller named the file.
func (s *subject) calledBy(path string) {
	if at := slices.Index(s.file.Paths, path); at > 0 {
		s.file.Paths[0], s.file.Paths[at] = path, s.file.Paths[0]
	}
}
