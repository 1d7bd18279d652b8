package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// complianceOfficer needs an account, whose group is officersGroup.
var complianceOfficer = harness.Nobody

const officersGroup = "nogroup"

const annID, bobID = "61001", "61002"

// readsLimit keeps every read of a client's file, so a step under a grant from the wall is stored for its sake.
const readsLimit = `
forbid many_reads {
  node user
  node file where path matches "/clients/**"
  edge user -> file times 100 any file where method = "read"
}
`

type listedGrant struct {
	ID                                              uint64
	State, User, Policy, Path, By, Reason, Approver string
	Override                                        bool
	Until                                           time.Time
}

func startFirmWithOfficers(t *testing.T, flags ...string) *harness.Mount {
	t.Helper()
	config := firm()
	config.Policy += readsLimit
	config.Flags = append([]string{"--officers", officersGroup}, flags...)
	return harness.Start(t, config)
}

func grantFromWall(t *testing.T, m *harness.Mount, user, path string, flags ...string) (given listedGrant) {
	t.Helper()
	args := []string{"grant", m.Dir, "--user", user, "--policy", "chinese_wall", "--path", path, "--reason", "covering", "--format", "json"}
	if len(flags) == 0 {
		flags = []string{"--for", "1d"}
	}
	complianceOfficer.Lascofs(t, append(args, flags...)...).Want(0).JSON(&given)
	return given
}

func grantsOf(t *testing.T, m *harness.Mount, flags ...string) (grants []listedGrant) {
	t.Helper()
	complianceOfficer.Lascofs(t, append([]string{"grants", m.Dir, "--format", "json"}, flags...)...).Want(0).JSON(&grants)
	return grants
}

func release(t *testing.T, m *harness.Mount, user, policy string, flags ...string) harness.Result {
	t.Helper()
	return complianceOfficer.Lascofs(t, append([]string{"release", m.Dir, "--user", user, "--policy", policy, "--reason", "a mistake"}, flags...)...)
}

func crash(m *harness.Mount) {
	m.Kill()
	m.Start()
}

// wantRefusals audits a recording or an access log of a mount that has stopped.
func wantRefusals(t *testing.T, m *harness.Mount, recording string, refusals int) {
	t.Helper()
	audit := root.Lascofs(t, "audit", "--enforce", "--format", "json", "--policy", m.PolicyFile, recording).Want(1).Without("in part", "runs backwards", "no policy has that name")
	if got := strings.Count(audit.Stdout, `"refused":true`); got != refusals {
		t.Errorf("the audit refuses %d steps, and the mount %d:\n%s", got, refusals, audit.Stdout)
	}
}

