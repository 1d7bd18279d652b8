package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func blockingBrake(window, response string) string {
	return fmt.Sprintf(`
forbid brake {
  node user where uid = $U
  node file where path matches "/share/**"
  edge user -> file times 3 any file within %s where method = "write"
  on violation %s
}
`, window, response)
}

var blockedShare = map[string]string{"share/a": "", "home/a": ""}

func TestABlockHoldsUntilItIsReleased(t *testing.T) {
	t.Parallel()
	logs := harness.TempDir(t)
	alerts, recording := filepath.Join(logs, "alerts"), filepath.Join(logs, "trace.jsonl")
	response := fmt.Sprintf(`block user, run "/bin/sh" "-c" "echo $0 >> %s" $U`, alerts)
	m := harness.Start(t, harness.Config{Policy: blockingBrake("1h", response), Files: blockedShare, Flags: []string{"--officers", officersGroup, "--record", recording}})
	write := func(user harness.User) error { return user.Write(m.Path("share/a"), "x") }
	harness.Allowed(t, write(ann))
	harness.Allowed(t, write(ann))
	var attackers sync.WaitGroup
	for range 8 {
		attackers.Go(func() {
			if write(ann) == nil {
				t.Error("a third write was allowed")
			}
		})
	}
	attackers.Wait()
	harness.Eventually(t, "the alert", func() bool { text, _ := os.ReadFile(alerts); return len(text) > 0 })
	harness.Allowed(t, write(bob))
	harness.Allowed(t, ann.Read(m.Path("share/a")))
	harness.Allowed(t, ann.Write(m.Path("home/a"), "x"))
	complianceOfficer.Lascofs(t, "status", m.Dir).Want(0, "blocked", "61001, by brake", "until released")
	ann.Lascofs(t, "why", m.Path("share/a")).Want(1, "Blocked", "Ask an officer (group nogroup)", "lascofs release")

	release(t, m, annID, "brake").Want(0, "2 earlier steps", "The block on 61001 is lifted")
	complianceOfficer.Lascofs(t, "status", m.Dir).Want(0).Without("blocked")
	harness.Allowed(t, write(ann))
	harness.Allowed(t, write(ann))
	harness.Denied(t, write(ann))
	harness.Eventually(t, "the second alert", func() bool { return strings.Count(readText(t, alerts), annID) >= 2 })
	m.Stop()
	wantRefusals(t, m, recording, 9)

	// Under this window no count is ever reached, so only the block can refuse.
	m.SetPolicy(blockingBrake("1ms", response))
	m.Flags = m.Flags[:2]
	m.Start()
	harness.Denied(t, write(ann))
	crash(m)
	harness.Denied(t, write(ann))
	m.Reload(strings.ReplaceAll(blockingBrake("1ms", response), "brake", "stop")).Want(0, "renamed")
	harness.Denied(t, write(ann))
	release(t, m, annID, "stop").Want(0, "lifted")
	crash(m)
	harness.Allowed(t, write(ann))
	if got := readText(t, alerts); got != annID+"\n"+annID+"\n" {
		t.Errorf("two blocks have started these alerts: %q", got)
	}
}

func TestABlockForATimeEnds(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Files: blockedShare, Policy: `
forbid tripwire {
  node user
  node file where path matches "/share/**"
  edge user -> file where method = "write"
  on violation block file for 1s
}`})
	harness.Denied(t, ann.Write(m.Path("share/a"), "x"))
	harness.Eventually(t, "the block ends", func() bool {
		time.Sleep(100 * time.Millisecond)
		return !strings.Contains(root.Lascofs(t, "status", m.Dir).Stdout, "blocked")
	})
	root.Lascofs(t, "history", "list", m.Dir).Want(0, "tripwire blocked /share/a until 2")
}

func TestAPermissiveMountBlocksNobody(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: blockingBrake("1h", "block user"), Files: blockedShare, Flags: []string{"--permissive"}})
	m.AllowWarning("PERMISSIVE")
	for range 4 {
		harness.Allowed(t, ann.Write(m.Path("share/a"), "x"))
	}
	root.Lascofs(t, "status", m.Dir).Want(0).Without("blocked")
}
