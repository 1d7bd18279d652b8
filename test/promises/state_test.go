package promises_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const passwd = "etc/passwd"

func TestAStateRuleHoldsWhicheverWayTheChangeComes(t *testing.T) {
	eachCase(t, func(t *testing.T, config harness.Config) *tree {
		g := guard(t, config, passwdRule, nil)
		g.allowed(ann, inOrder(mkdir("etc"), create(passwd, 0o644), mkdir("new"), create("new/passwd", 0o666)))
		return g
	}, map[string]func(*tree){
		"chmod": func(g *tree) {
			g.denied(ann, chmod(passwd, 0o666))
			g.denied(root, chmod(passwd, 0o002))
			g.allowed(ann, inOrder(symlink(passwd, "shortcut"), chmod(passwd, 0o664)))
			g.denied(ann, chmod("shortcut", 0o666))
		},
		"descriptor": func(g *tree) {
			fd := g.hold(ann, passwd, unix.O_RDONLY)
			g.denied(ann, func() error { return unix.Fchmod(fd, 0o666) })
			g.denied(ann, chmod(procPath(g.hold(ann, passwd, unix.O_PATH)), 0o666))
		},
		"descriptor of a file that then moves in": func(g *tree) {
			fd := g.hold(ann, "draft", unix.O_WRONLY|unix.O_CREAT)
			g.allowed(ann, rename("draft", passwd))
			g.denied(ann, func() error { return unix.Fchmod(fd, 0o666) })
		},
		"ACL": func(g *tree) {
			g.denied(ann, setxattr(passwd, accessACL, acl(0o646)))
			g.allowed(ann, setxattr(passwd, accessACL, acl(0o664)))
		},
		"create": func(g *tree) {
			g.allowed(ann, unlink(passwd))
			g.denied(ann, create(passwd, 0o666))
			g.denied(ann, mkfifo(passwd, 0o666))
			g.denied(ann, mkdir(passwd))
			g.denied(ann, func() error { return unix.Mknod(passwd, unix.S_IFREG|0o666, 0) })
			g.allowed(ann, withUmask(0o022, create(passwd, 0o666)))
		},
		"create under a default ACL": func(g *tree) {
			g.allowed(ann, inOrder(unlink(passwd), setxattr("etc", defaultACL, acl(0o777))))
			g.denied(ann, withUmask(0o022, create(passwd, 0o666)))
			g.allowed(ann, inOrder(setxattr("etc", defaultACL, acl(0o755)), create(passwd, 0o666)))
		},
		"rename": func(g *tree) {
			g.denied(ann, rename("new/passwd", passwd))
			g.denied(ann, exchange("new/passwd", passwd))
			g.denied(ann, exchange(passwd, "new/passwd"))
			g.allowed(ann, inOrder(chmod("new/passwd", 0o644), rename("new/passwd", passwd)))
		},
		"link": func(g *tree) {
			g.fails(ann, link(passwd, "twin"), unix.EXDEV)
			g.allowed(ann, unlink(passwd))
			g.fails(ann, link("new/passwd", passwd), unix.EACCES, unix.EXDEV)
		},
		"file without a name": func(g *tree) {
			fd := g.hold(ann, "etc", unix.O_WRONLY|unix.O_TMPFILE)
			g.allowed(ann, inOrder(unlink(passwd), chmod(procPath(fd), 0o666)))
			g.denied(ann, linkOpen(fd, passwd))
			g.allowed(ann, inOrder(chmod(procPath(fd), 0o644), linkOpen(fd, passwd)))
			g.denied(ann, chmod(procPath(fd), 0o666))
		},
		"directory above": func(g *tree) {
			g.denied(ann, exchange("etc", "new"))
			g.allowed(ann, inOrder(rename("etc", "old"), chmod("old/passwd", 0o666)))
			g.denied(ann, rename("old", "etc"))
			g.denied(ann, rename("new", "etc"))
		},
	})
}

func withUmask(mask int, calls func() error) func() error {
	return func() error {
		unix.Umask(mask)
		return calls()
	}
}

func TestAStateRuleHoldsAgainstChown(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, fmt.Sprintf(`policy owners {
			node f where path matches "/team/**" require uid != %[1]d && gid != %[1]d
		}`, bob.UID), map[string]string{"team/": ""})
		g.allowed(ann, create("team/plan", 0o644))
		g.denied(root, chown("team/plan", bob.UID, ann.GID))
		g.denied(ann.In(bob.GID), chown("team/plan", ann.UID, bob.GID))
		g.denied(bob, create("team/his", 0o644))
		g.allowed(root, inOrder(chown("team/plan", cat.UID, cat.GID), chown("team", 0, bob.GID), chmod("team", 0o2777)))
		g.denied(ann, create("team/inherits-the-group", 0o644))
	})
}