func TestAnOfficerLetsAUserInUntilFriday(t *testing.T) {
	t.Parallel()
	logs := harness.TempDir(t)
	recording, accessLog := filepath.Join(logs, "trace.jsonl"), filepath.Join(logs, "access")
	m := startFirmWithOfficers(t, "--record", recording, "--access-log", accessLog)
	hitWall(t, m, ann)
	hitWall(t, m, bob)
	complianceOfficer.Lascofs(t, "why", "--user", annID, m.Path(zeta)).Want(1, "chinese_wall", acme)

	given := grantFromWall(t, m, annID, m.Path("clients/banks/zeta")+"/**", "--until", "friday", "--approver", "carol")
	if given.Until.Local().Weekday() != time.Saturday || given.By != "uid 65534 (nobody)" || given.Path != "/clients/banks/zeta/**" || given.Approver != "carol" {
		t.Errorf("the grant is %+v", given)
	}
	harness.Allowed(t, ann.Read(m.Path(zeta)))
	harness.Allowed(t, ann.Read(m.Path(acme)))
	harness.Denied(t, bob.Read(m.Path(zeta)))
	ann.Lascofs(t, "why", m.Path(zeta)).Want(0, fmt.Sprint("Excused from chinese_wall by grant ", given.ID)).Without("covering")
	complianceOfficer.Lascofs(t, "grants", m.Dir).Want(0, "active", "covering", "approved by carol")
	harness.Denied(t, ann.Rename(m.Path(zeta), m.Path("clients/banks/acme/stolen")))
	harness.Allowed(t, ann.Rename(m.Path(zeta), m.Path(zeta+".old")))
	harness.Allowed(t, ann.Rename(m.Path(zeta+".old"), m.Path(zeta)))

	complianceOfficer.Lascofs(t, "revoke", m.Dir, fmt.Sprint(given.ID), "--reason", "bob is back").Want(0, "revoked")
	harness.Denied(t, ann.Read(m.Path(zeta)))
	harness.Allowed(t, ann.Read(m.Path(acme)))
	if now, all := grantsOf(t, m), grantsOf(t, m, "--all"); len(now) != 0 || len(all) != 1 || all[0].State != "revoked" {
		t.Errorf("in force: %+v; all: %+v", now, all)
	}
	release(t, m, bobID, "chinese_wall").Want(0, "disregards 1 earlier step")
	harness.Allowed(t, bob.Read(m.Path(zeta)))
	complianceOfficer.Lascofs(t, "history", "add", m.Dir, "--user", bobID, "--reason", "past work", "/clients/banks/acme/old").Want(0, "Conflict")
	harness.Denied(t, bob.Read(m.Path(zeta)))

	m.AwaitLog(`"act":"grant"`, "covering", "nobody")
	m.AwaitLog(`"act":"revoke"`, "bob is back")
	m.AwaitLog(`"act":"release"`, "a mistake")
	m.AwaitLog(`"act":"add"`, "past work")
	complianceOfficer.Lascofs(t, "history", "list", m.Dir).Want(0, "excused from chinese_wall", "revoked grant", "released 61002", "added", "reason: past work")
	granted := complianceOfficer.Lascofs(t, "access", "list", m.Dir, "--verdict", "granted", "--format", "json").Want(0, "chinese_wall")
	if n := strings.Count(granted.Stdout, "\n"); n != 3 {
		t.Errorf("%d operations were granted, want 3:\n%s", n, granted.Stdout)
	}
	m.Stop()
	wantRefusals(t, m, recording, 6)
	wantRefusals(t, m, accessLog, 6)
}

func TestExceptionsOutlastEverything(t *testing.T) {
	t.Parallel()
	m := startFirmWithOfficers(t)
	hitWall(t, m, ann)
	ended := grantFromWall(t, m, annID, "/clients/banks/zeta")
	harness.Allowed(t, ann.Read(m.Path(zeta)))
	complianceOfficer.Lascofs(t, "revoke", m.Dir, fmt.Sprint(ended.ID), "--reason", "done").Want(0)
	hitWall(t, m, bob)
	release(t, m, bobID, "chinese_wall", "--label", "company=acme").Want(0)
	harness.Allowed(t, bob.Read(m.Path(zeta)))
	hitWall(t, m, harness.Cat)
	grantFromWall(t, m, "61003", "/clients/*/zeta/*.txt")
	check := func() {
		t.Helper()
		hitWall(t, m, ann)
		harness.Allowed(t, bob.Read(m.Path(zeta)))
		harness.Denied(t, bob.Read(m.Path(acme)))
		harness.Allowed(t, harness.Cat.Read(m.Path(zeta)))
		harness.Allowed(t, harness.Cat.Read(m.Path(acme)))
	}
	crash(m)
	check()

	renamed := strings.ReplaceAll(m.Policy, "chinese_wall", "ethical_wall")
	m.Reload(renamed).Want(0, "renamed")
	check()
	m.AllowWarning("not kept")
	m.Reload(strings.ReplaceAll(renamed, "require $S1 != $S2", `require $S1 != $S2 || $S1 = "charities"`)).Want(0, "changed")
	check()
	m.Remount()
	check()
	if grants := grantsOf(t, m); len(grants) != 1 || grants[0].Policy != "ethical_wall" {
		t.Errorf("in force: %+v", grants)
	}

	export, history := filepath.Join(m.State, "export.jsonl"), statusOf(t, m).History.Location
	root.Lascofs(t, "history", "export", m.Dir, export).Want(0)
	m.Stop()
	harness.Allowed(t, os.Remove(history))
	root.Lascofs(t, "history", "import", history, export).Want(0)
	m.Start()
	check()
}

func TestAGrantEndsByItself(t *testing.T) {
	t.Parallel()
	m := startFirmWithOfficers(t)
	hitWall(t, m, ann)
	given := grantFromWall(t, m, annID, "/", "--for", "1s")
	time.Sleep(time.Until(given.Until))
	hitWall(t, m, ann)
	complianceOfficer.Lascofs(t, "grants", "--all", m.Dir).Want(0, "expired")
	complianceOfficer.Lascofs(t, "revoke", m.Dir, fmt.Sprint(given.ID), "--reason", "late").Want(2, "has ended already")
}

