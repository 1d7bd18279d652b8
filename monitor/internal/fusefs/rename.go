package fusefs

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

var (
	errSplit       = errors.New("a file with hard links would have names that a policy tells apart")
	errCrossDevice = errors.New("the file system beneath cannot move it there")
)

// renaming is a rename or an exchange in progress.
type renaming struct {
	from, to entry
	flags    uint
	// recorded holds the paths of the files beneath that were recorded before a reload made the rename start over.
	recorded map[string]bool
}

func (m *renaming) exchanges() bool { return m.flags&unix.RENAME_EXCHANGE != 0 }

func (fs *fileSystem) Rename(_ <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	if in.Flags&^(unix.RENAME_NOREPLACE|unix.RENAME_EXCHANGE) != 0 {
		return fuse.EINVAL // a whiteout would be a file that nobody judged
	}
	m := &renaming{flags: uint(in.Flags)}
	return fs.guarded(in.Caller, func(r request) error {
		return r.withEntry(in.NodeId, oldName, func(from entry) error {
			return r.withEntry(in.Newdir, newName, func(to entry) error {
				m.from, m.to = from, to
				return r.rename(m)
			})
		})
	})
}

func (r request) rename(m *renaming) error {
	switch {
	case m.to.node == nil && m.exchanges():
		return unix.ENOENT
	case m.to.node != nil && m.flags&unix.RENAME_NOREPLACE != 0:
		return unix.EEXIST
	case m.to.node != nil && m.to.node == m.from.node:
		return unix.ESTALE // the kernel would have done nothing, had it known
	}
	needsNames, err := r.tryRename(m, true)
	if needsNames {
		r.searchLinks() // which it cannot do under a claim
		_, err = r.tryRename(m, false)
	}
	return err
}

// tryRename does nothing, if it may ask for names, where only hard links that are not known yet stand in the way.
func (r request) tryRename(m *renaming, mayAsk bool) (needsNames bool, err error) {
	claim := r.claimVerified(
		tree.Want{Node: m.from.node, Mode: tree.Move}, tree.Want{Node: m.to.node, Mode: tree.Move},
		tree.Want{Node: m.to.dir.Node, Mode: tree.Insert},
	)
	defer claim.Release()
	moved, err := r.inspectEntry(m.from)
	if err != nil {
		return false, err
	}
	defer moved.Done()
	var other *subject
	if m.to.node != nil {
		if other, err = r.inspectEntry(m.to); err != nil {
			return false, err
		}
		defer other.Done()
	}

	claim.AdmitObservers() // a large directory takes seconds
	op, err := r.describeRename(m, moved, other)
	if err != nil {
		return false, err
	}
	if !r.permissive && r.model.Splits(op) {
		hoped := *op
		if hoped.AllNamesKnown = true; mayAsk && !r.model.Splits(&hoped) {
			return true, nil
		}
		return false, r.refuseSplit(op)
	}
	last, err := r.recordBeneath(m, op, other)
	if err != nil {
		return false, err
	}
	claim.ExcludeObservers()

	err = r.do(last, func() error { return r.performRename(m, other) })
	switch {
	case err == nil:
		r.model.NoteDone(op)
		r.noteRenamed(op)
	case errors.Is(err, unix.EXDEV):
		err = r.cannotMove(op, errCrossDevice)
	}
	return false, err
}

func (r request) performRename(m *renaming, other *subject) error {
	from, to := m.from, m.to
	if err := unix.Renameat2(int(from.dir.File), from.name, int(to.dir.File), to.name, m.flags); err != nil {
		return err
	}
	r.nodes.Renamed(from.node, from.dir.Node, from.name, to.dir.Node, to.name)
	if m.exchanges() {
		r.nodes.Renamed(to.node, to.dir.Node, to.name, from.dir.Node, from.name)
	} else if other != nil {
		r.unlinked(other, to)
	}
	return nil
}

func (r request) describeRename(m *renaming, moved, other *subject) (*fsmodel.Operation, error) {
	op := &fsmodel.Operation{
		Op: fsmodel.Rename, File: &moved.file, To: r.nodes.Path(m.to.dir.Node, m.to.name), AllNamesKnown: r.links.completed.Load(),
	}
	if other != nil {
		op.Other = &other.file
	}
	if m.exchanges() {
		op.Op = fsmodel.Exchange
	}
	if err := checkLimits(op); err != nil {
		return nil, err
	}
	err := r.addBeneath(op, moved, op.To)
	if err == nil && m.exchanges() {
		err = r.addBeneath(op, other, moved.file.Paths[0])
	}
	switch {
	case err == nil:
		return op, nil
	case errors.Is(err, unix.ENAMETOOLONG):
		return nil, unix.ENAMETOOLONG
	case r.permissive:
		op.Beneath = nil
		return op, nil
	}
	return nil, r.cannotMove(op, err)
}

// recordBeneath records the files inside a large directory in several steps, and returns what is left of the rename.
// Those steps stay even if the rename then fails, so it first looks for every reason why it would.
func (r request) recordBeneath(m *renaming, op *fsmodel.Operation, other *subject) (last *fsmodel.Operation, err error) {
	if len(op.Beneath) == 0 {
		return op, nil
	}
	rest := *op
	rest.Beneath = slices.DeleteFunc(slices.Clone(op.Beneath), func(file *fsmodel.File) bool { return m.recorded[file.Paths[0]] })
	parts := rest.Parts()
	if len(parts) == 1 {
		return parts[0], nil
	}
	if err := r.admitAll(append(parts, r.model.Sample(&rest))); err != nil {
		return nil, err
	}
	if !m.from.dir.Node.SameVolume(m.to.dir.Node) {
		return nil, r.cannotMove(op, errCrossDevice)
	}
	if op.Op == fsmodel.Rename && other != nil && hasEntries(other.File) {
		return nil, unix.ENOTEMPTY
	}
	if m.recorded == nil {
		m.recorded = map[string]bool{}
	}
	for _, part := range parts[:len(parts)-1] {
		if err := r.record(part); err != nil {
			return nil, err
		}
		for _, file := range part.Beneath {
			m.recorded[file.Paths[0]] = true
		}
	}
	return parts[len(parts)-1], nil
}

func (r request) admitAll(parts []*fsmodel.Operation) error {
	for _, part := range parts {
		if err := r.admit(part); err != nil {
			return err
		}
	}
	return nil
}

// refuseSplit keeps a file from having two views. A policy's own refusal is plainer, so it comes first.
func (r request) refuseSplit(op *fsmodel.Operation) error {
	if err := r.admitAll(op.Parts()); err != nil {
		return err
	}
	return r.cannotMove(op, errSplit)
}

// cannotMove logs why a link or a rename is not done, and returns the answer. EXDEV makes mv copy the files instead,
// which must not give them a fresh past.
func (r request) cannotMove(op *fsmodel.Operation, cause error) error {
	answer, why := unix.EXDEV, cause.Error()
	if p := r.model.CopyEscapes(op); p != nil && !r.permissive {
		answer, why = unix.EPERM, fmt.Sprintf("%s, and a copy would start afresh under policy %s", why, p.Name)
	}
	r.logger.Info(op.Name()+" failed with "+unix.ErrnoName(answer), "uid", r.caller.Uid, "path", op.File.Paths[0], "to", op.To, "cause", why)
	return answer
}
