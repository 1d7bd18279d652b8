package posix_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// These tests check that policies are shown a file exactly as Linux leaves it.

func under(t *testing.T, policy string, test func(site)) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.Policy = policy
		test(mounted(t, config))
	})
}

// Each file is named for the only mode that it may have, so a wrong prediction is a refusal. The directory's ctime
// shows that a refusal came before anything was made.
func TestANewFilesModeAndGroupAreForeseen(t *testing.T) {
	harness.NeedProgram(t, "setfacl")
	var policy string
	for _, mode := range []string{"644", "660", "770", "2755", "755"} {
		policy += fmt.Sprintf("policy m%[1]s { node f where ext = %[1]q require mode = 0o%[1]s }\n", mode)
	}
	policy += fmt.Sprintf(`policy group { node f where name matches "staff.*" require gid = %d }`, staff)
	under(t, policy, func(s site) {
		s.sharedDir("setgid", 0o2777)
		s.shell(ann, `mkdir -m 755 plain acl; setfacl -d -m u:61002:rwx,o::- acl`)
		s.as(ann, func() {
			unix.Umask(0o022)
			for _, c := range []struct {
				kind, dir, right, wrong string
				mode                    uint32
			}{
				{"file", "plain", "a.644", "a.660", 0o666},
				{"fifo", "acl", "a.660", "a.644", 0o666},
				{"dir", "acl", "a.770", "a.755", 0o777},
				{"dir", "setgid", "staff.2755", "a.755", 0o777},
				{"file", "setgid", "staff.755", "a.2755", 0o2777},
				{"symlink", "plain", "link", "staff.link", 0},
			} {
				before := s.stat(c.dir)
				s.fails(makers[c.kind](c.dir+"/"+c.wrong, c.mode), unix.EACCES)
				var after unix.Statx_t
				s.ok(unix.Statx(unix.AT_FDCWD, c.dir, unix.AT_STATX_FORCE_SYNC, unix.STATX_CTIME, &after))
				equal(s, c.dir+"'s ctime", int64(after.Ctime.Nsec), before.Ctim.Nsec)
				s.ok(makers[c.kind](c.dir+"/"+c.right, c.mode))
			}
		})
	})
}

func TestTheLossOfSetuidIsForeseen(t *testing.T) {
	under(t, `policy keep { node f where ext = "suid" require setuid }`, func(s site) {
		s.as(root, func() { s.ok(makers["file"]("a.suid", 0o4777)) })
		s.as(root, func() {
			s.write(s.open("a.suid", unix.O_WRONLY, 0), "x")
			s.fails(unix.Chown("a.suid", int(ann.UID), -1), unix.EACCES)
		})
		s.as(bob, func() {
			fd := s.open("a.suid", unix.O_WRONLY, 0)
			_, err := unix.Write(fd, []byte("y"))
			s.fails(err, unix.EACCES)
			s.fails(unix.Ftruncate(fd, 0), unix.EACCES)
			s.fails(tryOpen("a.suid", unix.O_WRONLY|unix.O_TRUNC), unix.EACCES)
			s.hasMode("a.suid", 0o4777)
			s.holds("a.suid", "x")
		})
	})
}

func TestACreateJoinsWithLaterEventsOnItsFileAlone(t *testing.T) {
	const policy = `
forbid own_reading {
  node user
  node f where ext = "txt"
  edge user -> f where method = "create"
  edge user -> f where method = "read"
}`
	under(t, policy, func(s site) {
		s.as(ann, func() { s.put("a.txt", "x", 0o666) })
		s.mount.Remount()
		s.as(ann, func() {
			s.ok(unix.Rename("a.txt", "b.txt"))
			s.fails(tryOpen("b.txt", unix.O_RDONLY), unix.EACCES)
			s.fails(tryOpen("c.txt", unix.O_RDWR|unix.O_CREAT), unix.EACCES)
			s.fails(unix.Access("c.txt", unix.F_OK), unix.ENOENT)
			s.ok(unix.Unlink("b.txt"))
		})
		for range 5 { // on ext4 these get the same inode number
			s.as(bob, func() { s.put("b.txt", "y", 0o666) })
			s.as(ann, func() {
				s.holds("b.txt", "y")
				s.ok(unix.Unlink("b.txt"))
			})
		}
	})
}

