package fusefs

import (
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// maxPathBytes bounds a path from the root of the mount. Linux bounds only what one system call is given, to a quarter
// of this, and directories nest without end.
const maxPathBytes = 16 << 10

// walkLimits bound the walk beneath a directory that is renamed: its names, and their paths old and new.
type walkLimits struct{ names, bytes int }

var usualWalkLimits = walkLimits{names: fsmodel.MaxMoved, bytes: 256 << 20}

// checkLimits refuses an operation whose paths would take too much room in a step. What it takes to delete a tree that
// was made beneath the mount is exempt, and so is a write to a file that is open already.
func checkLimits(op *fsmodel.Operation) error {
	isDir := op.File.Mode&unix.S_IFMT == unix.S_IFDIR
	if op.Op == fsmodel.Delete || op.Op == fsmodel.Update || isDir && (op.Op == fsmodel.Open || op.Does == fsmodel.Chmod) {
		return nil
	}
	longest, total := len(op.To), len(op.To)
	for _, path := range op.File.Paths {
		longest, total = max(longest, len(path)), total+len(path)
	}
	switch {
	case longest > maxPathBytes:
		return unix.ENAMETOOLONG
	case total > tree.MaxPathsBytes:
		return unix.EMLINK
	}
	return nil
}
