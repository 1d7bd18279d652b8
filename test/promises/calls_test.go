package promises_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// Each function here makes system calls for tree.allowed and its kin. Paths are relative to the mount.

// using opens a file for as long as use runs.
func using(path string, flags int, mode uint32, use func(fd int) error) func() error {
	return func() error {
		fd, err := unix.Open(path, flags|unix.O_CLOEXEC, mode)
		if err != nil {
			return err
		}
		return errors.Join(use(fd), unix.Close(fd))
	}
}

func open(path string, flags int) func() error {
	return using(path, flags, 0o644, func(int) error { return nil })
}

func read(path string) func() error { return open(path, unix.O_RDONLY) }

func create(path string, mode uint32) func() error {
	return using(path, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, mode, func(int) error { return nil })
}

func write(path, content string) func() error {
	return func() error { return os.WriteFile(path, []byte(content), 0o666) }
}

func rename(from, to string) func() error { return func() error { return unix.Rename(from, to) } }

func exchange(a, b string) func() error {
	return func() error { return unix.Renameat2(unix.AT_FDCWD, a, unix.AT_FDCWD, b, unix.RENAME_EXCHANGE) }
}

func link(from, to string) func() error { return func() error { return unix.Link(from, to) } }

func symlink(target, path string) func() error {
	return func() error { return unix.Symlink(target, path) }
}

func unlink(path string) func() error { return func() error { return unix.Unlink(path) } }

func mkdir(path string) func() error { return func() error { return unix.Mkdir(path, 0o777) } }

func rmdir(path string) func() error { return func() error { return unix.Rmdir(path) } }

func mkfifo(path string, mode uint32) func() error {
	return func() error { return unix.Mkfifo(path, mode) }
}

func chmod(path string, mode uint32) func() error {
	return func() error { return unix.Chmod(path, mode) }
}

func chown(path string, uid, gid uint32) func() error {
	return func() error { return unix.Chown(path, int(uid), int(gid)) }
}

func truncate(path string, size int64) func() error {
	return func() error { return unix.Truncate(path, size) }
}

func setxattr(path, name, value string) func() error {
	return func() error { return unix.Setxattr(path, name, []byte(value), 0) }
}

func removexattr(path, name string) func() error {
	return func() error { return unix.Removexattr(path, name) }
}

func writeAt(fd, size int, offset int64) func() error {
	return func() error {
		written, err := unix.Pwrite(fd, make([]byte, size), offset)
		if err == nil && written < size {
			return io.ErrShortWrite
		}
		return err
	}
}

// linkOpen gives an open file a name, as programs do with O_TMPFILE.
func linkOpen(fd int, path string) func() error {
	return func() error {
		return unix.Linkat(unix.AT_FDCWD, procPath(fd), unix.AT_FDCWD, path, unix.AT_SYMLINK_FOLLOW)
	}
}

func procPath(fd int) string { return fmt.Sprint("/proc/self/fd/", fd) }

func inOrder(steps ...func() error) func() error {
	return func() error {
		for i, step := range steps {
			if err := step(); err != nil {
				return fmt.Errorf("step %d: %w", i+1, err)
			}
		}
		return nil
	}
}

const (
	accessACL  = "system.posix_acl_access"
	defaultACL = "system.posix_acl_default"
)

// acl encodes an ACL that amounts to a mode, plus read access for one more user, as linux/posix_acl_xattr.h has it.
func acl(mode uint16) string {
	const version, owner, namedUser, group, mask, other, noID = 2, 0x01, 0x02, 0x04, 0x10, 0x20, 0xffffffff
	data := binary.LittleEndian.AppendUint32(nil, version)
	for _, entry := range []struct {
		tag, permissions uint16
		id               uint32
	}{
		{owner, mode >> 6, noID}, {namedUser, 4, cat.UID}, {group, mode >> 3, noID}, {mask, mode >> 3, noID}, {other, mode, noID},
	} {
		data = binary.LittleEndian.AppendUint16(data, entry.tag)
		data = binary.LittleEndian.AppendUint16(data, entry.permissions&7)
		data = binary.LittleEndian.AppendUint32(data, entry.id)
	}
	return string(data)
}