// Either the chmod or the rename may win, but never both.
func TestAChmodCannotSlipPastTheRenameOfADirectory(t *testing.T) {
	const policy = `
policy closed { node f where path matches "/clients/*/*/safe/**" require !world_writable }
forbid slow { # so that each chmod waits for the disk between its verdict and its act
  node user
  node f
  edge user -> f times 100000 where method = "chmod"
}`
	under(t, policy, func(s site) {
		s.as(ann, func() {
			s.ok(os.MkdirAll("free/deep", 0o755))
			fd := s.open("free/deep/file", unix.O_CREAT, 0o644)
			for range 50 {
				var chmod error
				var racing sync.WaitGroup
				racing.Go(func() { chmod = unix.Fchmod(fd, 0o666) })
				s.stat("free/deep/file")
				rename := unix.Rename("free", "safe")
				racing.Wait()
				if (chmod == nil) == (rename == nil) || !errors.Is(errors.Join(chmod, rename), unix.EACCES) {
					s.Fatalf("chmod: %v; rename: %v", chmod, rename)
				}
				if rename == nil {
					s.ok(unix.Rename("safe", "free"))
				}
				s.ok(unix.Fchmod(fd, 0o644))
			}
		})
	})
}

func TestAskingForAFilesFlagsIsNoSecondRead(t *testing.T) {
	under(t, `forbid third { node user; node f where name = "file"; edge user -> f times 3 where method = "read" }`, func(s site) {
		s.as(ann, func() {
			s.put("file", "x", 0o644)
			_, err := unix.IoctlGetUint32(s.open("file", unix.O_RDONLY, 0), unix.FS_IOC_GETFLAGS)
			s.fails(err, unix.ENOTTY)
			s.holds("file", "x")
			s.fails(tryOpen("file", unix.O_RDONLY), unix.EACCES)
		})
	})
}

func TestTheLossOfCapabilitiesIsPartOfTheChangeThatCausesIt(t *testing.T) {
	const policy = `
forbid fixed { node user; node f; edge user -> f where method = "chown" || op = "removexattr" }
policy small { node f where name = "file" require size < 8 }`
	under(t, policy, func(s site) {
		s.as(root, func() {
			s.putCapable("file")
			s.fails(unix.Chown("file", int(ann.UID), -1), unix.EACCES)
			s.fails(unix.Truncate("file", 8), unix.EACCES)
			s.fails(unix.Removexattr("file", capabilities), unix.EACCES)
			fd := s.open("file", unix.O_WRONLY, 0)
			_, err := unix.Write(fd, []byte("too long"))
			s.fails(err, unix.EACCES)
			equal(s, "capable after refusals", isCapable("file"), true)
			s.write(fd, "x")
			equal(s, "capable after a write", isCapable("file"), false)
		})
	})
}

func TestWithoutRootAnUnreadableFileNeedNotHaveALabel(t *testing.T) {
	s := mounted(t, harness.Config{Owner: ann, Policy: `
files "/**" { level = xattr("user.level") }
forbid secret { node user; node f where level = 3; edge user -> f where method = "read" }`})
	s.as(ann, func() {
		s.put("file", "x", 0)
		s.ok(unix.Chmod("file", 0o200))
		s.ok(unix.Unlink("file"))

		s.put("labelled", "x", 0o600)
		s.ok(unix.Setxattr("labelled", "user.level", []byte("3"), 0))
		s.ok(unix.Chmod("labelled", 0))
		s.fails(unix.Unlink("labelled"), unix.EACCES) // a label that cannot be read is not taken for absent
	})
	s.mount.AllowWarning("a label cannot be read")
	s.mount.AwaitLog("a label cannot be read", "/labelled", "user.level")
}

func TestAWriterThatASizeRuleCannotReachIsReported(t *testing.T) {
	s := mounted(t, harness.Config{})
	if !strings.Contains(root.Lascofs(t, "status", "--format", "json", s.mount.Dir).Want(0).Stdout, `"passthrough":true`) {
		harness.Unavailable(t, "this kernel has no passthrough")
	}
	s.mount.AllowWarning("its growth is not judged")
	fd := s.openFile(unix.O_WRONLY | unix.O_CREAT)
	s.mount.Reload(policies + sizeRule).Want(0)
	root.Lascofs(t, "status", s.mount.Dir).Want(1, workplace+"file")
	s.ok(unix.Close(fd))
	s.open(filepath.Join(s.dir, "file"), unix.O_WRONLY, 0)
	harness.Eventually(t, "a reload clears the problem", func() bool {
		s.mount.Reload(policies + sizeRule).Want(0)
		return root.Lascofs(t, "status", s.mount.Dir).Status == 0
	})
}
