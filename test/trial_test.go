package test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestPermissiveModeLogsAndRefusesNothing(t *testing.T) {
	t.Parallel()
	m := startFirm(t, "--permissive")
	m.AllowWarning("PERMISSIVE")
	harness.Allowed(t, ann.Read(m.Path(acme)))
	harness.Allowed(t, ann.Read(m.Path(zeta)))
	harness.Allowed(t, ann.Chmod(m.Path(passwd), 0o666))
	harness.Allowed(t, bob.Do(func() error { return unix.Link(m.Path(zeta), m.Path("elsewhere")) }))
	m.AwaitLog(`"policy":"chinese_wall"`, `"refused":false`, `"permissive":true`)
	m.AwaitLog(`"policy":"passwd_safe"`)

	if !strings.Contains(m.Stderr(), "PERMISSIVE") {
		t.Errorf("mount said %q", m.Stderr())
	}
	root.Lascofs(t, "log", m.Dir).Want(0, "would deny")
	ann.Lascofs(t, "status", m.Dir).Want(0, "PERMISSIVE")
	ann.Lascofs(t, "why", m.Path(zeta)).Want(1, "chinese_wall", "permissive")
}

// verdicts reduces JSON lines to the time, policy and outcome of each violation, sorted.
func verdicts(t *testing.T, lines string) (found []string) {
	t.Helper()
	for line := range strings.Lines(lines) {
		var v struct {
			Kind, Time, Policy string
			Refused            bool
		}
		harness.Allowed(t, json.Unmarshal([]byte(line), &v))
		if v.Kind != "notice" {
			found = append(found, fmt.Sprint(v))
		}
	}
	slices.Sort(found)
	return found
}