func TestAReleaseIsForOnePolicyAndForgetWarns(t *testing.T) {
	t.Parallel()
	config := firm()
	config.Policy += strings.ReplaceAll(readsLimit, "100", "3")
	config.Flags = []string{"--officers", officersGroup}
	m := harness.Start(t, config)
	spend(t, ann, m.Path(acme), 2)
	spend(t, bob, m.Path(acme), 2)
	release(t, m, annID, "many_reads").Want(0, "2 earlier steps")
	harness.Denied(t, ann.Read(m.Path(zeta)))
	spend(t, ann, m.Path(acme), 2)
	harness.Denied(t, bob.Read(m.Path(acme)))

	root.Lascofs(t, "history", "forget", m.Dir, "--user", annID, "--policy", "many_reads", "--yes", "--reason", "she has left").
		Want(0, "warning: forget drops these steps for every policy", "chinese_wall", "lascofs release")
	root.Lascofs(t, "history", "relabel", m.Dir, "company", "acme", "apex", "--yes", "--reason", "a merger").Want(0)
	root.Lascofs(t, "history", "list", m.Dir, "--format", "json").Want(0, `"reason":"she has left"`, `"reason":"a merger"`)
	m.AwaitLog(`"act":"forget"`, `"reason":"she has left"`)
}

func TestTheDaemonNamesTheAuthor(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: `global alert = "low"` + readsLimit, Files: map[string]string{acme: "a"}})
	harness.Allowed(t, ann.Read(m.Path(acme)))
	forget := root.Command(t, harness.Binary(t), "history", "forget", m.Dir, "--all", "--yes")
	forget.Env = append(forget.Env, "SUDO_USER=mallory")
	harness.Run(t, forget).Want(0)
	root.Lascofs(t, "global", m.Dir, "alert=high", "--reason", "a drill").Want(0)
	root.Lascofs(t, "global", m.Dir, "--reset", "alert", "--reason", "it is over").Want(0)
	root.Lascofs(t, "history", "list", m.Dir).Want(0, "uid 0 (root", "reason: a drill", "reason: it is over").Without("mallory")
}

func TestAMistakeChangesNothing(t *testing.T) {
	t.Parallel()
	m := startFirmWithOfficers(t)
	hitWall(t, m, ann)
	before := statusOf(t, m).History.Records
	const who = " --user 61001 --policy chinese_wall --reason r"
	for line, want := range map[string]string{
		"grant --user nobdy --policy chinese_wall --path / --for 1d --reason r":  "did you mean",
		"grant --user 61001 --policy chinese_wal --path / --for 1d --reason r":   "did you mean chinese_wall?",
		"grant --user nobody --policy chinese_wall --path / --for 1d --reason r": "their own steps",
		"grant --user 61001 --policy chinese_wall --path / --for 1d":             "reason",
		"grant --user 61001 --policy chinese_wall --path / --for 1d --reason=":   "a reason is required",
		"grant --path / --until 2099-02-30" + who:                                "2099-02-28",
		"grant --path / --until fridy" + who:                                     "friday",
		"grant --path / --until 2001-01-01" + who:                                "not in the future",
		"grant --path / --for 0s" + who:                                          "--for",
		"grant --path /" + who:                                                   "a grant must end",
		"grant --path= --for 1d" + who:                                           "--path is empty",
		"grant --path /a}b --for 1d" + who:                                       "valid glob",
		"revoke 99 --reason r":                                                   "there is no grant 99",
		"release --label compny=acme" + who:                                      "did you mean company?",
		"release --label company=acmee" + who:                                    "did you mean acme?",
		"release --user 61001 --policy chinese_wal --reason r":                   "did you mean chinese_wall?",
		"release --user nobody --policy chinese_wall --reason r":                 "their own steps",
	} {
		words := strings.Fields(line)
		complianceOfficer.Lascofs(t, append([]string{words[0], m.Dir}, words[1:]...)...).Want(2, want)
	}
	complianceOfficer.Lascofs(t, "history", "add", m.Dir, "--user", annID, "--op", "raed", "--reason", "r", "/x").Want(2, "did you mean read?")
	ann.Lascofs(t, append([]string{"grant", m.Dir, "--path", "/", "--for", "1d"}, strings.Fields(who)...)...).Want(2, "permission denied")
	ann.Lascofs(t, "override", m.Path(zeta), "--reason", "please").Want(2, "chinese_wall allows no override", "group nogroup")
	if after := statusOf(t, m).History.Records; after != before {
		t.Errorf("the history has grown from %d records to %d", before, after)
	}
	hitWall(t, m, ann)
	complianceOfficer.Lascofs(t, append([]string{"grant", m.Dir, "--path", "/clients/banks/zetta/**", "--for", "1d"}, strings.Fields(who)...)...).
		Want(0, "warning", "did you mean")
}

