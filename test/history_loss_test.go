package test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/test/internal/harness"
)

const hadHistory = "this directory had a history"

func copyFile(t *testing.T, from, to string) {
	t.Helper()
	harness.Allowed(t, os.WriteFile(to, []byte(readText(t, from)), 0o600))
}

func markFile(t *testing.T, m *harness.Mount) string {
	t.Helper()
	name, err := statedir.Default(m.Source, ".mark")
	harness.Allowed(t, err)
	return name
}

// refusedIfRequired fails unless a mount with --require-history is refused, and leaves the history as it is.
func refusedIfRequired(t *testing.T, m *harness.Mount, texts ...string) {
	t.Helper()
	before, errBefore := os.ReadFile(m.History)
	m.Owner.Lascofs(t, append(m.Args(), "--require-history")...).Want(2, append(texts, "accept-loss")...)
	if after, err := os.ReadFile(m.History); string(after) != string(before) || (err == nil) != (errBefore == nil) {
		t.Errorf("the refused mount changed the history (%v)", err)
	}
}

func TestALostHistoryIsAnnouncedUntilTheLossIsAccepted(t *testing.T) {
	t.Parallel()
	for want, lose := range map[string]func(t *testing.T, m *harness.Mount, older string){
		"does not exist": func(t *testing.T, m *harness.Mount, _ string) { harness.Allowed(t, os.Remove(m.History)) },
		"older copy":     func(t *testing.T, m *harness.Mount, older string) { copyFile(t, older, m.History) },
		"another history": func(t *testing.T, m *harness.Mount, _ string) {
			config := firm()
			config.Files = map[string]string{"previews/other.jpg": ""}
			other := harness.Start(t, config)
			spend(t, bob, other.Path("previews/other.jpg"), 3)
			other.Stop()
			copyFile(t, other.History, m.History)
		},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			m := startFirm(t, "--require-history") // a first mount is quiet
			m.Flags = nil
			m.Stop()
			older := m.History + ".older"
			copyFile(t, m.History, older)
			m.Start()
			hitWall(t, m, ann)
			m.Stop()
			if strings.Contains(m.Stderr(), "warning") {
				t.Fatalf("it warned before any loss:\n%s", m.Stderr())
			}

			lose(t, m, older)
			harness.Allowed(t, os.Remove(markFile(t, m))) // the state directory is lost too
			refusedIfRequired(t, m, hadHistory, want)
			m.AllowWarning(hadHistory)
			m.Start()
			m.AwaitLog(hadHistory, want)
			root.Lascofs(t, "status", m.Dir).Want(1, hadHistory, want)
			spend(t, ann, m.Path(preview), 3) // the history grows past the mark
			m.Remount()
			root.Lascofs(t, "status", m.Dir).Want(1, hadHistory)

			ann.Lascofs(t, "history", "accept-loss", m.Dir).Want(2, "owner")
			root.Lascofs(t, "history", "accept-loss", m.Dir).Want(0, "Accepted")
			root.Lascofs(t, "status", m.Dir).Want(0)
			m.Flags = []string{"--require-history"}
			m.Remount()
			root.Lascofs(t, "status", m.Dir).Want(0)
		})
	}
}

func TestPuttingTheHistoryBackEndsTheWarning(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	hitWall(t, m, ann)
	m.Stop()
	harness.Allowed(t, os.Rename(m.History, m.History+".away"))
	m.AllowWarning(hadHistory)
	mountInBackground(t, m, m.Args()...).Want(0, "warning: "+hadHistory)
	root.Lascofs(t, "unmount", m.Dir).Want(0)

	harness.Allowed(t, os.Rename(m.History+".away", m.History))
	m.Flags = []string{"--require-history"}
	m.Start()
	harness.Denied(t, ann.Read(m.Path(zeta)))
	root.Lascofs(t, "status", m.Dir).Want(0)
}

func TestAnOlderCopyIsNoticedAfterACrash(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	copyFile(t, m.History, m.History+".older")
	before := readText(t, markFile(t, m))
	hitWall(t, m, ann)
	head := `"head":{"Seq":` + strings.Fields(lastLine(root.Lascofs(t, "history", "list", m.Dir).Want(0).Stdout))[0] + ","
	harness.Eventually(t, "the mark moves on from "+before, func() bool { return strings.Contains(readText(t, markFile(t, m)), head) })
	m.Kill()
	copyFile(t, m.History+".older", m.History)
	refusedIfRequired(t, m, "older copy")
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}

func TestAtBootALostHistoryLeavesTheDirectoryClosed(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	hitWall(t, m, ann)
	m.Stop()
	harness.Allowed(t, os.Remove(m.History))
	harness.Allowed(t, os.Remove(markFile(t, m)))
	m.Flags = []string{"--require-history", "--keep-covered"}
	root.Lascofs(t, m.Args()...).Want(2, hadHistory, "closed to everyone")
	if err := ann.Read(m.Path(zeta)); !errors.Is(err, unix.ENOTCONN) {
		t.Errorf("reading gave %v", err)
	}

	root.Lascofs(t, "history", "accept-loss", m.Dir).Want(0, "next mount")
	m.Flags = m.Flags[:1]
	m.Start()
	root.Lascofs(t, "status", m.Dir).Want(0)
	m.Stop()
	harness.Allowed(t, os.Remove(m.History))
	refusedIfRequired(t, m, hadHistory) // the acceptance is used up
}

