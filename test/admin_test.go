package test

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// actsIn returns the administrative acts of a log, in order.
func actsIn(t *testing.T, m *harness.Mount) (acts []string) {
	t.Helper()
	for _, line := range m.Log() {
		var fields struct{ Act string }
		if harness.Allowed(t, json.Unmarshal([]byte(line.Raw), &fields)); fields.Act != "" {
			acts = append(acts, fields.Act)
		}
	}
	return acts
}

func TestTheLogHasEveryTimeThatTheGuardWasLowered(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	m.AllowWarning("PERMISSIVE")
	hitWall(t, m, ann)
	hitWall(t, m, bob)
	root.Lascofs(t, "history", "forget", m.Dir, "--user", "61001", "--yes").Want(0)
	root.Lascofs(t, "history", "relabel", m.Dir, "company", "acme", "emca", "--yes").Want(0)
	m.Reload(m.Policy).Want(0)
	root.Lascofs(t, "status", m.Dir).Want(0)
	m.AwaitLog(`"act":"reload"`)
	m.Kill()

	m.Start()
	root.Lascofs(t, "unmount", m.Dir).Want(0)
	m.Wait()
	root.Lascofs(t, "history", "forget", m.History, "--user", "61002", "--yes").Want(0)
	m.Flags = []string{"--permissive", "--keep-covered"}
	m.Start()
	m.Stop()

	want := []string{"forget", "relabel", "reload", "crash", "mount", "unmount", "mount", "forget", "stop"}
	if got := actsIn(t, m); !slices.Equal(got, want) {
		t.Errorf("logged %q, want %q", got, want)
	}
	root.Lascofs(t, "log", m.LogFile).Want(0, "forget --user 61001", "forget --user 61002", "PERMISSIVE", "no longer guarded", "crashed")
}

func TestNoActOfAnAdministratorIsLeftOutAsAFlood(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: lockdown})
	root.Shell(t, "/", "for i in $(seq 25); do lascofs global "+m.Dir+" threshold=$i; done").Want(0)
	m.AwaitLog("threshold = 25")
}

func TestAnEditOfAGlobalThatWasSetWarnsAndCanBeReset(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{Policy: lockdown, Files: map[string]string{"f": ""}})
	recording := filepath.Join(m.State, "recording")
	m.Flags = []string{"--record", recording}
	m.AllowWarning("the set value wins")
	m.Start()
	declaring := func(alert string) string { return strings.Replace(lockdown, `alert = "low"`, `alert = "`+alert+`"`, 1) }
	root.Lascofs(t, "global", m.Dir, "alert=calm").Want(0)
	m.Reload(lockdown).Want(0).Without("warning")
	m.Reload(declaring("high")).Want(0, "warning", `stays "calm"`, "global --reset")
	root.Lascofs(t, "status", m.Dir).Want(1, `stays "calm"`)
	harness.Allowed(t, ann.Read(m.Path("f")))

	ann.Lascofs(t, "global", "--reset", m.Dir, "alert").Want(2, "only the mount's owner")
	root.Lascofs(t, "global", "--reset", m.Dir, "alrt").Want(2, "did you mean")
	root.Lascofs(t, "global", "--reset", m.Dir).Want(2, "hint:")
	root.Lascofs(t, "global", "--reset", m.Dir, "alert").Want(0, `alert = "high"`)
	root.Lascofs(t, "status", m.Dir).Want(0).Without("reset:")
	harness.Denied(t, ann.Read(m.Path("f")))

	m.Reload(declaring("mild")).Want(0).Without("warning")
	root.Lascofs(t, "global", m.Dir, "alert").Want(0, "mild")
	m.SetPolicy(declaring("tense"))
	m.Remount()
	root.Lascofs(t, "global", m.Dir, "alert").Want(0, "tense")

	root.Lascofs(t, "global", m.Dir, "alert=tense").Want(0) // to set it, even to the same, ends the reset
	m.SetPolicy(lockdown)
	m.Remount()
	root.Lascofs(t, "status", m.Dir).Want(1, `stays "tense"`, `the policy file says "low"`)
	m.Stop()
	root.Lascofs(t, "audit", "--policy", m.PolicyFile, recording).Want(1, "lockdown").Without("reset:")
}

