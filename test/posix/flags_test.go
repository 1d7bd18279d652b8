package posix_test

import (
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const immutable, appendOnly = 0x10, 0x20 // FS_IMMUTABLE_FL and FS_APPEND_FL

// withFlags mounts over a file that holds "x". The function that it returns sets the file's flags beneath.
func withFlags(t *testing.T, config harness.Config, flags int) (s site, setFlags func(int)) {
	s = prepared(t, config)
	s.nest(s.dir, "tmpfs", 0)
	path := filepath.Join(s.dir, "file")
	s.put(path, "x", 0o666)
	beneath := s.open(path, unix.O_RDONLY, 0)
	setFlags = func(flags int) { s.ok(unix.IoctlSetPointerInt(beneath, unix.FS_IOC_SETFLAGS, flags)) }
	setFlags(flags)
	s.mount.Start()
	return s, setFlags
}

func tryMapping(fd int) error {
	mapping, err := unix.Mmap(fd, 0, 1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	return unix.Munmap(mapping)
}

func TestAnImmutableFileStaysAsItIs(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s, _ := withFlags(t, config, immutable)
		s.as(ann, func() {
			s.fails(tryOpen("file", unix.O_WRONLY), unix.EPERM)
			s.fails(unix.Unlink("file"), unix.EPERM)
			s.holds("file", "x")
		})
	})
}

func TestAnAppendOnlyFileOnlyGrows(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s, _ := withFlags(t, config, appendOnly)
		s.as(ann, func() {
			s.fails(tryOpen("file", unix.O_WRONLY), unix.EPERM)
			s.fails(tryOpen("file", unix.O_WRONLY|unix.O_APPEND|unix.O_TRUNC), unix.EPERM)
			reader := s.open("file", unix.O_RDONLY, 0)
			s.holds("file", "x") // which fills the kernel's cache

			fd := s.open("file", unix.O_RDWR|unix.O_APPEND, 0)
			s.write(fd, "y")
			s.fails(unix.Ftruncate(fd, 0), unix.EPERM)
			s.fails(tryMapping(fd), unix.ENODEV)
			_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETFL, 0) // refused beneath, but FUSE does not ask
			_, err := unix.Pwrite(fd, []byte("z"), 0)
			s.ok(err)

			seen := make([]byte, 8)
			n, err := unix.Read(reader, seen)
			s.ok(err)
			equal(s, "what an earlier reader sees", string(seen[:n]), "xyz")
			s.holds("file", "xyz")
		})
	})
}

func TestAFileThatBecomesAppendOnlyWhileOpenCannotBeMapped(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s, setFlags := withFlags(t, config, 0)
		s.as(ann, func() { s.open("file", unix.O_RDONLY, 0) })
		setFlags(appendOnly)
		s.as(ann, func() {
			s.write(s.open("file", unix.O_WRONLY|unix.O_APPEND, 0), "y")
			if err := tryOpen("file", unix.O_RDWR|unix.O_APPEND); err != nil && !config.NoPassthrough {
				s.fails(err, unix.EPERM)
			} else { // also on a kernel that has no passthrough
				s.fails(tryMapping(s.open("file", unix.O_RDWR|unix.O_APPEND, 0)), unix.ENODEV)
			}
			s.holds("file", "xy")
		})
	})
}

func TestAccessSaysThatAnImmutableFileCannotBeWritten(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s, setFlags := withFlags(t, config, immutable)
		for _, user := range []harness.User{ann, root} {
			s.shell(user, `if test -w file || /usr/bin/test -w file; then exit 1; fi; test -r file; test -w .; cat file; ls -l`)
			s.as(user, func() { s.fails(unix.Access("file", unix.W_OK), unix.EPERM) })
		}
		setFlags(0)
		s.shell(ann, `test -w file`)
	})
}

func TestAnOpenThatFailsBeneathIsNotCounted(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.TwoDirectories = true
		s := prepared(t, config)
		s.dir = s.mount.Path("previews")
		beneath := filepath.Join(s.mount.Source, "previews")
		s.nest(beneath+"/ram", "ramfs", 0)
		s.put(beneath+"/ram/file", "x", 0o666)
		s.put(beneath+"/leased", "x", 0o666)
		s.mount.Start()

		leased := s.open(beneath+"/leased", unix.O_RDWR, 0)
		_, err := unix.FcntlInt(uintptr(leased), unix.F_SETLEASE, unix.F_WRLCK)
		s.ok(err)
		s.as(ann, func() { s.fails(tryOpen("leased", unix.O_RDONLY|unix.O_NONBLOCK), unix.EAGAIN) })
		_, err = unix.FcntlInt(uintptr(leased), unix.F_SETLEASE, unix.F_UNLCK)
		s.ok(err)

		s.as(ann, func() {
			for _, flags := range []int{unix.O_RDONLY, unix.O_RDWR, unix.O_RDWR | unix.O_TRUNC} {
				s.fails(tryOpen("ram/file", flags|unix.O_DIRECT), unix.EINVAL)
			}
			s.fails(tryOpen("ram/new", unix.O_RDWR|unix.O_CREAT|unix.O_DIRECT), unix.EINVAL)
			s.fails(tryOpen("ram", unix.O_RDWR|unix.O_TMPFILE|unix.O_DIRECT), unix.EINVAL)
			for _, name := range []string{"ram/file", "leased"} {
				for range 3 {
					s.holds(name, "x")
				}
				s.fails(tryOpen(name, unix.O_RDONLY), unix.EACCES)
			}
		})
	})
}
