package promises_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// From linux/fs.h and linux/ext4.h, for the architectures that lascofs is built for.
const (
	ioctlFreeze       = 0xc0045877
	ioctlThaw         = 0xc0045878
	ioctlShutdown     = 0x8004587d
	shutdownNoFlush   = 2
	immutableFileFlag = 0x10
)

// disk is a small ext4 file system on a loop device, which a test may fill, freeze or cut off.
type disk struct {
	t          *testing.T
	image, dir string
}

func newDisk(t *testing.T) *disk {
	base := harness.TempDir(t)
	d := &disk{t: t, image: filepath.Join(base, "image"), dir: filepath.Join(base, "disk")}
	if _, err := os.Stat("/dev/loop-control"); err != nil {
		harness.Unavailable(t, "no loop devices: %v", err)
	}
	must(t, os.Mkdir(d.dir, 0o700))
	root.Run(t, harness.NeedProgram(t, "mkfs.ext4"), "-q", "-b4096", "-m0", d.image, "48M").Want(0)
	d.mount()
	t.Cleanup(func() { must(t, unix.Unmount(d.dir, unix.MNT_DETACH)) })
	return d
}

// mount puts off the journal's own commits, so that only a sync makes anything durable.
func (d *disk) mount() { root.Run(d.t, "mount", "-o", "loop,commit=600", d.image, d.dir).Want(0) }

func (d *disk) history() string { return filepath.Join(d.dir, "history.db") }

func (d *disk) ioctl(request uint, argument int) {
	d.t.Helper()
	must(d.t, using(d.dir, unix.O_RDONLY, 0, func(fd int) error { return unix.IoctlSetPointerInt(fd, request, argument) })())
}

// losePower drops all that was not synced, and recovers the file system as a boot would.
func (d *disk) losePower() {
	d.t.Helper()
	witness := filepath.Join(d.dir, "never-synced")
	must(d.t, write(witness, "data")())
	d.ioctl(ioctlShutdown, shutdownNoFlush)
	// The dead daemon's files are closed a moment after it has ended.
	harness.Eventually(d.t, "the disk unmounts", func() bool { return unix.Unmount(d.dir, 0) == nil })
	d.mount()
	if content, _ := os.ReadFile(witness); len(content) > 0 {
		d.t.Fatal("data that was never synced survived, so this was no loss of power")
	}
}

// freeze makes every write to the disk wait.
func (d *disk) freeze() (thaw func()) {
	d.ioctl(ioctlFreeze, 0)
	return func() { d.ioctl(ioctlThaw, 0) }
}

// fill uses up the file system that holds dir.
func fill(t *testing.T, dir string) (free func()) {
	path := filepath.Join(dir, "ballast")
	must(t, using(path, unix.O_WRONLY|unix.O_CREAT, 0o600, func(fd int) error {
		for offset, piece := int64(0), int64(1<<20); piece >= 1024; {
			switch err := unix.Fallocate(fd, 0, offset, piece); {
			case err == nil:
				offset += piece
			case errors.Is(err, unix.ENOSPC):
				piece /= 2
			default:
				return err
			}
		}
		return nil
	})())
	return func() { must(t, errors.Join(os.Remove(path), using(dir, unix.O_RDONLY, 0, unix.Syncfs)())) }
}

// makeImmutable makes ext4 fail every write to a file, through descriptors that are already open too.
func makeImmutable(t *testing.T, path string) (undo func()) {
	toggle := func() {
		must(t, using(path, unix.O_RDONLY, 0, func(fd int) error {
			flags, err := unix.IoctlGetUint32(fd, unix.FS_IOC_GETFLAGS)
			return errors.Join(err, unix.IoctlSetPointerInt(fd, unix.FS_IOC_SETFLAGS, int(flags^immutableFileFlag)))
		})())
	}
	toggle()
	return toggle
}
