package harness

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
)

// scratchVariable tells the test binary that it is the copy inside the namespace.
const scratchVariable = "LASCOFS_TEST_SCRATCH"

// Directories of the machine that are empty in the namespace.
const (
	// SystemStateDir is where root's mounts keep their histories by default.
	SystemStateDir = "/var/lib/lascofs"
	// JournalDir is where the journal's socket would be.
	JournalDir = "/run/systemd/journal"
)

func rerunInNamespace() (status int, err error) {
	if os.Geteuid() != 0 {
		return 0, errors.New("the tests of mounts need root, to act as several users: run scripts/test")
	}
	inner := exec.Command("/proc/self/exe")
	inner.Args = os.Args
	inner.Env = append(os.Environ(), scratchVariable+"="+scratch)
	inner.Stdin, inner.Stdout, inner.Stderr = os.Stdin, os.Stdout, os.Stderr
	// Go makes every mount private after this unshare.
	inner.SysProcAttr = &syscall.SysProcAttr{Unshareflags: unix.CLONE_NEWNS, Pdeathsig: unix.SIGKILL}
	if err := inner.Start(); err != nil {
		return 0, fmt.Errorf("cannot make a mount namespace: %w", err)
	}
	_ = inner.Wait() // a failure shows in the exit status
	return inner.ProcessState.ExitCode(), nil
}

// setUpNamespace gives the namespace a /dev/fuse that every user may open, an empty state directory and no journal.
func setUpNamespace() error {
	unix.Umask(0o022)
	private := filepath.Join(scratch, "private")
	node := filepath.Join(private, "fuse")
	const fuseMajor, fuseMinor = 10, 229
	err := errors.Join(
		os.Unsetenv(scratchVariable),
		os.Mkdir(private, 0o755),
		unix.Mount("tmpfs", private, "tmpfs", 0, "mode=755"),
		unix.Mknod(node, unix.S_IFCHR, int(unix.Mkdev(fuseMajor, fuseMinor))),
		os.Chmod(node, 0o666),
		unix.Mount(node, "/dev/fuse", "", unix.MS_BIND, ""),
		os.MkdirAll(SystemStateDir, 0o700),
		unix.Mount("tmpfs", SystemStateDir, "tmpfs", 0, "mode=700"),
		os.MkdirAll(JournalDir, 0o755),
		unix.Mount("tmpfs", JournalDir, "tmpfs", 0, "mode=755"),
		dropInheritedMounts(),
	)
	if err != nil {
		return fmt.Errorf("cannot mount FUSE file systems here: %w", err)
	}
	return nil
}

// dropInheritedMounts lets go of the copies of other daemons' mounts, which would keep those from ending on unmount.
func dropInheritedMounts() error {
	table, err := mounttable.Read()
	for _, mount := range slices.Backward(table) {
		if mount.Guarded() {
			_ = unix.Unmount(mount.Point, unix.MNT_DETACH) // it may be gone already
		}
	}
	return err
}

// TempDir returns a directory of root's that every user can pass through. The test fails if it leaves a mount there.
func TempDir(tb testing.TB) string {
	tb.Helper()
	if cannotMount != nil {
		Unavailable(tb, "%v", cannotMount)
	}
	dir, err := os.MkdirTemp(scratch, "t")
	must(tb, err)
	must(tb, os.Chmod(dir, 0o755))
	tb.Cleanup(func() {
		for _, point := range slices.Backward(MountsAt(tb, dir)) {
			tb.Errorf("%s is still mounted", point)
			_ = unix.Unmount(point, unix.MNT_DETACH|unix.MNT_FORCE)
		}
		if err := os.RemoveAll(dir); err != nil {
			tb.Error(err)
		}
	})
	return dir
}

// MountsAt returns the mount points at and beneath a directory, once for each mount, oldest first.
func MountsAt(tb testing.TB, dir string) []string {
	tb.Helper()
	table, err := mounttable.Read()
	must(tb, err)
	var points []string
	for _, mount := range table {
		if mounttable.Contains(dir, mount.Point) {
			points = append(points, mount.Point)
		}
	}
	return points
}
