// Package backing makes the system calls on the files beneath the mount.
//
// A file is named by a descriptor, or by a directory's descriptor and a single name. No symbolic link is ever
// followed, so nothing here can be led out of the tree.
package backing

import (
	"errors"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// File is a descriptor of a file of any kind. O_PATH will do.
type File int

// Stat is what is known of a file.
type Stat struct{ unix.Statx_t }

// Kind returns the S_IFMT bits.
func (s *Stat) Kind() uint32 { return uint32(s.Mode) & unix.S_IFMT }

// Dev returns st_dev.
func (s *Stat) Dev() uint64 { return unix.Mkdev(s.Dev_major, s.Dev_minor) }

// ModTime returns st_mtime.
func (s *Stat) ModTime() time.Time { return time.Unix(s.Mtime.Sec, int64(s.Mtime.Nsec)) }

// Stat describes the file itself.
func (f File) Stat(stat *Stat) error { return f.StatChild("", stat) }

// StatChild describes what has a name in a directory.
func (f File) StatChild(name string, stat *Stat) error {
	const flags = unix.AT_EMPTY_PATH | unix.AT_SYMLINK_NOFOLLOW | unix.AT_NO_AUTOMOUNT
	const wanted = unix.STATX_BASIC_STATS | unix.STATX_BTIME | unix.STATX_MNT_ID
	return retry(func() error { return unix.Statx(int(f), name, flags, wanted, &stat.Statx_t) })
}

// Child returns a descriptor of what has a name in a directory. It is O_PATH, except that an expected directory is
// opened if it can be: that is as harmless, and spares later calls the way through /proc.
func (f File) Child(name string, expectDir bool) (File, error) {
	if expectDir {
		if child, err := f.OpenChild(name, unix.O_RDONLY|unix.O_DIRECTORY, 0); err == nil {
			return child, nil
		}
	}
	return f.OpenChild(name, unix.O_PATH, 0)
}

// OpenChild opens or creates a name in a directory.
func (f File) OpenChild(name string, flags int, mode uint32) (File, error) {
	return open(int(f), name, flags|unix.O_NOFOLLOW, mode)
}

// Reopen opens the very same file, whatever has become of its names.
func (f File) Reopen(flags int) (File, error) { return open(unix.AT_FDCWD, f.procPath(), flags, 0) }

func open(dir int, name string, flags int, mode uint32) (File, error) {
	var fd int
	err := retry(func() (err error) {
		fd, err = unix.Openat(dir, name, flags|unix.O_CLOEXEC, mode)
		return err
	})
	return File(fd), err
}

// Close closes the descriptor. Write errors have been reported already.
func (f File) Close() { _ = unix.Close(int(f)) }

// procPath is a path for the calls that refuse O_PATH descriptors with EBADF. Following it ends at the file,
// even at a symlink.
func (f File) procPath() string { return "/proc/self/fd/" + strconv.Itoa(int(f)) }

// retry hides the signals with which Go preempts. They interrupt calls on network file systems.
func retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// CheckDirect returns EINVAL if the file cannot be opened with O_DIRECT. Nobody else may be using the descriptor.
func (f File) CheckDirect() error {
	flags, err := unix.FcntlInt(uintptr(f), unix.F_GETFL, 0)
	if err == nil {
		_, err = unix.FcntlInt(uintptr(f), unix.F_SETFL, flags|unix.O_DIRECT)
	}
	if err == nil {
		_, err = unix.FcntlInt(uintptr(f), unix.F_SETFL, flags)
	}
	return err
}

// Chmod sets the 12 permission bits.
func (f File) Chmod(mode uint32) error {
	if err := unix.Fchmod(int(f), mode&0o7777); !errors.Is(err, unix.EBADF) {
		return err
	}
	return unix.Chmod(f.procPath(), mode&0o7777)
}

// Chown leaves alone an id that is -1.
func (f File) Chown(uid, gid int) error {
	return unix.Fchownat(int(f), "", uid, gid, unix.AT_EMPTY_PATH)
}

// Truncate acts as truncate(2), which asks for the permission to write.
func (f File) Truncate(size int64) error { return unix.Truncate(f.procPath(), size) }

// SetTimes takes its times as utimensat(2) does.
func (f File) SetTimes(atime, mtime unix.Timespec) error {
	return unix.UtimesNanoAt(int(f), "", []unix.Timespec{atime, mtime}, unix.AT_EMPTY_PATH)
}

// Link gives the file another name.
func (f File) Link(dir File, name string) error {
	return unix.Linkat(unix.AT_FDCWD, f.procPath(), int(dir), name, unix.AT_SYMLINK_FOLLOW)
}

// Readlink returns what a symlink points to.
func (f File) Readlink() ([]byte, error) {
	target := make([]byte, unix.PathMax)
	n, err := unix.Readlinkat(int(f), "", target)
	return target[:max(n, 0)], err
}

// Xattr acts as getxattr(2).
func (f File) Xattr(name string, value []byte) (int, error) {
	if size, err := unix.Fgetxattr(int(f), name, value); !errors.Is(err, unix.EBADF) {
		return size, err
	}
	return unix.Getxattr(f.procPath(), name, value)
}

// Capabilities is the extended attribute that setcap writes.
const Capabilities = "security.capability"

// HasCapabilities reports whether the file has that attribute.
func (f File) HasCapabilities() bool {
	size, err := f.Xattr(Capabilities, nil)
	return err == nil && size > 0
}

// ListXattrs returns the names of the file's extended attributes, each ended by a zero byte.
func (f File) ListXattrs() ([]byte, error) {
	return readXattr(func(names []byte) (int, error) { return unix.Listxattr(f.procPath(), names) })
}

// readXattr calls getxattr or listxattr with room enough.
func readXattr(read func([]byte) (int, error)) ([]byte, error) {
	const kernelLimit = 64 << 10
	room := make([]byte, 256)
	size, err := read(room)
	if errors.Is(err, unix.ERANGE) {
		room = make([]byte, kernelLimit)
		size, err = read(room)
	}
	return room[:max(size, 0)], err
}

// SetXattr acts as setxattr(2).
func (f File) SetXattr(name string, value []byte, flags int) error {
	return unix.Setxattr(f.procPath(), name, value, flags)
}

// RemoveXattr acts as removexattr(2).
func (f File) RemoveXattr(name string) error { return unix.Removexattr(f.procPath(), name) }