func TestAnAddedStepNeedsNoFile(t *testing.T) {
	t.Parallel()
	m := startFirmWithOfficers(t)
	add := func(path string) harness.Result {
		return complianceOfficer.Lascofs(t, "history", "add", m.Dir, "--user", annID, "--op", "read", "--reason", "her last firm", path)
	}
	add(m.Path("clients/banks/zeta/none.txt")).Want(0, "Added 61001's read of /clients/banks/zeta/none.txt").Without("Conflict", "warning")
	harness.Denied(t, ann.Read(m.Path(acme)))
	add("/nowhere").Want(0, "changes no verdict")
	crash(m)
	harness.Allowed(t, ann.Read(m.Path(zeta)))
	add("/"+acme).Want(0, "Conflict", "chinese_wall", "zeta")
	harness.Denied(t, ann.Read(m.Path(zeta)))
}

func TestAnOverrideIsForOneViewAndOnce(t *testing.T) {
	t.Parallel()
	alerts := filepath.Join(harness.TempDir(t), "alerts")
	config := firm()
	config.Flags = []string{"--officers", officersGroup}
	config.Policy = strings.Replace(config.Policy, "require $S1 != $S2",
		fmt.Sprintf("require $S1 != $S2\n  on violation override 1h, run \"/bin/sh\" \"-c\" \"echo alert >> %s\"", alerts), 1) +
		`forbid sealed { node u; node f where path matches "/sealed/**"; edge u -> f where method = "read"; on violation override 10m }`
	for _, name := range []string{"clients/banks/zeta/q4.txt", "clients/banks/omega/q3.txt", "sealed/a", "sealed/b"} {
		config.Files[name] = ""
	}
	m := harness.Start(t, config)
	m.AllowWarning("emergency override")
	wantAlerts := func(n int) {
		t.Helper()
		harness.Eventually(t, fmt.Sprint(n, " alerts"), func() bool {
			text, _ := os.ReadFile(alerts)
			return strings.Count(string(text), "alert") == n
		})
	}
	ann.Lascofs(t, "override", m.Path(zeta), "--reason", "early").Want(2, "nothing to override")
	hitWall(t, m, ann)
	wantAlerts(1)
	ann.Lascofs(t, "why", m.Path(zeta)).Want(1, "lascofs override", "1h")
	ann.Lascofs(t, "override", m.Path(zeta), "--reason", "the hearing is today").Want(0, "files like", "alert")
	wantAlerts(2)
	if line := m.AwaitLog(`"act":"override"`, "the hearing is today", annID); line.Level == "info" {
		t.Errorf("the override is no alert: %s", line.Raw)
	}
	crash(m)
	harness.Allowed(t, ann.Read(m.Path("clients/banks/zeta/q4.txt")))
	harness.Allowed(t, ann.Read(m.Path(acme)))
	harness.Denied(t, ann.Read(m.Path("clients/banks/omega/q3.txt")))

	grants := grantsOf(t, m)
	if len(grants) != 1 || !grants[0].Override || time.Until(grants[0].Until) > time.Hour {
		t.Fatalf("in force: %+v", grants)
	}
	complianceOfficer.Lascofs(t, "revoke", m.Dir, fmt.Sprint(grants[0].ID), "--reason", "over").Want(0)
	ann.Lascofs(t, "override", m.Path("clients/banks/zeta/q4.txt"), "--reason", "again").Want(2, "only an officer can renew")
	ann.Lascofs(t, "why", m.Path(zeta)).Want(1, "has been used", "group nogroup")

	ann.Lascofs(t, "override", m.Path("sealed/a"), "--reason", "fire").Want(0)
	harness.Allowed(t, ann.Read(m.Path("sealed/a")))
	harness.Denied(t, ann.Read(m.Path("sealed/b")))
	harness.Denied(t, bob.Read(m.Path("sealed/a")))
}