// It is not parallel, because it changes the accounts of the tests' mount namespace.
func TestAReusedUIDSeesNothingOfTheEarlierNameAndStatusPointsItOut(t *testing.T) {
	others := readText(t, "/etc/passwd")
	accounts := replaceFile(t, "/etc/passwd", others+"alice:x:61001:61001::/:/bin/sh\n")
	m := startFirm(t)
	m.AllowWarning("inherited")
	hitWall(t, m, ann)
	harness.Denied(t, ann.Rename(m.Path(zeta), m.Path("resignation")))
	root.Lascofs(t, "status", m.Dir).Want(0)

	harness.Allowed(t, os.WriteFile(accounts, []byte(others+"carol:x:61001:61001::/:/bin/sh\n"), 0o644))
	harness.Eventually(t, "the new name counts", func() bool { return strings.Contains(ann.Lascofs(t, "why", m.Path(zeta)).Stdout, "carol") })
	for range 2 {
		for _, format := range whyFormats {
			ann.Lascofs(t, "why", "--format", format, m.Path(zeta)).Want(1, "chinese_wall").Without("acme", "alice", "resignation", "was denied")
		}
		root.Lascofs(t, "status", m.Dir).Want(1, "carol has inherited the past of alice", "--user alice")
		ann.Lascofs(t, "status", m.Dir).Want(0).Without("alice")
		m.Remount()
	}
	root.Lascofs(t, "history", "forget", m.Dir, "--user", "alice", "--yes").Want(0)
	root.Lascofs(t, "status", m.Dir).Want(0)
	harness.Allowed(t, ann.Read(m.Path(zeta)))

	// The same person under a new name keeps the past, and may see it.
	harness.Allowed(t, os.WriteFile(accounts, []byte(others+"caro:x:61001:61001::/:/bin/sh\n"), 0o644))
	harness.Eventually(t, "status points it out", func() bool { return root.Lascofs(t, "status", m.Dir).Status == 1 })
	root.Lascofs(t, "history", "relabel", m.Dir, "name", "carol", "caro", "--label", "type=user", "--yes").Want(0)
	root.Lascofs(t, "status", m.Dir).Want(0)
	ann.Lascofs(t, "why", m.Path(acme)).Want(1, "caro's read of /"+zeta)
}

func TestMountWarnsOfSocketsAndOfBackupsThatStayOnOneFileSystem(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	for _, name := range []string{m.Path("etc/in use.sock"), filepath.Join(m.State, "outside.sock")} {
		listener, err := net.Listen("unix", name)
		harness.Allowed(t, err)
		t.Cleanup(func() { _ = listener.Close() })
	}
	harness.Allowed(t, unix.Mknod(m.Path("stale.sock"), unix.S_IFSOCK|0o666, 0))
	mountInBackground(t, m, m.Args()...).Want(0, "warning: these sockets", "in use.sock", "rsync -x", "--one-file-system").Without("outside", "stale")

	config := firm()
	config.TwoDirectories = true
	elsewhere := harness.Prepare(t, config)
	mountInBackground(t, elsewhere, elsewhere.Args()...).Without("rsync", "socket")
}

func TestTheDaemonKeepsNoWorkingDirectoryBusy(t *testing.T) {
	t.Parallel()
	m, start := harness.Prepare(t, firm()), harness.TempDir(t)
	t.Cleanup(func() { root.Lascofs(t, "unmount", m.Dir) })
	root.Shell(t, start, "lascofs "+strings.Join(m.Args(), " ")).Want(0)
	hitWall(t, m, ann)
	links, err := filepath.Glob("/proc/" + strconv.Itoa(statusOf(t, m).PID) + "/task/*/cwd")
	if err != nil || len(links) < 2 {
		t.Fatal(links, err)
	}
	for _, link := range links {
		if dir, _ := os.Readlink(link); dir == start {
			t.Errorf("%s is still %s", link, dir)
		}
	}
}
