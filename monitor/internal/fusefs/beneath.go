package fusefs

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/linux/walk"
)

// The bounds on the walk for a rename. Paths have no limit of their own, since directories nest without end.
const (
	maxWalked = 20_000
	// maxWalkedBytes, of paths old and new, bounds its time, and maxAffectedBytes the step that the history must keep.
	maxWalkedBytes   = 16 << 20
	maxAffectedBytes = 1 << 20
)

// affectedBeneath returns what fsmodel.Operation.Beneath needs for the move of a directory, of which dir is a descriptor. It
// makes no system call if the patterns show that nothing beneath is affected. After any error the rename cannot be
// judged, and the answer is EXDEV.
func affectedBeneath(model *fsmodel.Model, dir int, from, to string) ([]*fsmodel.File, error) {
	moved := func(old string) string { return to + strings.TrimPrefix(old, from) }
	var affected []*fsmodel.File
	var walkedBytes, affectedBytes int
	w := walk.Options{Xattrs: model.LabelXattrs(), MaxNames: maxWalked}
	w.Enter = func(dir string) bool { return model.AffectsBeneath(dir, moved(dir)) }
	w.Unreadable = func(err *fs.PathError) error { return err }
	w.Visit = func(found *walk.File) error {
		file := (*fsmodel.File)(found)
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
	if err := walk.Beneath(context.Background(), dir, from, w); errors.Is(err, walk.ErrTooMany) {
		return nil, fsmodel.ErrTooMany
	} else if err != nil {
		return nil, err
	}
	return affected, nil
}