const sizeLimit = 8192

var sizeRule = fmt.Sprintf(`policy small { node f where path matches "/capped/**" && kind = "regular" require size <= %d }`, sizeLimit)

func TestASizeRuleHoldsAgainstEveryWayToGrow(t *testing.T) {
	full := strings.Repeat("x", sizeLimit)
	eachCase(t, func(t *testing.T, config harness.Config) *tree {
		return guard(t, config, sizeRule, map[string]string{"capped/full": full, "free/big": full + "x", "free/small": "x"})
	}, map[string]func(*tree){
		"write": func(g *tree) {
			fd := g.hold(ann, "capped/new", unix.O_WRONLY|unix.O_CREAT)
			g.denied(ann, writeAt(fd, 1, 1<<30))
			// The kernel may send a write in pieces, and then those that fit are a short write.
			if err := g.do(ann, writeAt(fd, sizeLimit+1, 0)); !isAny(err, unix.EACCES, io.ErrShortWrite) {
				g.t.Fatalf("got %v, want EACCES or a short write", err)
			}
			g.allowed(ann, inOrder(writeAt(fd, sizeLimit, 0), writeAt(fd, 1, sizeLimit-1)))
			g.denied(ann, writeAt(fd, 1, sizeLimit))
		},
		"append": func(g *tree) {
			g.denied(ann, writeAt(g.hold(ann, "capped/full", unix.O_WRONLY|unix.O_APPEND), 1, 0))
		},
		"racing appends": func(g *tree) {
			const piece = sizeLimit / 4
			g.allowed(ann, create("capped/log", 0o644))
			wantWinners(g.t, 4, g.race(16, ann, func(int) func() error {
				return using("capped/log", unix.O_WRONLY|unix.O_APPEND, 0, func(fd int) error { return writeAt(fd, piece, 0)() })
			}))
		},
		"while a reader has it open": func(g *tree) {
			g.hold(bob, "capped/full", unix.O_RDONLY)
			g.denied(ann, writeAt(g.hold(ann, "capped/full", unix.O_RDWR), 1, sizeLimit))
		},
		"truncate": func(g *tree) {
			fd := g.hold(ann, "capped/full", unix.O_WRONLY)
			g.denied(ann, truncate("capped/full", sizeLimit+1))
			g.denied(ann, func() error { return unix.Ftruncate(fd, sizeLimit+1) })
			g.allowed(ann, inOrder(truncate("capped/full", 0), truncate("capped/full", sizeLimit)))
		},
		"fallocate": func(g *tree) {
			fd := g.hold(ann, "capped/full", unix.O_WRONLY)
			g.denied(ann, func() error { return unix.Fallocate(fd, 0, sizeLimit, 1) })
			g.denied(ann, func() error { return unix.Fallocate(fd, unix.FALLOC_FL_ZERO_RANGE, 0, sizeLimit+1) })
			g.allowed(ann, func() error { return unix.Fallocate(fd, 0, 0, sizeLimit) })
		},
		"copying inside the kernel": func(g *tree) {
			from, to := g.hold(ann, "free/big", unix.O_RDONLY), g.hold(ann, "capped/full", unix.O_WRONLY)
			_, err := unix.Seek(to, 0, unix.SEEK_END)
			must(g.t, err)
			g.denied(ann, func() error { _, err := unix.CopyFileRange(from, nil, to, nil, 1, 0); return err })
			g.denied(ann, func() error { _, err := unix.Sendfile(to, from, nil, 1); return err })
		},
		"moving in": func(g *tree) {
			g.denied(ann, rename("free/big", "capped/big"))
			g.denied(ann, rename("free", "capped/free"))
		},
		"moved in while open": func(g *tree) {
			fd := g.hold(ann, "free/small", unix.O_WRONLY)
			g.allowed(ann, inOrder(writeAt(fd, 10, 0), rename("free/small", "capped/small")))
			g.denied(ann, writeAt(fd, 1, sizeLimit))
			g.allowed(ann, inOrder(rename("capped/small", "free/small"), writeAt(fd, 1, sizeLimit)))
		},
	})
}

