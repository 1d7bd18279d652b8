package posix_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// onSmallDisk mounts over an ext4 of 32 MiB, of which half is reserved for root, after a script has filled it.
func onSmallDisk(t *testing.T, config harness.Config, script string) site {
	if _, err := os.Stat("/dev/loop-control"); err != nil {
		harness.Unavailable(t, "no loop devices: %v", err)
	}
	s := prepared(t, config)
	image := filepath.Join(harness.TempDir(t), "image")
	root.Run(t, harness.NeedProgram(t, "mkfs.ext4"), "-q", "-b4096", "-m50", "-O^has_journal", image, "32M").Want(0)
	root.Run(t, "mount", "-o", "loop", image, s.dir).Want(0)
	t.Cleanup(func() { s.ok(unix.Unmount(s.dir, unix.MNT_DETACH)) })
	s.shell(root, "chmod 777 .; "+script)
	s.mount.Start()
	t.Cleanup(s.mount.Stop)
	return s
}

func TestReservedBlocksAreRootsWhoeverOpenedTheFileBefore(t *testing.T) {
	const pastUsersShare = 20 << 20
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s := onSmallDisk(t, config, "")
		fill := func(path string) error { return os.WriteFile(path, make([]byte, pastUsersShare), 0) }
		s.as(root, func() {
			s.put("closed", "", 0o666)
			s.put("open", "", 0o666)
			s.open("open", unix.O_RDONLY, 0)
		})
		s.as(ann, func() {
			for _, path := range []string{"closed", "open"} {
				s.fails(fill(path), unix.ENOSPC)
				s.ok(unix.Truncate(path, 0))
			}
			s.put("hers", "", 0o666)
		})
		s.as(root, func() {
			harness.Eventually(t, "her close has arrived, and root can fill her file", func() bool { return fill("hers") == nil })
		})
	})
}

func TestDeletingAFileFreesItsSpace(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s := onSmallDisk(t, config, "")
		free := func() uint64 {
			var stat unix.Statfs_t
			s.ok(unix.Statfs(s.dir, &stat))
			return stat.Bfree
		}
		before := free()
		s.shell(ann, `head -c 4M /dev/zero >deleted; cp deleted replaced; cat deleted replaced >/dev/null
			rm deleted; : >empty; mv empty replaced`)
		harness.Eventually(t, "the space is free", func() bool { return free() == before })
	})
}

func TestOnAFullDiskADeletedFilesSpaceIsFreeAtOnce(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s := onSmallDisk(t, config, "fallocate -l 20M ballast")
		s.as(ann, func() {
			fd := s.open("file", unix.O_WRONLY|unix.O_CREAT, 0o644)
			s.open("ballast", unix.O_PATH, 0) // so that the kernel is slow to forget it
			s.fails(unix.Fallocate(fd, 0, 0, 1<<20), unix.ENOSPC)
			s.ok(unix.Unlink("ballast"))
			s.write(fd, string(make([]byte, 1<<20)))
		})
	})
}

func TestWithNoInodesLeftADeletedFilesInodeCanBeUsedNext(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s := onSmallDisk(t, config, "mkdir ballast; touch file; seq -f ballast/%g 10000 | xargs touch 2>/dev/null || true")
		s.as(ann, func() {
			s.fails(unix.Mkdir("no-room", 0o755), unix.ENOSPC)
			for _, replace := range []func() error{
				func() error { return unix.Mkdir("file", 0o755) },
				func() error { return unix.Symlink("target", "file") },
				func() error { return unix.Mkfifo("file", 0o644) },
				func() error { return os.WriteFile("file", nil, 0o644) },
			} {
				// The kernel is seldom slow enough to forget a file unless something holds it.
				held, err := unix.Open("file", unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
				s.ok(err)
				s.ok(os.Remove("file"))
				time.AfterFunc(20*time.Millisecond, func() { _ = unix.Close(held) })
				s.ok(replace())
			}
			s.fails(unix.Mkdir("no-room", 0o755), unix.ENOSPC)
		})
	})
}
