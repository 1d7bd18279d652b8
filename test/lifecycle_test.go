package test

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// mountInBackground unmounts again when the test ends.
func mountInBackground(t *testing.T, m *harness.Mount, args ...string) harness.Result {
	t.Helper()
	t.Cleanup(func() { root.Lascofs(t, "unmount", "--force", m.Dir) })
	return m.Owner.Lascofs(t, args...).Want(0)
}

func TestMountReturnsWhenServingAndUnmountWhenTheHistoryIsFree(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*harness.Config){
		"in place":                 func(*harness.Config) {},
		"two directories":          func(c *harness.Config) { c.TwoDirectories = true },
		"rootless":                 func(c *harness.Config) { c.Owner = nobody },
		"rootless two directories": func(c *harness.Config) { c.Owner, c.TwoDirectories = nobody, true },
	} {
		t.Run(name, func(t *testing.T) {
			config := firm()
			change(&config)
			m := harness.Prepare(t, config)
			for range 3 {
				said := mountInBackground(t, m, m.Args()...).Without("warning").Stderr
				if rootless := m.Owner.UID != 0; strings.Contains(said, "serves only you") != rootless {
					t.Errorf("mount said %q", said)
				} else if rootless {
					harness.Denied(t, bob.Read(m.Path(gusher)))
					bob.Lascofs(t, "why", m.Path(gusher)).Want(1, "serves only its owner")
				}
				hitWall(t, m, nobody)
				nobody.Lascofs(t, "why", m.Path(zeta)).Want(1, "chinese_wall", acme)
				m.Owner.Lascofs(t, "unmount", m.Dir).Want(0)
				wantMounts(t, m.Dir, 0)
			}
		})
	}
}

func TestABackgroundMountLetsGoOfItsCaller(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	t.Cleanup(func() { root.Lascofs(t, "unmount", m.Dir) })
	// cat ends only when nobody holds the pipe, under any descriptor. The names are relative to the directory itself.
	root.Shell(t, m.Dir, `lascofs mount --policy ../state/policy.lasco --history ../state/h --log ../state/l . 2>&1 7>&1 | cat`).
		Want(0, "before the mount", "sh (pid").Without("error", "lascofs (pid")
	hitWall(t, m, ann)
	m.Reload(m.Policy).Want(0, "no change")
	root.Lascofs(t, "unmount", m.Dir+"/").Want(0)
}

func TestSignalsUnmountEvenWhenFilesAreOpen(t *testing.T) {
	t.Parallel()
	for _, signal := range []unix.Signal{unix.SIGINT, unix.SIGTERM} {
		m := startFirm(t)
		file, err := os.Open(m.Path(acme))
		harness.Allowed(t, err)
		m.Signal(signal)
		if status := m.Wait(); status != 0 {
			t.Errorf("exit status %d after %v", status, signal)
		}
		wantMounts(t, m.Dir, 0)
		_ = file.Close() // its daemon is gone
	}
}

func TestASignalUnmountsAMountThatHasMoved(t *testing.T) {
	t.Parallel()
	m, above := harness.Prepare(t, harness.Config{Policy: `policy wall = chinese_wall("")`}), harness.TempDir(t)
	m.Dir = above + "/before/guarded"
	m.Source = m.Dir
	harness.Allowed(t, os.MkdirAll(m.Dir, 0o755))
	m.Start()
	harness.Allowed(t, os.Rename(above+"/before", above+"/after"))
	m.Dir = above + "/after/guarded"
	wantMounts(t, m.Dir, 1)
	m.Signal(unix.SIGTERM)
	if status := m.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	wantMounts(t, m.Dir, 0)
}

