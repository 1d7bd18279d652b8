package posix_test

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func viaProc(fd int) string { return fmt.Sprint("/proc/self/fd/", fd) }

// forget has the kernel drop what it has cached of a mount that root serves.
func (s site) forget() {
	if s.mount != nil && s.mount.Owner.UID == 0 {
		s.mount.DropCaches()
	}
}

func TestHardLinksAgreeAtOnce(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("a", "x", 0o644)
			s.ok(unix.Mkdir("dir", 0o755))
			s.ok(unix.Link("a", "dir/b"))
			s.write(s.open("dir/b", unix.O_WRONLY|unix.O_APPEND, 0), "yz")
			a, b := s.stat("a"), s.stat("dir/b")
			equal(s, "the second name's status", b, a)
			equal(s, "size and links", [2]int64{a.Size, int64(a.Nlink)}, [2]int64{3, 2})
			s.ok(unix.Unlink("a"))
			equal(s, "links", s.stat("dir/b").Nlink, 1)
		})
		s.forget()
		s.as(ann, func() { s.holds("dir/b", "xyz") })
	})
}

func TestAnUnlinkedFileStaysUsable(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			for name, remove := range map[string]func(string) error{
				"unlinked": unix.Unlink,
				"replaced": func(path string) error { s.put("new", "", 0o600); return unix.Rename("new", path) },
			} {
				fd := s.open(name, unix.O_RDWR|unix.O_CREAT, 0o600)
				s.ok(remove(name))
				s.write(fd, "content")
				s.ok(unix.Fchmod(fd, 0o640))
				s.ok(unix.Ftruncate(fd, 4))
				s.ok(unix.Fsetxattr(fd, "user.note", []byte("x"), 0))
				s.ok(unix.Fsync(fd))
				stat := s.fstat(fd)
				equal(s, name, [3]int64{int64(stat.Mode & 0o777), stat.Size, int64(stat.Nlink)}, [3]int64{0o640, 4, 0})
				s.holds(viaProc(fd), "cont")
			}
			s.ok(unix.Mkdir("dir", 0o755))
			dir := s.open("dir", unix.O_RDONLY, 0)
			s.ok(unix.Rmdir("dir"))
			equal(s, "a removed directory's links", s.fstat(dir).Nlink, 0)
			s.fails(unix.Mkdirat(dir, "inside", 0o755), unix.ENOENT)
		})
	})
}

func TestATemporaryFileCanBeGivenAName(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			unix.Umask(0o022)
			fd := s.open(".", unix.O_TMPFILE|unix.O_RDWR, 0o666)
			s.write(fd, "content")
			equal(s, "links", s.fstat(fd).Nlink, 0)
			s.ok(unix.Linkat(unix.AT_FDCWD, viaProc(fd), unix.AT_FDCWD, "named", unix.AT_SYMLINK_FOLLOW))
			s.holds("named", "content")
			s.hasMode("named", 0o644)
			equal(s, "links", s.fstat(fd).Nlink, 1)
		})
	})
}

func TestRenameTakesItsFlags(t *testing.T) {
	alsoRootless(t, func(s site) {
		rename := func(from, to string, flags uint) error {
			return unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, flags)
		}
		s.as(ann, func() {
			s.put("file", "outer", 0o644)
			s.ok(os.MkdirAll("deep/dir", 0o755))
			s.put("deep/dir/file", "inner", 0o644)
			s.fails(rename("file", "deep/dir/file", unix.RENAME_NOREPLACE), unix.EEXIST)
			s.fails(rename("file", "absent", unix.RENAME_EXCHANGE), unix.ENOENT)
			s.ok(rename("file", "deep/dir", unix.RENAME_EXCHANGE))
			s.holds("deep/dir", "outer")
			s.ok(rename("file/file", "file/moved", unix.RENAME_NOREPLACE))
			s.holds("file/moved", "inner")
			s.fails(rename("file", "deep", 0), unix.ENOTEMPTY)
			s.fails(unix.Rmdir("deep"), unix.ENOTEMPTY)
		})
	})
}

