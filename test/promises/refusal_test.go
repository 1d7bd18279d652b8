package promises_test

import (
	"fmt"
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// waysTo lists, for each method, the system calls in a directory that amount to it. They work in the order given.
func waysTo(dir string) map[string][]func() error {
	file, other, sub, fresh := dir+"/file", dir+"/other", dir+"/sub", dir+"/fresh"
	run := func() error { return exec.Command(dir + "/program").Run() }
	byDescriptor := func(use func(fd int) error) func() error { return using(file, unix.O_RDONLY, 0, use) }
	return map[string][]func() error{
		"read": {
			read(file), open(file, unix.O_RDWR), open(file, unix.O_RDWR|unix.O_TRUNC), open(file, unix.O_RDWR|unix.O_CREAT),
			open(fresh, unix.O_RDWR|unix.O_CREAT), open(sub, unix.O_RDWR|unix.O_TMPFILE), run,
		},
		"write": {
			open(file, unix.O_WRONLY), open(file, unix.O_WRONLY|unix.O_APPEND), open(file, unix.O_RDONLY|unix.O_TRUNC),
			truncate(file, 1), create(fresh, 0o644), rename(other, file),
		},
		"exec": {run},
		"list": {open(sub, unix.O_RDONLY|unix.O_DIRECTORY), read(sub)},
		"create": {
			create(fresh, 0o644), open(fresh+"-r", unix.O_RDONLY|unix.O_CREAT), mkdir(fresh + "-dir"),
			symlink("file", fresh+"-link"), mkfifo(fresh+"-fifo", 0o644), open(sub, unix.O_WRONLY|unix.O_TMPFILE),
			func() error { return unix.Mknod(fresh+"-node", unix.S_IFREG|0o644, 0) },
			func() error { return unix.Mknod(fresh+"-socket", unix.S_IFSOCK|0o644, 0) },
		},
		"delete": {rename(other, file), unlink(file), rmdir(sub)},
		"rename": {exchange(file, other), rename(file, fresh), rename(sub, fresh+"-dir")},
		"link":   {link(file, fresh)},
		"chmod": {
			chmod(file, 0o600), byDescriptor(func(fd int) error { return unix.Fchmod(fd, 0o640) }),
			setxattr(file, accessACL, acl(0o644)), setxattr(sub, defaultACL, acl(0o755)), removexattr(other, accessACL),
		},
		"chown": {
			chown(file, ann.UID, bob.GID), byDescriptor(func(fd int) error { return unix.Fchown(fd, -1, int(ann.GID)) }),
		},
		"utime": {
			func() error { return unix.Utimes(file, []unix.Timeval{{Sec: 1}, {Sec: 1}}) },
			func() error { return unix.Utimes(file, nil) },
		},
		"setxattr": {setxattr(file, "user.note", "new"), removexattr(other, "user.note")},
	}
}

// Promise 1. Each call also runs where no policy reaches, so that only the policy can explain its failure.
func TestARefusedOperationChangesNothing(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		for method := range waysTo("") {
			t.Run(method, func(t *testing.T) {
				g := prepare(t, config, fmt.Sprintf(`forbid never {
					node user
					node f where path matches "/locked/**"
					edge user -> f where method = %q
				}`, method), nil)
				for _, dir := range []string{"locked", "free"} {
					must(t, doIn(g.sourceForUsers(), ann, inOrder(
						mkdir(dir), mkdir(dir+"/sub"), write(dir+"/file", "content"), write(dir+"/other", "other"),
						setxattr(dir+"/other", "user.note", "old"), setxattr(dir+"/other", accessACL, acl(0o644)),
						write(dir+"/program", "#!/bin/sh\n"), chmod(dir+"/program", 0o755))))
				}
				g.Start()
				for i, locked := range waysTo("locked")[method] {
					t.Log("way", i)
					g.denied(ann.In(bob.GID), locked)
					g.denied(root, locked)
					g.allowed(ann.In(bob.GID), waysTo("free")[method][i])
				}
				g.AwaitLog("never", "/locked/", fmt.Sprint(ann.UID))
			})
		}
	})
}

func TestUnixPermissionsStillApply(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, previewLimit(3), map[string]string{"previews/": ""})
		g.allowed(ann, inOrder(create("previews/mine", 0o600), mkdir("private"), write("private/file", "x"), chmod("private", 0o700)))
		g.allowed(ann, read("private/file")) // so that the kernel has the name cached

		g.denied(bob, read("previews/mine"))
		g.denied(bob, truncate("previews/mine", 0))
		g.denied(bob, read("private/file"))
		g.denied(bob, unlink("private/file"))
		g.fails(bob, chmod("previews/mine", 0o666), unix.EPERM)

		g.allowed(ann, chmod("previews/mine", 0o644))
		g.opensLeft(bob, "previews/mine", 3)
	})
}
