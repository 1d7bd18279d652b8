package posix_test

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var makers = map[string]func(path string, mode uint32) error{
	"file": func(path string, mode uint32) error {
		fd, err := unix.Open(path, unix.O_CREAT|unix.O_WRONLY|unix.O_CLOEXEC, mode)
		if err != nil {
			return err
		}
		return unix.Close(fd)
	},
	"dir":     unix.Mkdir,
	"fifo":    unix.Mkfifo,
	"socket":  func(path string, mode uint32) error { return unix.Mknod(path, unix.S_IFSOCK|mode, 0) },
	"symlink": func(path string, _ uint32) error { return unix.Symlink("target", path) },
}

// sharedDir makes a directory of the staff's.
func (s site) sharedDir(path string, mode uint32) {
	s.as(root, func() {
		s.ok(unix.Mkdir(path, 0))
		s.ok(unix.Chown(path, 0, staff))
		s.ok(unix.Chmod(path, mode))
	})
}

func TestASupplementaryGroupGivesAccess(t *testing.T) {
	everywhere(t, func(s site) {
		s.sharedDir("shared", 0o770)
		s.as(ann.In(staff), func() {
			s.put("shared/file", "x", 0o660)
			s.ok(unix.Chown("shared/file", -1, staff))
		})
		s.as(bob, func() { s.fails(tryOpen("shared/file", unix.O_RDONLY), unix.EACCES) })
		s.as(bob.In(staff), func() {
			s.ok(os.WriteFile("shared/file", []byte("y"), 0))
			s.ok(unix.Rename("shared/file", "shared/moved"))
			s.holds("shared/moved", "y")
			s.ok(unix.Unlink("shared/moved"))
		})
	})
}

func TestNewFilesBelongToTheirMaker(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			unix.Umask(0o027)
			for kind, create := range makers {
				s.ok(create(kind, 0o777))
				stat := s.stat(kind)
				equal(s, kind+"'s owner", [2]uint32{stat.Uid, stat.Gid}, [2]uint32{ann.UID, ann.GID})
				if kind != "symlink" {
					s.hasMode(kind, 0o750)
				}
			}
			s.ok(makers["file"]("special", 0o7700))
			s.hasMode("special", 0o7700)
			s.ok(unix.Mkdir("sticky", 0o7700))
			s.hasMode("sticky", 0o1700)
			s.ok(makers["file"]("closed", 0))
			s.hasMode("closed", 0)
		})
	})
}

func TestASetgidDirectoryPassesOnItsGroup(t *testing.T) {
	everywhere(t, func(s site) {
		s.sharedDir("shared", 0o2777)
		s.as(ann, func() {
			for kind, create := range makers {
				s.ok(create("shared/"+kind, 0o755))
				equal(s, kind+"'s group", s.stat("shared/"+kind).Gid, staff)
			}
			s.hasMode("shared/dir", 0o2755)
			s.ok(makers["file"]("shared/outsider", 0o2755))
			s.hasMode("shared/outsider", 0o755)
		})
		s.as(ann.In(staff), func() {
			s.ok(makers["file"]("shared/member", 0o2755))
			s.hasMode("shared/member", 0o2755)
		})
	})
}

// contentChanges returns the ways to change what is in a file.
func (s site) contentChanges() map[string]func(path string) {
	s.as(root, func() { s.put("source", "data", 0o644) })
	return map[string]func(path string){
		"write":     func(path string) { s.write(s.open(path, unix.O_WRONLY, 0), "x") },
		"append":    func(path string) { s.write(s.open(path, unix.O_RDWR|unix.O_APPEND, 0), "x") },
		"truncate":  func(path string) { s.ok(unix.Truncate(path, 1)) },
		"ftruncate": func(path string) { s.ok(unix.Ftruncate(s.open(path, unix.O_WRONLY, 0), 1)) },
		"O_TRUNC":   func(path string) { s.open(path, unix.O_WRONLY|unix.O_TRUNC, 0) },
		"fallocate": func(path string) { s.ok(unix.Fallocate(s.open(path, unix.O_WRONLY, 0), 0, 0, 8192)) },
		"copy": func(path string) {
			_, err := unix.CopyFileRange(s.open("source", unix.O_RDONLY, 0), nil, s.open(path, unix.O_WRONLY, 0), nil, 2, 0)
			s.ok(err)
		},
	}
}

func TestWritingDropsSetuidAndSetgid(t *testing.T) {
	everywhere(t, func(s site) {
		for name, change := range s.contentChanges() {
			for who, c := range map[string]struct {
				user          harness.User
				before, after uint32
			}{
				"user":     {bob, 0o6777, 0o777},
				"root":     {root, 0o6777, 0o6777},
				"member":   {bob.In(staff), 0o2666, 0o2666},
				"outsider": {bob, 0o6666, 0o666},
			} {
				path := name + "-" + who
				s.as(root, func() {
					s.put(path, "data", 0)
					s.ok(unix.Chown(path, int(ann.UID), staff))
					s.ok(unix.Chmod(path, c.before))
				})
				s.as(c.user, func() {
					change(path)
					s.hasMode(path, c.after)
				})
			}
		}
	})
}