func TestTheDaemonEndsWhenUnmountedByOtherMeans(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	root.Run(t, "umount", m.Dir).Want(0)
	if status := m.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

// The kernel hands a mount's device number to the next mount at once.
func TestUnmountEndsOnlyItsOwnDaemon(t *testing.T) {
	t.Parallel()
	for i := range 3 {
		t.Run(strconv.Itoa(i), func(t *testing.T) {
			t.Parallel()
			m := harness.Prepare(t, firm())
			t.Cleanup(func() { root.Lascofs(t, "unmount", m.Dir) })
			root.Shell(t, "/", `for i in 1 2 3 4 5 6 7 8; do
				lascofs `+strings.Join(m.Args(), " ")+`; lascofs status `+m.Dir+`; lascofs unmount `+m.Dir+`
			done`).Want(0)
		})
	}
}

func TestOfMountsThatStartTogetherOneSucceeds(t *testing.T) {
	t.Parallel()
	for name, owner := range map[string]harness.User{"root": root, "rootless": nobody} {
		t.Run(name, func(t *testing.T) {
			config := firm()
			config.Owner = owner
			m := harness.Prepare(t, config)
			t.Cleanup(func() { root.Lascofs(t, "unmount", m.Dir) })
			m.AllowWarning(hadHistory) // each mount has a history of its own
			race := func() {
				said := owner.Shell(t, m.State, `for i in 1 2 3 4; do
					lascofs mount --policy policy.lasco --history h$i --log l$i ../guarded &
				done; wait`).Want(0).Stderr
				if strings.Count(said, "is already mounted") != 3 || strings.Count(said, "error:") != 3 {
					t.Errorf("four mounts said:\n%s", said)
				}
				wantMounts(t, m.Dir, 1)
				hitWall(t, m, nobody)
				owner.Lascofs(t, "unmount", m.Dir).Want(0)
			}
			race()
			m.Start()
			m.Kill()
			race()
		})
	}
}

func TestABusyMountStaysUnlessForced(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	file, err := os.Open(m.Path(acme))
	harness.Allowed(t, err)
	defer func() { _ = file.Close() }()

	root.Lascofs(t, "unmount", m.Dir).Want(2, "busy", "hint:", "--force")
	root.Lascofs(t, "unmount", m.Path("clients")).Want(2, "not its mount point", "lascofs unmount "+m.Dir)
	ann.Lascofs(t, "unmount", "--force", m.Dir).Want(2, "only the mount's owner", "hint:")
	hitWall(t, m, ann)

	root.Lascofs(t, "unmount", "--force", m.Dir).Want(0)
	wantMounts(t, m.Dir, 0)
	if status := m.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestADeadMountIsClosedAndIsTakenOver(t *testing.T) {
	t.Parallel()
	for name, owner := range map[string]harness.User{"root": root, "rootless": nobody} {
		t.Run(name, func(t *testing.T) {
			config := firm()
			config.Owner = owner
			m := harness.Start(t, config)
			hitWall(t, m, nobody)
			m.Kill()
			if err := nobody.Read(m.Path(zeta)); !errors.Is(err, unix.ENOTCONN) {
				t.Fatalf("reading from a dead mount: %v", err)
			}
			for _, command := range []string{"why", "status", "reload", "log", "global"} {
				owner.Lascofs(t, command, m.Dir).Want(2, "daemon is not running", "hint:", "lascofs mount")
			}
			owner.Lascofs(t, "status").Want(1, m.Dir+": dead")

			m.Start()
			wantMounts(t, m.Dir, 1)
			harness.Denied(t, nobody.Read(m.Path(zeta)))
			m.Kill()
			owner.Lascofs(t, "unmount", m.Dir).Want(0)
			wantMounts(t, m.Dir, 0)
		})
	}
}

func TestABindMountOfADeadMountDoesNotHinderItsTakeOver(t *testing.T) {
	t.Parallel()
	m, exported := startFirm(t), harness.TempDir(t)
	harness.Allowed(t, unix.Mount(m.Dir, exported, "", unix.MS_BIND, ""))
	defer func() { harness.Allowed(t, unix.Unmount(exported, unix.MNT_DETACH)) }()
	m.Kill()
	m.Start()
	hitWall(t, m, ann)
}

func TestAShellLeftOnAMountThatHasGoneGetsAHint(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	root.Shell(t, m.Dir, `lascofs unmount --force "$PWD"; lascofs why etc`).Want(2, `cd "$PWD"`)
	m.Wait()
}

func TestKeepCoveredClosesTheDirectoryBetweenRuns(t *testing.T) {
	t.Parallel()
	m := startFirm(t, "--keep-covered")
	hitWall(t, m, ann)
	m.Stop()
	if err := ann.Read(m.Path(zeta)); !errors.Is(err, unix.ENOTCONN) {
		t.Fatalf("reading between runs: %v", err)
	}
	m.Start()
	harness.Denied(t, ann.Read(m.Path(zeta)))
}

func TestKeepCoveredClosesADirectoryWhoseGuardCannotStart(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	failToStart := func(flags ...string) harness.Result {
		m.SetPolicy("broken")
		defer m.SetPolicy(m.Policy)
		return root.Lascofs(t, append(m.Args(), flags...)...).Want(2, "error:")
	}
	failToStart("--keep-covered") // it has no history, so its name may be a typo
	wantMounts(t, m.Dir, 0)
	m.Start()
	hitWall(t, m, ann)
	failToStart("--keep-covered").Without("closed")
	m.Stop()
	failToStart()
	wantMounts(t, m.Dir, 0)

	for _, flag := range []string{"--keep-covered", "--keep-covered", "--foreground"} {
		failToStart(flag).Want(2, "is closed to everyone")
		wantMounts(t, m.Dir, 1)
		if err := ann.Read(m.Path(zeta)); !errors.Is(err, unix.ENOTCONN) {
			t.Fatalf("reading after a failed start: %v", err)
		}
	}
	m.Start()
	harness.Denied(t, ann.Read(m.Path(zeta)))
}

func TestASourceThatOthersCanReachIsWarnedOf(t *testing.T) {
	t.Parallel()
	config := firm()
	config.TwoDirectories = true
	m := harness.Prepare(t, config)
	harness.Allowed(t, os.Chmod(filepath.Dir(m.Source), 0o711))
	m.AllowWarning("other users can reach the source")
	mountInBackground(t, m, m.Args()...).Want(0, "warning: other users can reach the source "+m.Source)
	ann.Lascofs(t, "why", filepath.Join(m.Source, acme)).Want(2, "source of the mount on "+m.Dir)
	ann.Lascofs(t, "__complete", "status", filepath.Dir(m.Dir)).Want(0, m.Dir+"\n")
}

func TestRestrictions(t *testing.T) {
	t.Parallel()
	config := firm()
	config.Flags = []string{"--read-only", "--nosuid", "--nodev", "--noexec"}
	m := harness.Start(t, config)
	root.Run(t, "findmnt", "-no", "FSTYPE,VFS-OPTIONS", m.Dir).Want(0, "fuse.lascofs", "ro,nosuid,nodev,noexec")
	if err := ann.Write(m.Path(acme), ""); !errors.Is(err, unix.EROFS) {
		t.Errorf("writing: %v", err)
	}
	ann.Lascofs(t, "why", "--op", "write", m.Path(acme)).Want(1, "read-only")
}

func TestEachDirectoryHasAHistoryAndALogOfItsOwnByDefault(t *testing.T) {
	t.Parallel()
	for stateDir, owner := range map[string]harness.User{
		harness.SystemStateDir: root, filepath.Join(nobody.Home(t), ".local/state/lascofs"): nobody,
	} {
		config := firm()
		config.Owner = owner
		first, second := harness.Prepare(t, config), harness.Prepare(t, config)
		mountInBackground(t, first, "mount", "--policy", first.PolicyFile, first.Dir)
		mountInBackground(t, second, "mount", "--policy", second.PolicyFile, second.Dir)
		hitWall(t, first, nobody)
		harness.Allowed(t, nobody.Read(second.Path(zeta)))

		status := statusOf(t, first)
		for _, file := range []string{status.History.Location, status.Log} {
			if filepath.Dir(file) != stateDir {
				t.Errorf("%s is not in %s", file, stateDir)
			}
			harness.Denied(t, bob.Read(file))
		}

		alias := filepath.Join(first.State, "alias")
		harness.Allowed(t, os.Symlink(first.Dir, alias))
		owner.Lascofs(t, "unmount", alias).Want(0)
		mountInBackground(t, first, "mount", "--policy", first.PolicyFile, alias)
		harness.Denied(t, nobody.Read(first.Path(zeta)))
		owner.Lascofs(t, "log", first.Dir).Want(0, "denied", zeta)
	}
}

func TestAUserWithoutAHomeOrAPathNeedsToNameOnlyAHistory(t *testing.T) {
	t.Parallel()
	config := firm()
	config.Owner = nobody
	m := harness.Prepare(t, config)
	t.Cleanup(func() { root.Lascofs(t, "unmount", m.Dir) })
	for _, home := range []string{"HOME=", "HOME=/nonexistent", "HOME=" + root.Home(t), "XDG_STATE_HOME=/proc"} {
		mount := []string{"-i", home, harness.Binary(t), "mount", "--policy", m.PolicyFile, m.Dir}
		nobody.Run(t, "env", mount...).Want(2, "hint:", "--history FILE")
		nobody.Run(t, "env", append(mount, "--history", m.History)...).Want(0)
		if log := statusOf(t, m).Log; log != m.History+".log" {
			t.Errorf("with %s the log is %s", home, log)
		}
		nobody.Lascofs(t, "unmount", m.Dir).Want(0)
	}
}