func TestAnyNameAndAnyDepthWork(t *testing.T) {
	names := []string{strings.Repeat("n", 255), "\xff\xfe", "line\nbreak", " ", "-", "...", `\`, "*{a,b}", "é"}
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			for _, name := range names {
				s.put(name, name, 0o644)
				s.holds(name, name)
			}
			s.fails(tryOpen(names[0]+"n", unix.O_CREAT), unix.ENAMETOOLONG)
			entries, err := os.ReadDir(".")
			s.ok(err)
			equal(s, "the number of names", len(entries), len(names))
		})
		level, levels := strings.Repeat("d", 200), 4*unix.PathMax/200
		s.as(ann, func() {
			for range levels {
				s.ok(unix.Mkdir(level, 0o755))
				s.ok(unix.Chdir(level))
			}
			s.put("file", "deep", 0o644)
		})
		s.forget()
		s.as(ann, func() {
			s.ok(unix.Rename(level, "top"))
			s.ok(unix.Chdir("top"))
			for range levels - 1 {
				s.ok(unix.Chdir(level))
			}
			s.holds("file", "deep")
		})
	})
}

// The FUSE library keeps this name for itself in the root, unless it is stopped.
func TestNoNameIsReservedInTheRoot(t *testing.T) {
	s := mounted(t, harness.Config{})
	path := s.mount.Path(".go-fuse-epoll-hack")
	s.fails(unix.Stat(path, new(unix.Stat_t)), unix.ENOENT)
	s.put(path, "x", 0o644)
	s.holds(path, "x")
}

func TestMoreFilesThanDescriptors(t *testing.T) {
	const limit, files = 128, 600
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.Wrapper = []string{harness.NeedProgram(t, "prlimit"), fmt.Sprint("--nofile=", limit)}
		s := mounted(t, config)
		s.as(ann, func() {
			s.ok(unix.Mkdir("before", 0o755))
			nameless := s.open("nameless", unix.O_RDWR|unix.O_CREAT, 0o644)
			s.ok(unix.Unlink("nameless"))
			open := []int{nameless}
			for i := range files {
				s.ok(unix.Mkdir(fmt.Sprint("before/", i), 0o755))
				open = append(open, s.open(fmt.Sprint("before/", i, "/file"), unix.O_RDWR|unix.O_CREAT, 0o444))
			}
			s.ok(unix.Rename("before", "after"))
			for _, fd := range open {
				s.write(fd, fmt.Sprint(fd))
				s.ok(unix.Fchmod(fd, 0o600))
			}
			for _, fd := range open {
				s.holds(viaProc(fd), fmt.Sprint(fd))
			}
		})
	})
}

// listFrom reads a few names, and returns the offset after them.
func (s site) listFrom(fd int, offset int64) (names []string, next int64) {
	_, err := unix.Seek(fd, offset, io.SeekStart)
	s.ok(err)
	buffer := make([]byte, 1000)
	filled, err := unix.Getdents(fd, buffer)
	s.ok(err)
	_, _, names = unix.ParseDirent(buffer[:filled], -1, nil)
	next, err = unix.Seek(fd, 0, io.SeekCurrent)
	s.ok(err)
	return names, next
}

func TestAListingSurvivesSeeksAndRemovals(t *testing.T) {
	const files = 500
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			for i := range files {
				s.ok(tryOpen(fmt.Sprint("file-", i), unix.O_CREAT))
			}
			fd, seen := s.open(".", unix.O_RDONLY, 0), 0
			for offset := int64(0); ; {
				names, next := s.listFrom(fd, offset)
				if again, _ := s.listFrom(fd, offset); !slices.Equal(again, names) {
					s.Fatalf("offset %d gave %q and then %q", offset, names, again)
				}
				if len(names) == 0 {
					break
				}
				for _, name := range names {
					s.ok(unix.Unlink(name))
				}
				seen, offset = seen+len(names), next
			}
			equal(s, "the number of names", seen, files)
			s.ok(tryOpen("late", unix.O_CREAT))
			names, _ := s.listFrom(fd, 0)
			equal(s, "the listing after a rewind", strings.Join(names, " "), "late")
			s.ok(unix.Fsync(fd))
		})
	})
}

func TestAFileHandleNeverOpensALaterFile(t *testing.T) {
	under(t, "", func(s site) {
		s.as(root, func() {
			dir := s.open(".", unix.O_RDONLY, 0)
			s.put("first", "", 0o644)
			handle, _, err := unix.NameToHandleAt(dir, "first", 0)
			s.ok(err)
			s.ok(unix.Unlink("first"))
			for i := range 20 {
				s.put(fmt.Sprint(i), "", 0o644)
			}
			_, err = unix.OpenByHandleAt(dir, handle, unix.O_RDONLY)
			s.fails(err, unix.ESTALE)
		})
	})
}