func TestChownDropsSetuid(t *testing.T) {
	everywhere(t, func(s site) {
		s.as(ann, func() {
			s.put("given", "x", 0o6755)
			s.put("untouched", "x", 0o4755)
			s.ok(unix.Mkdir("dir", 0o755))
			s.ok(unix.Chmod("dir", 0o6755))
		})
		s.as(bob, func() { s.fails(unix.Chown("untouched", -1, -1), unix.EPERM) })
		s.as(root, func() {
			s.hasMode("untouched", 0o4755)
			s.ok(unix.Chown("untouched", -1, -1))
			s.hasMode("untouched", 0o755)
			s.ok(unix.Chown("given", int(bob.UID), -1))
			s.hasMode("given", 0o755)
			s.ok(unix.Chown("dir", int(bob.UID), -1))
			s.hasMode("dir", 0o6755)
		})
	})
}

func TestACLsAreEnforced(t *testing.T) {
	harness.NeedProgram(t, "setfacl")
	everywhere(t, func(s site) {
		s.shell(ann, `umask 077; echo x >file; setfacl -m u:61002:r file`)
		s.as(bob, func() {
			s.hasMode("file", 0o640)
			s.holds("file", "x\n")
			s.fails(tryOpen("file", unix.O_WRONLY), unix.EACCES)
		})
		s.as(ann, func() { s.ok(unix.Chmod("file", 0o600)) }) // that is the mask
		s.as(bob, func() { s.fails(tryOpen("file", unix.O_RDONLY), unix.EACCES) })

		s.as(root, func() {
			s.ok(unix.Chown("file", -1, staff))
			s.ok(unix.Chmod("file", 0o2600))
		})
		s.shell(ann.In(staff), `setfacl -m u:61002:rw file`)
		s.as(ann, func() { s.hasMode("file", 0o2660) })
		s.shell(ann, `setfacl -m u:61002:r file`)
		s.as(ann, func() { s.hasMode("file", 0o640) })
	})
}

func TestADefaultACLBeatsTheUmask(t *testing.T) {
	harness.NeedProgram(t, "setfacl")
	everywhere(t, func(s site) {
		s.shell(ann, `mkdir -m 755 dir; setfacl -d -m u:61002:rwx,o::- dir; umask 077; echo x >dir/file; mkdir dir/sub`)
		s.as(bob, func() {
			s.hasMode("dir/file", 0o660)
			s.hasMode("dir/sub", 0o770)
			s.ok(tryOpen("dir/file", unix.O_RDWR))
			s.ok(tryOpen("dir/sub/his", unix.O_CREAT))
		})
	})
}

func TestACachedLookupOpensNothingToOthers(t *testing.T) {
	everywhere(t, func(s site) {
		s.as(ann, func() {
			s.ok(unix.Mkdir("private", 0o755))
			s.put("private/file", "x", 0o666)
		})
		s.as(bob, func() { s.holds("private/file", "x") })
		s.as(ann, func() {
			s.ok(unix.Chmod("private", 0o700))
			s.holds("private/file", "x")
		})
		s.as(bob, func() {
			s.fails(unix.Stat("private/file", new(unix.Stat_t)), unix.EACCES)
			s.fails(tryOpen("private/file", unix.O_RDONLY), unix.EACCES)
			s.fails(tryOpen("private", unix.O_RDONLY), unix.EACCES)
		})
	})
}

func TestAStickyDirectoryProtectsItsFiles(t *testing.T) {
	everywhere(t, func(s site) {
		s.sharedDir("tmp", 0o1777)
		s.as(ann, func() { s.put("tmp/hers", "x", 0o666) })
		s.as(bob, func() {
			s.fails(unix.Unlink("tmp/hers"), unix.EPERM)
			s.fails(unix.Rename("tmp/hers", "tmp/his"), unix.EPERM)
		})
	})
}

const (
	capabilities = "security.capability"
	// netRaw is what setcap cap_net_raw+p writes.
	netRaw = "\x00\x00\x00\x02" + "\x00\x20\x00\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
)

func (s site) putCapable(path string) {
	s.put(path, "data", 0o777)
	s.ok(unix.Setxattr(path, capabilities, []byte(netRaw), 0))
}

func isCapable(path string) bool {
	_, err := unix.Getxattr(path, capabilities, nil)
	return err == nil
}

func TestChangingAFileStripsItsCapabilities(t *testing.T) {
	everywhere(t, func(s site) {
		changes := s.contentChanges()
		changes["chown"] = func(path string) { s.ok(unix.Chown(path, int(bob.UID), -1)) }
		changes["chown to nobody else"] = func(path string) { s.ok(unix.Chown(path, -1, -1)) }
		changes["removal"] = func(path string) { s.ok(unix.Removexattr(path, capabilities)) }
		s.as(root, func() {
			for name, change := range changes {
				s.putCapable(name)
				change(name)
				equal(s, "capable after "+name, isCapable(name), false)
			}
		})
	})
}
