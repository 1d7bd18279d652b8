package posix_test

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// nest mounts a new file system on a directory until the end of the test.
func (s site) nest(dir, kind string, flags uintptr) {
	s.ok(os.MkdirAll(dir, 0o777))
	s.ok(unix.Mount(kind, dir, kind, flags, "mode=777"))
	s.Cleanup(func() { s.ok(unix.Unmount(dir, unix.MNT_DETACH)) })
}

func TestNestedMountsAreServed(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s := prepared(t, config)
		s.nest(filepath.Join(s.dir, "one"), "tmpfs", 0)
		s.nest(filepath.Join(s.dir, "two"), "tmpfs", unix.MS_NOEXEC|unix.MS_NOSUID)
		s.nest(filepath.Join(s.dir, "bare"), "ramfs", 0) // it has no ACLs and no extended attributes
		s.nest(filepath.Join(s.dir, "frozen"), "tmpfs", 0)
		s.put(filepath.Join(s.dir, "frozen/file"), "x", 0o666)
		s.ok(unix.Mount("", filepath.Join(s.dir, "frozen"), "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_RDONLY, ""))
		s.mount.Start()

		s.shell(ann, `for dir in one two bare; do cp /bin/true $dir/; done; one/true; bare/true; mv one/true one/moved`)
		bob.Shell(t, s.dir, `two/true`).Want(126)
		s.as(bob, func() {
			equal(s, "two files share an inode", s.stat("one/moved").Ino == s.stat("two/true").Ino, false)
			s.fails(unix.Rename("one/moved", "two/moved"), unix.EXDEV)
			s.fails(unix.Rmdir("one"), unix.EBUSY)
			s.fails(tryOpen("frozen/file", unix.O_WRONLY), unix.EROFS)
			s.ok(tryOpen("bare/true", unix.O_RDONLY))
		})
		var flags unix.Statfs_t
		s.ok(unix.Statfs(s.dir, &flags))
		equal(s, "nosuid", flags.Flags&unix.ST_NOSUID != 0, true)

		s.mount.Kill()
		s.mount.Start()
		s.shell(ann, `one/moved`)
	})
}

func TestTheMountIsNoMorePermissiveThanWhatIsBeneath(t *testing.T) {
	const all = unix.ST_RDONLY | unix.ST_NOSUID | unix.ST_NODEV | unix.ST_NOEXEC
	restrictions := func(s site) int64 {
		var stat unix.Statfs_t
		s.ok(unix.Statfs(s.mount.Dir, &stat))
		return stat.Flags & all
	}
	t.Run("asked", func(t *testing.T) {
		s := mounted(t, harness.Config{Flags: []string{"--read-only", "--nosuid", "--nodev", "--noexec"}})
		equal(s, "the restrictions", restrictions(s), all)
		s.as(root, func() { s.fails(tryOpen("file", unix.O_CREAT), unix.EROFS) })
	})
	for name, flags := range map[string]int64{"none beneath": 0, "all beneath": all} {
		t.Run(name, func(t *testing.T) {
			s := prepared(t, harness.Config{})
			s.nest(s.mount.Dir, "tmpfs", uintptr(flags)) // the ST_ flags have the values of the MS_ ones
			s.mount.Start()
			equal(s, "the restrictions", restrictions(s), flags)
			s.mount.Stop()
		})
	}
}

func TestChangesInTheSourceShow(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.TwoDirectories = true
		s := mounted(t, config)
		beneath := site{T: t, dir: filepath.Join(s.mount.Source, workplace)}
		s.shell(root, `mkdir -p outer/inner; echo old >outer/inner/file; test ! -e new`)
		beneath.shell(root, `echo new >new; mv outer/inner top; mv outer top/; rm top/file; echo newer >top/file`)
		s.shell(root, `grep -q new new`)
		harness.Eventually(t, "the moves show", func() bool {
			return root.Shell(t, s.dir, `test ! -e outer; test -d top/outer; grep -q newer top/file`).Status == 0
		})
	})
}
