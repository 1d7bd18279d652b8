package test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestStatusCountsForTheOwnerAlone(t *testing.T) {
	t.Parallel()
	m := startFirm(t, "--no-passthrough")
	hitWall(t, m, ann)
	harness.Denied(t, ann.Read(m.Path(zeta)))

	s := statusOf(t, m)
	if s.State != "enforcing" || s.PID != m.PID() || s.Passthrough || s.Metrics != "" || s.History.Bytes == 0 ||
		len(s.Policies) != 3 || fmt.Sprint(s.Policies[:2]) != "[{chinese_wall 3 2} {fourth_preview 0 0}]" {
		t.Errorf("%+v", s)
	}
	root.Lascofs(t, "status", m.Path(acme)).Want(0, m.Dir+": enforcing", "off: it was turned off", m.History, "DENIALS")
	if all := root.Lascofs(t, "status").Stdout; !strings.Contains(all, m.History) {
		t.Errorf("the mount is not in\n%s", all)
	}
	for _, format := range []string{"text", "json"} {
		bob.Lascofs(t, "status", "--format", format, m.Dir).Want(0, "chinese_wall").Without("denials", "DENIALS", m.History)
	}
}

func TestCommandsGiveAHintForADeadDaemon(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	m.Kill()
	for _, command := range [][]string{{"log"}, {"global"}, {"history", "list"}, {"scan", "--policy", m.PolicyFile}} {
		root.Lascofs(t, append(command, m.Dir)...).Want(2, m.Dir, "daemon is not running", "same 'lascofs mount' command")
	}
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	m := startFirm(t, "--metrics", "0")
	hitWall(t, m, ann)
	url := statusOf(t, m).Metrics
	if !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Fatalf("metrics are at %s", url)
	}
	response, err := (&http.Client{Timeout: harness.Timeout}).Get(url)
	harness.Allowed(t, err)
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	harness.Allowed(t, err)
	for _, line := range []string{
		`lascofs_policy_decisions_total{policy="chinese_wall"} 2`, `lascofs_policy_denials_total{policy="chinese_wall"} 1`,
		"# TYPE lascofs_denials_total counter", "lascofs_denials_total 1", "lascofs_enforcing 1",
	} {
		if !strings.Contains(string(page), line+"\n") {
			t.Errorf("no %s in\n%s", line, page)
		}
	}
}

const lockdown = `
	global alert = "low"
	global threshold = 3
	forbid lockdown { node u; node f; edge u -> f where method = "read"; where global.alert = "high" }
	forbid decoy { node u; node f where name = "decoy"; edge u -> f; on violation deny, set global.alert = "high" }
`

func TestGlobalsAreSetByTheOwnerAndOutlastTheDaemon(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: lockdown, Files: map[string]string{"f": "", "decoy": ""}})
	root.Lascofs(t, "global", m.Dir).Want(0, "alert = \"low\"\nthreshold = 3\n")
	harness.Denied(t, bob.Read(m.Path("decoy")))
	harness.Denied(t, ann.Read(m.Path("f")))
	ann.Lascofs(t, "why", m.Path("f")).Want(1, "global.alert")

	ann.Lascofs(t, "global", m.Dir, "alert=low").Want(2, "only the mount's owner")
	root.Lascofs(t, "global", m.Dir, "alert=low", "alrt=low").Want(2, "did you mean alert")
	root.Lascofs(t, "global", m.Dir, "alert=low", "threshold=many").Want(2, "is a number", "hint:")
	root.Lascofs(t, "global", m.Dir, "hour=3").Want(2, "clock")
	m.Reload(lockdown).Want(0)
	m.Remount()
	root.Lascofs(t, "global", m.Dir, "alert").Want(0, `"high"`).Without("threshold")

	root.Lascofs(t, "global", "--format", "json", m.Dir, "alert=7", "threshold=2KiB").Want(0, `{"alert":"7","threshold":2048}`)
	harness.Allowed(t, ann.Read(m.Path("f")))
	m.AwaitLog("a global was set", "alert")
}

func TestStatusCheckTellsHealthyFromProblemFromDown(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{Policy: nothingIsRead, Files: map[string]string{"f": ""}, Flags: []string{"--log", "/dev/null"}})
	check := func(user harness.User, status int, texts ...string) harness.Result {
		t.Helper()
		result := user.Lascofs(t, "status", "--check", m.Dir).Want(status, texts...)
		if strings.Count(result.Stdout, "\n") != 1 || result.Stderr != "" {
			t.Errorf("not one line: %+v", result)
		}
		return result
	}
	check(ann, 2, "CRITICAL", "not on a lascofs mount")
	m.Start()
	check(ann, 0, "OK: "+m.Dir+": enforcing")
	m.Stop()

	m.Flags = []string{"--log", "/dev/full"}
	m.AllowWarning("cannot write the log")
	m.Start()
	harness.Denied(t, ann.Read(m.Path("f")))
	harness.Eventually(t, "there is a problem", func() bool { return root.Lascofs(t, "status", m.Dir).Status == 1 })
	check(root, 1, "WARNING", "the log cannot be written")
	check(ann, 1, "WARNING", "1 problem").Without("log")
	ann.Lascofs(t, "status", "--format", "json", m.Dir).Want(0, `"hidden_problems":1`).Without("/dev/full")
	m.Kill()
	check(ann, 2, "CRITICAL", "not running")
}
