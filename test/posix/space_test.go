package posix_test

import (
	"os"
	"path/filepath"
	"testing"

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
