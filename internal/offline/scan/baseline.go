package scan

import (
	"context"
	"io/fs"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/linux/walk"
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
	return walk.Tree(ctx, root, walk.Options{
		Xattrs: model.LabelXattrs(), Enter: enter,
		Visit: func(file *walk.File) error { return visit((*fsmodel.File)(file)) },
		Unreadable: func(err *fs.PathError) error {
			unreadable(err)
			return nil
		},
	})
}
