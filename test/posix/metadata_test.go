package posix_test

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

var longAgo = []unix.Timespec{{Sec: -86400, Nsec: 123456789}, {Sec: 1_000_000_000, Nsec: 987654321}}

func (s site) backdate(path string) {
	s.Helper()
	s.ok(unix.UtimesNanoAt(unix.AT_FDCWD, path, longAgo, unix.AT_SYMLINK_NOFOLLOW))
}

func TestTimesAreSetOnASymlinkItself(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("target", "", 0o644)
			s.ok(unix.Symlink("target", "link"))
			target := s.stat("target")
			s.backdate("link")
			link := s.stat("link")
			equal(s, "the link's times", [2]unix.Timespec{link.Atim, link.Mtim}, [2]unix.Timespec(longAgo))
			equal(s, "the target", s.stat("target"), target)

			s.ok(unix.UtimesNanoAt(unix.AT_FDCWD, "link",
				[]unix.Timespec{{Nsec: unix.UTIME_NOW}, {Nsec: unix.UTIME_OMIT}}, unix.AT_SYMLINK_NOFOLLOW))
			link = s.stat("link")
			equal(s, "which times are old", [2]bool{link.Atim == longAgo[0], link.Mtim == longAgo[1]}, [2]bool{false, true})
		})
	})
}

func TestReadingUpdatesTheAccessTime(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("file", "x", 0o644)
			s.ok(unix.Mkdir("dir", 0o755))
			s.holds("file", "x") // so that it is cached
			s.backdate("file")
			s.backdate("dir")
			_, err := unix.Read(s.open("file", unix.O_RDONLY|unix.O_NOATIME, 0), make([]byte, 1))
			s.ok(err)
			equal(s, "atime after O_NOATIME", s.stat("file").Atim, longAgo[0])
		})
		var plain unix.Statfs_t
		s.ok(unix.Statfs(os.TempDir(), &plain))
		s.as(ann, func() {
			s.backdate("file")
			s.holds("file", "x")
			_, err := os.ReadDir("dir")
			s.ok(err)
			for _, path := range []string{"file", "dir"} {
				equal(s, path+" was not accessed", s.stat(path).Atim == longAgo[0], plain.Flags&unix.ST_NOATIME != 0)
			}
		})
	})
}

func TestAStoreThroughAMappingUpdatesTheModificationTime(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("file", "x", 0o644)
			s.backdate("file")
			fd := s.open("file", unix.O_RDWR, 0)
			equal(s, "mtime", s.fstat(fd).Mtim, longAgo[1])
			mapping := s.mapAll(fd, 1)
			mapping[0] = 'y'
			s.ok(unix.Msync(mapping, unix.MS_SYNC))
			s.ok(unix.Munmap(mapping))
			equal(s, "mtime is old", s.fstat(fd).Mtim == longAgo[1], false)
		})
	})
}

func TestTheTimeOfBirthIsKept(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("file", "x", 0o644)
			s.backdate("file")
			var stat unix.Statx_t
			s.ok(unix.Statx(unix.AT_FDCWD, "file", 0, unix.STATX_BTIME, &stat))
			equal(s, "it was born lately", stat.Mask&unix.STATX_BTIME != 0 && stat.Btime.Sec > longAgo[1].Sec, true)
		})
	})
}

func (s site) xattrs(path string) string {
	size, err := unix.Listxattr(path, nil)
	s.ok(err)
	names := make([]byte, size)
	size, err = unix.Listxattr(path, names)
	s.ok(err)
	return strings.ReplaceAll(string(names[:size]), "\x00", ";")
}

func TestExtendedAttributesWork(t *testing.T) {
	everywhere(t, func(s site) {
		s.as(ann, func() {
			s.put("file", "", 0o644)
			s.fails(unix.Setxattr("file", "user.a", []byte("x"), unix.XATTR_REPLACE), unix.ENODATA)
			s.ok(unix.Setxattr("file", "user.a", []byte("value"), unix.XATTR_CREATE))
			s.fails(unix.Setxattr("file", "user.a", nil, unix.XATTR_CREATE), unix.EEXIST)
			size, err := unix.Getxattr("file", "user.a", nil)
			s.ok(err)
			equal(s, "the size", size, len("value"))
			_, err = unix.Getxattr("file", "user.a", make([]byte, 2))
			s.fails(err, unix.ERANGE)
			_, err = unix.Listxattr("file", make([]byte, 2))
			s.fails(err, unix.ERANGE)
			s.fails(unix.Setxattr("file", "trusted.a", nil, 0), unix.EPERM)
		})
		s.as(bob, func() { s.fails(unix.Removexattr("file", "user.a"), unix.EACCES) })
		s.as(root, func() {
			s.ok(unix.Setxattr("file", "trusted.a", nil, 0))
			equal(s, "root sees trusted.a", strings.Contains(s.xattrs("file"), "trusted.a;"), true)
		})
		s.as(ann, func() {
			equal(s, "a user sees trusted.a", strings.Contains(s.xattrs("file"), "trusted.a;"), false)
			s.ok(unix.Removexattr("file", "user.a"))
			s.fails(unix.Removexattr("file", "user.a"), unix.ENODATA)
		})
	})
}

func TestStatfsDescribesTheFileSystemBeneath(t *testing.T) {
	everywhere(t, func(s site) {
		var plain, here unix.Statfs_t
		s.ok(unix.Statfs(os.TempDir(), &plain))
		s.ok(unix.Statfs(s.dir, &here))
		equal(s, "the blocks", here.Blocks, plain.Blocks)
		equal(s, "the block size", here.Bsize, plain.Bsize)
		equal(s, "the longest name", here.Namelen, plain.Namelen)
	})
}

func TestDevicesKeepTheirNumbers(t *testing.T) {
	everywhere(t, func(s site) {
		s.as(root, func() {
			device := unix.Mkdev(300, 70_000)
			s.ok(unix.Mknod("device", unix.S_IFCHR|0o600, int(device)))
			equal(s, "the device", s.stat("device").Rdev, device)
		})
	})
}