func TestASizeRuleFromAReloadReachesEveryLaterOpen(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, sealed, map[string]string{"capped/file": "x"})
		g.allowed(bob, writeAt(g.hold(bob, "capped/file", unix.O_RDWR), 1, 1))
		g.AllowWarning("opened for writing before any policy limited sizes")
		g.Reload(sizeRule).Want(0)
		fd := g.hold(ann, "capped/file", unix.O_WRONLY)
		g.denied(ann, writeAt(fd, 1, sizeLimit))
		g.allowed(ann, writeAt(fd, sizeLimit, 0))
	})
}

func TestAnOwnerCannotRemoveALabel(t *testing.T) {
	const policy = `
files "/**" { level = xattr("user.level") }
forbid secrets {
  node user
  node f where level = "secret"
  edge user -> f where method = "read"
}`
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := prepare(t, config, policy, map[string]string{"plans": "x", "dir/": ""})
		g.arrange(inOrder(setxattr("plans", "user.level", "secret"), chown("plans", ann.UID, ann.GID)))
		g.Start()

		g.fails(ann, removexattr("plans", "user.level"), unix.EACCES, unix.EPERM)
		g.fails(ann, setxattr("plans", "user.level", "public"), unix.EACCES, unix.EPERM)
		g.allowed(ann, inOrder(setxattr("plans", "user.note", "hers"), rename("plans", "dir/plans"), link("dir/plans", "twin")))
		g.allowed(ann, chmod("twin", 0)) // which hides user.* attributes from her
		g.DropCaches()
		g.allowed(ann, chmod("twin", 0o600))
		g.denied(ann, read("twin"))
		g.denied(ann, read("dir/plans"))
	})
}

// Promise 6.
func TestAFileThatWasAlreadyBrokenStaysUsable(t *testing.T) {
	eachCase(t, func(t *testing.T, config harness.Config) *tree {
		g := prepare(t, config, passwdRule+sizeRule, map[string]string{passwd: "x", "capped/big": strings.Repeat("x", 2*sizeLimit)})
		g.arrange(chown(passwd, ann.UID, ann.GID))
		g.AllowWarning("already")
		g.Start()
		return g
	}, map[string]func(*tree){
		"it is reported": func(g *tree) {
			g.allowed(bob, read(passwd))
			if line := g.AwaitLog("passwd_safe", "/etc/passwd"); line.Denied {
				g.t.Errorf("reported as a denial: %s", line.Raw)
			}
		},
		"it can be used and deleted": func(g *tree) {
			for range 2 {
				g.allowed(ann, inOrder(read(passwd), write(passwd, "more"), setxattr(passwd, "user.note", "x"), chmod(passwd, 0o606)))
				g.allowed(ann, inOrder(read("capped/big"), using("capped/big", unix.O_WRONLY, 0, func(fd int) error { return writeAt(fd, 1, 0)() })))
				g.Remount()
			}
			g.allowed(ann, inOrder(unlink(passwd), unlink("capped/big")))
			g.denied(ann, create(passwd, 0o666))
		},
		"a change must mend it": func(g *tree) {
			g.denied(ann, truncate("capped/big", 2*sizeLimit+1))
			g.denied(ann, truncate("capped/big", sizeLimit+1))
			g.denied(ann, rename("capped/big", "capped/renamed"))
			g.allowed(ann, inOrder(truncate("capped/big", sizeLimit), chmod(passwd, 0o644)))
			g.denied(ann, chmod(passwd, 0o666))
			g.denied(ann, truncate("capped/big", 2*sizeLimit))
		},
		"it is reported by every mount, and logged once": func(g *tree) {
			g.Remount()
			harness.Eventually(g.t, "both mounts warn", func() bool { return strings.Count(g.Stderr(), "/capped/big breaks small") == 2 })
			g.Stop()
			if log := g.Log(); len(slices.DeleteFunc(log, func(l harness.LogLine) bool { return l.Policy != "small" })) != 1 {
				g.t.Errorf("the log has %v", g.Log())
			}
		},
		"a directory above cannot give it another path": func(g *tree) {
			g.arrange(inOrder(mkdir("capped/d"), mkdir("capped/d/e"), write("capped/d/e/big", strings.Repeat("x", 2*sizeLimit))))
			g.allowed(ann, read("capped/d/e/big"))
			for range 2 {
				g.denied(ann, rename("capped/d", "capped/renamed"))
				g.denied(ann, rename("capped/d/e", "capped/renamed"))
				g.Remount()
			}
			g.allowed(ann, inOrder(truncate("capped/d/e/big", 1), rename("capped/d", "capped/renamed")))
		},
		"it can be moved away, and not back": func(g *tree) {
			g.allowed(ann, rename(passwd, "etc/passwd.old"))
			g.denied(ann, rename("etc/passwd.old", passwd))
		},
	})
}
