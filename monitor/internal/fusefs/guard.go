package fusefs

import (
	"context"
	"errors"
	"slices"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/linux/inode"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// Guard is the part of *guard.Guard that the file system uses. Its methods are called concurrently, and may take their
// time. They must not touch the mount.
type Guard interface {
	Rules() guard.Rules
	Decide(ctx context.Context, rules guard.Rules, op *fsmodel.Operation, intent guard.Intent) guard.Decision
	Finish(decision guard.Decision, succeeded bool)
}

// request is an operation that the guard must see.
type request struct {
	*fileSystem
	set    *policy.Set
	model  *fsmodel.Model
	caller fuse.Caller
	// outdated is set if a reload came between describing the operation and deciding it.
	outdated *bool
}

// guarded runs an operation under the policies in force. What must be read of a file depends on the policies, so the
// operation starts over if they were replaced before it was decided.
func (fs *fileSystem) guarded(caller fuse.Caller, operate func(request) error) fuse.Status {
	for {
		rules, outdated := fs.guard.Rules(), false
		if err := operate(request{fs, rules.Set, rules.Model, caller, &outdated}); !outdated {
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

// decide asks the guard, and returns the caller's error unless the operation is allowed.
func (r request) decide(op *fsmodel.Operation, intent guard.Intent) (guard.Decision, error) {
	op.Caller = fsmodel.Caller{UID: r.caller.Uid, GID: r.caller.Gid, PID: r.caller.Pid}
	if err := checkLimits(op); err != nil {
		return guard.Decision{}, err
	}
	r.noteHazards(op)
	// A signal does not cancel a decision: ext4 never fails an open with EINTR, so programs do not try again.
	decision := r.guard.Decide(context.Background(), guard.Rules{Set: r.set, Model: r.model}, op, intent)
	switch decision.Outcome {
	case ledger.Allowed:
		return decision, nil
	case ledger.Denied:
		return decision, unix.EACCES
	}
	*r.outdated = decision.Outcome == ledger.Outdated
	return decision, unix.EIO
}

// admit refuses an operation just as do would, and leaves no trace of one that it allows.
func (r request) admit(op *fsmodel.Operation) error {
	_, err := r.decide(op, guard.Precheck)
	return err
}

// record is for an operation that cannot fail any more.
func (r request) record(op *fsmodel.Operation) error {
	_, err := r.decide(op, guard.Record)
	return err
}

// do performs an operation if it is allowed, and takes its step back if it fails. An operation that may take up space
// is performed as the caller, whose quota it is.
func (r request) do(op *fsmodel.Operation, perform func() error) (err error) {
	decision, err := r.decide(op, guard.Attempt)
	if err != nil {
		return err
	}
	defer func() { r.guard.Finish(decision, err == nil) }() // an operation that panics may have happened, so it counts
	if op.Op == fsmodel.Delete || op.Op == fsmodel.SetAttr && op.Does == fsmodel.Utime {
		return perform()
	}
	return r.asCaller(perform)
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
	claim, err := r.claim(tree.Want{Node: n, Mode: mode})
	if err != nil {
		return err
	}
	defer claim.Release()
	return r.inspected(n, f)
}

// inspected runs f on a node that has been claimed.
func (r request) inspected(n *tree.Node, f func(*subject) error) error {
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
		// Without a time of birth, a change beneath could give the node another file with the same inode number.
		if s.Node.HasBirthTime() || r.cachingOf(s.Node) == exclusive {
			r.identities.put(s.Node, id)
		}
	}
	s.file = r.fileOf(s.Node, id, &s.stat)
	if s.file.Xattrs, err = inode.Xattrs(int(s.File), "", r.model.LabelXattrs()); err != nil {
		r.logger.Warn("an operation failed because a label cannot be read", "path", s.file.Paths[0], "cause", err.Error())
	}
	return err
}

func (fs *fileSystem) fileOf(n *tree.Node, id string, stat *backing.Stat) fsmodel.File {
	file := fsmodel.File{
		ID: id, Paths: fs.nodes.Paths(n), Mode: uint32(stat.Mode), UID: stat.Uid, GID: stat.Gid,
		Links: stat.Nlink, Size: int64(stat.Size), Mtime: stat.ModTime(), Birth: inode.Birth(&stat.Statx_t),
	}
	fs.births.fill(&file)
	return file
}

// after returns a description to change into what the file will be.
func (s *subject) after() *fsmodel.File {
	after := s.file
	return &after
}

// calledBy puts first the path by which the caller named the file.
func (s *subject) calledBy(path string) {
	if at := slices.Index(s.file.Paths, path); at >= 0 {
		s.file.Paths[at] = s.file.Paths[0]
	}
	s.file.Paths[0] = path
}
