package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// ErrNotMounted is returned for a directory that lascofs does not cover.
var ErrNotMounted = errors.New("not mounted by lascofs")

// Unmount removes the mounts of lascofs from a resolved directory. With detach it does so even if they are in use.
func Unmount(dir string, detach bool) error {
	stack, err := stackAt(dir)
	if err == nil && len(stack) == 0 {
		return hint.With(fmt.Errorf("%q is %w", dir, ErrNotMounted), "lascofs status lists the mounts")
	}
	for _, top := range stack {
		// Nothing works on a dead mount, so whoever still has a file there has nothing to lose.
		if err := unmountTop(dir, detach || ensureDead(top)); errors.Is(err, unix.EBUSY) {
			return hint.With(fmt.Errorf("cannot unmount %q: %w", dir, err),
				"close its files and leave its directories; fuser -vm names the processes")
		} else if err != nil {
			return fmt.Errorf("cannot unmount %q: %w", dir, err)
		}
	}
	return err
}

func unmountTop(dir string, detach bool) error {
	if os.Geteuid() != 0 {
		return unmountAsUser(dir, detach)
	}
	if detach {
		return unix.Unmount(dir, unix.UMOUNT_NOFOLLOW|unix.MNT_DETACH)
	}
	return unix.Unmount(dir, unix.UMOUNT_NOFOLLOW)
}

// stackAt returns the mounts of lascofs that are stacked on a resolved directory, from the top down.
func stackAt(dir string) (stack []mounttable.Mount, err error) {
	table, err := mounttable.Read()
	for top := table.Holding(dir); top.Guarded() && top.Point == dir; {
		stack = append(stack, top)
		lower := slices.IndexFunc(table, func(m mounttable.Mount) bool { return m.ID == top.Parent && m.ID != top.ID })
		if lower < 0 {
			break
		}
		top = table[lower]
	}
	return stack, err
}