func TestWithoutExtendedAttributesTheStateDirectoryKeepsTheMark(t *testing.T) {
	t.Parallel()
	config := firm()
	config.TwoDirectories = true
	m := harness.Prepare(t, config)
	harness.Allowed(t, unix.Mount("ramfs", m.Source, "ramfs", 0, ""))
	t.Cleanup(func() { _ = unix.Unmount(m.Source, unix.MNT_DETACH) })
	refusedIfRequired(t, m, "takes no mark")
	m.Start()
	m.Stop()
	harness.Allowed(t, os.Remove(m.History))
	refusedIfRequired(t, m, hadHistory)
}

func TestAGarbledMarkIsNotTakenForNone(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	harness.Allowed(t, unix.Setxattr(m.Source, "trusted.lascofs.history", []byte("garbled"), 0))
	refusedIfRequired(t, m, "cannot tell whether the history is whole")
	m.AllowWarning("cannot tell whether")
	m.Start()
	root.Lascofs(t, "status", m.Dir).Want(1, "cannot tell whether")
	root.Lascofs(t, "history", "accept-loss", m.Dir).Want(0)
	root.Lascofs(t, "status", m.Dir).Want(0)
}

func TestUsersCannotSeeOrChangeTheMark(t *testing.T) {
	t.Parallel()
	for name, owner := range map[string]harness.User{"trusted.lascofs.history": root, "user.lascofs.history": nobody} {
		config := firm()
		config.Owner, config.TwoDirectories = owner, true
		m := harness.Start(t, config)
		buffer := make([]byte, 4096)
		if _, err := unix.Getxattr(m.Source, name, buffer); err != nil {
			t.Fatalf("the source has no %s: %v", name, err)
		}
		harness.Allowed(t, owner.Do(func() error {
			size, err := unix.Listxattr(m.Dir, buffer)
			if err != nil || strings.Contains(string(buffer[:size]), "lascofs") {
				t.Errorf("the mount lists %q (%v)", buffer[:max(size, 0)], err)
			}
			if _, err := unix.Getxattr(m.Dir, name, buffer); !errors.Is(err, unix.ENODATA) {
				t.Errorf("reading %s gave %v", name, err)
			}
			for _, err := range []error{unix.Setxattr(m.Dir, name, []byte("{}"), 0), unix.Removexattr(m.Dir, name)} {
				if !errors.Is(err, unix.EPERM) {
					t.Errorf("changing %s gave %v", name, err)
				}
			}
			return nil
		}))
	}
}

func TestAHistoryFileThatChangesBeneathTheMountIsAnnouncedAtOnce(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	m.AllowWarning("while in use")
	copyFile(t, m.History, m.History+".older")
	hitWall(t, m, ann)

	harness.Allowed(t, os.Rename(m.History, m.History+".away"))
	m.AwaitLog("moved, replaced or deleted")
	root.Lascofs(t, "status", m.Dir).Want(1, "moved, replaced or deleted")
	harness.Allowed(t, os.Rename(m.History+".away", m.History))
	m.AwaitLog("file is back")
	root.Lascofs(t, "status", m.Dir).Want(0)

	root.Run(t, "dd", "conv=notrunc", "if="+m.History+".older", "of="+m.History).Want(0)
	m.AwaitLog("overwritten while in use")
	if err := bob.Read(m.Path(acme)); !errors.Is(err, unix.EIO) {
		t.Errorf("a read that must be recorded gave %v", err)
	}
	m.AllowWarning("operations that need the history")
}

func TestANearlyFullHistoryDiskIsAnnounced(t *testing.T) {
	t.Parallel()
	disk := harness.TempDir(t)
	harness.Allowed(t, unix.Mount("tmpfs", disk, "tmpfs", 0, "size=8m,mode=700"))
	t.Cleanup(func() { _ = unix.Unmount(disk, unix.MNT_DETACH) })
	config := firm()
	config.History = filepath.Join(disk, "history.db")
	m := harness.Start(t, config)
	root.Lascofs(t, "status", m.Dir).Want(0)

	m.AllowWarning("nearly full")
	harness.Allowed(t, os.WriteFile(filepath.Join(disk, "ballast"), make([]byte, 7<<20+300<<10), 0o600))
	m.AwaitLog("nearly full")
	root.Lascofs(t, "status", m.Dir).Want(1, "nearly full")
	harness.Allowed(t, os.Remove(filepath.Join(disk, "ballast")))
	m.AwaitLog("has room again")
	root.Lascofs(t, "status", m.Dir).Want(0)
}
