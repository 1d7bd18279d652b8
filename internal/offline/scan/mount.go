package scan

import (
	"context"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
)

// The bounds on the walk for a rename. Paths have no limit of their own, since directories nest without end.
const (
	maxWalked = 20_000
	// maxWalkedBytes, of paths old and new, bounds its time, and maxAffectedBytes the step that the history must keep.
	maxWalkedBytes   = 16 << 20
	maxAffectedBytes = 1 << 20
)

// maxOverlongBytes bounds the time that Baseline spends on paths longer than any system call takes. It would otherwise
// grow with the square of a depth that users choose.
const maxOverlongBytes = 8 << 20

// Baseline visits the root of a tree and every file that a state policy may reach. root may be an O_PATH descriptor.
// What cannot be read goes to unreadable, and the walk goes on; an error from visit ends it.
func Baseline(
	ctx context.Context, model *fsmodel.Model, root int, visit func(*fsmodel.File) error, unreadable func(*fs.PathError),
) error {
	overlong := 0
	enter := func(dir string) bool {
		switch {
		case len(dir) <= unix.PathMax:
			return model.StatesBeneath(dir)
		case overlong <= maxOverlongBytes: // asking would cost more than looking
			return true
		}
		const shown = 100
		unreadable(&fs.PathError{Op: "read", Path: dir[:shown] + "...", Err: unix.ENAMETOOLONG})
		return false
	}
	return walkTree(ctx, model, root, enter, func(file *fsmodel.File) error {
		overlong += max(len(file.Paths[0])-unix.PathMax, 0)
		return visit(file)
	}, unreadable)
}

func walkTree(
	ctx context.Context, model *fsmodel.Model, root int,
	enter func(string) bool, visit func(*fsmodel.File) error, unreadable func(*fs.PathError),
) error {
	w := walker{xattrs: model.LabelXattrs(), enter: enter, visit: visit}
	w.unreadable = func(err *fs.PathError) error {
		unreadable(err)
		return nil
	}
	top, err := w.describe(root, "", "/")
	if err != nil {
		return err
	}
	if err := visit(top); err != nil {
		return err
	}
	return w.walk(ctx, root, "/")
}

// Beneath returns what fsmodel.Operation.Beneath needs for the move of a directory, of which dir is a descriptor. It
// makes no system call if the patterns show that nothing beneath is affected. After any error the rename cannot be
// judged, and the answer is EXDEV.
func Beneath(model *fsmodel.Model, dir int, from, to string) ([]*fsmodel.File, error) {
	moved := func(old string) string { return to + strings.TrimPrefix(old, from) }
	var affected []*fsmodel.File
	var walkedBytes, affectedBytes int
	w := walker{xattrs: model.LabelXattrs(), limit: maxWalked}
	w.enter = func(dir string) bool { return model.AffectsBeneath(dir, moved(dir)) }
	w.unreadable = func(err *fs.PathError) error { return err }
	w.visit = func(file *fsmodel.File) error {
		next := moved(file.Paths[0])
		size := len(file.Paths[0]) + len(next)
		if walkedBytes += size; model.Affects(file, next) {
			affected, affectedBytes = append(affected, file), affectedBytes+size
		}
		if len(affected) > fsmodel.MaxBeneath || affectedBytes > maxAffectedBytes || walkedBytes > maxWalkedBytes {
			return fsmodel.ErrTooMany
		}
		return nil
	}
	if err := w.walk(context.Background(), dir, from); err != nil {
		return nil, err
	}
	return affected, nil
}