// auditAgrees stops the mount, and compares its log with an audit of its recording.
func auditAgrees(t *testing.T, m *harness.Mount, recording string) {
	t.Helper()
	m.Stop()
	audit := root.Lascofs(t, "audit", "--enforce", "--format", "json", "--policy", m.PolicyFile, recording).Want(1)
	if got, want := verdicts(t, audit.Stdout), verdicts(t, readText(t, m.LogFile)); !slices.Equal(got, want) {
		t.Errorf("audit found\n%s\nand the mount\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// actAtRandom does things at random. Many are refused, and many fail beneath.
func actAtRandom(m *harness.Mount, user harness.User, seed uint64) {
	names := []string{
		acme, zeta, gusher, preview, passwd, "previews/b", "clients/banks/acme/b", "clients/banks/zeta/b", "loose",
		"clients/banks/acme/d", "clients/banks/zeta/d", "clients/oil/gusher", "clients/oil/spring", "previews",
	}
	random := rand.New(rand.NewPCG(seed, uint64(user.UID)))
	pick := func() string { return m.Path(names[random.IntN(len(names))]) }
	_ = user.Do(func() error {
		for range 70 {
			switch path := pick(); random.IntN(10) {
			case 0:
				_ = os.WriteFile(path, []byte("x"), 0o666)
			case 1:
				_ = unix.Rename(path, pick())
			case 2:
				_ = unix.Link(path, pick())
			case 3:
				_ = unix.Rmdir(path)
			case 4:
				_ = os.Chmod(path, 0o777)
			case 5:
				_ = os.Mkdir(path, 0o777)
			default:
				_, _ = os.ReadFile(path)
			}
		}
		return nil
	})
}

func TestAuditOfARecordingGivesTheMountsVerdicts(t *testing.T) {
	t.Parallel()
	config := firm()
	config.Files[passwd] = "already broken"
	config.Policy += lockdown + `
		forbid two_deletes { node u; node f; edge u -> f times 3 any f where method = "delete" }
		forbid renamed { node u; node f; edge u -> f where method = "rename"; on violation log }`
	m := harness.Prepare(t, config)
	recording := filepath.Join(m.State, "recording.jsonl")
	m.Flags = []string{"--record", recording}
	m.AllowWarning("already there")
	m.Start()
	for round, change := range []func(){
		func() { root.Lascofs(t, "global", m.Dir, "alert=high").Want(0) },
		func() { m.Reload(config.Policy).Want(0); root.Lascofs(t, "global", m.Dir, "alert=low").Want(0) },
		m.Remount,
		func() {},
	} {
		var users sync.WaitGroup
		for _, user := range []harness.User{ann, bob, root} {
			users.Go(func() { actAtRandom(m, user, uint64(round)) })
		}
		users.Wait()
		change()
	}
	auditAgrees(t, m, recording)
}

func TestANewRecordingStartsWithThePast(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	harness.Allowed(t, ann.Read(m.Path(acme)))
	recording := filepath.Join(m.State, "recording.jsonl")
	m.Flags = []string{"--record", recording}
	m.Remount()
	harness.Denied(t, ann.Read(m.Path(zeta)))

	m.Stop()
	harness.Allowed(t, os.WriteFile(recording, []byte(readText(t, recording)+`{"time":"20`), 0)) // as a crash leaves it
	m.Start()
	harness.Denied(t, ann.Read(m.Path(zeta)))
	auditAgrees(t, m, recording)
}

func TestARecordingFollowsAnEditOfAGlobalsInitialValue(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{Policy: lockdown, Files: map[string]string{"f": ""}})
	recording := filepath.Join(m.State, "recording.jsonl")
	m.Flags = []string{"--record", recording}
	m.Start()
	harness.Allowed(t, ann.Read(m.Path("f")))
	m.Reload(strings.Replace(lockdown, `"low"`, `"high"`, 1)).Want(0)
	harness.Denied(t, ann.Read(m.Path("f")))
	m.SetPolicy(lockdown)
	auditAgrees(t, m, recording)
}

func TestARecordingCatchesUpWithWhatHappenedWithoutIt(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	recording := filepath.Join(m.State, "recording.jsonl")
	m.Flags = []string{"--record", recording}
	m.Start()
	harness.Allowed(t, bob.Read(m.Path(preview)))
	m.Flags = nil
	m.Remount()
	harness.Allowed(t, ann.Read(m.Path(acme)))
	m.Flags = []string{"--record", recording}
	m.Remount()
	harness.Denied(t, ann.Read(m.Path(zeta)))
	harness.Allowed(t, bob.Read(m.Path(preview)))
	harness.Allowed(t, bob.Read(m.Path(preview)))
	harness.Denied(t, bob.Read(m.Path(preview)))
	auditAgrees(t, m, recording)
}

func TestARecordingHasADeadlineThatPassedAfterItsLastStep(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{Files: map[string]string{"f": ""}, Policy: `policy answered {
		node u; node f; edge u -> f where method = "read"; require edge u -> f within 1ms where method = "write" }`})
	recording := filepath.Join(m.State, "recording.jsonl")
	m.Flags = []string{"--record", recording}
	m.Start()
	harness.Allowed(t, ann.Read(m.Path("f")))
	m.AwaitLog(`"kind":"missed"`)
	auditAgrees(t, m, recording)
}

func TestARecordingSaysWhereItCannotFollowTheMount(t *testing.T) {
	t.Parallel()
	m := startFirm(t, "--permissive")
	m.AllowWarning("PERMISSIVE")
	m.AllowWarning("other verdicts")
	harness.Allowed(t, ann.Read(m.Path(acme)))
	harness.Allowed(t, ann.Read(m.Path(zeta)))
	m.Flags = []string{"--record", filepath.Join(m.State, "recording.jsonl")}
	m.Remount()
	root.Lascofs(t, "history", "forget", m.Dir, "--all", "--yes").Want(0, "does not follow a forget")
	m.AwaitLog("does not follow a history forget")
	m.Remount()
	m.Stop() // so that all that it printed has arrived
	for _, warning := range []string{"would refuse 1 step of the past", "does not follow the history forget"} {
		if !strings.Contains(m.Stderr(), warning) {
			t.Errorf("mount did not say %q, but %q", warning, m.Stderr())
		}
	}
}

func TestAFailingRecordingStopsAndSaysSo(t *testing.T) {
	t.Parallel()
	m := startFirm(t, "--record", "/dev/full")
	m.AllowWarning("cannot record")
	hitWall(t, m, ann)
	m.AwaitLog("has stopped", "no space left")
	root.Lascofs(t, "status", m.Dir).Want(1, "has stopped")
}
