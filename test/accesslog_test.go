package test

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// loggedMount is a mount with an access log.
type loggedMount struct {
	*harness.Mount
	t           *testing.T
	logDir, key string
}

func prepareLogged(t *testing.T, config harness.Config, flags ...string) *loggedMount {
	m := &loggedMount{Mount: harness.Prepare(t, config), t: t}
	m.logDir, m.key = filepath.Join(m.State, "access"), filepath.Join(m.State, "access.key")
	m.Flags = slices.Concat(m.Flags, flags, []string{"--access-log", m.logDir, "--access-log-key", m.key})
	return m
}

func startLogged(t *testing.T, config harness.Config, flags ...string) *loggedMount {
	m := prepareLogged(t, config, flags...)
	m.Start()
	return m
}

type accessEntry struct {
	Time                                                      time.Time
	Kind, User, Op, Path, To, Verdict, Program, Message, Host string
	UID                                                       uint32
	Failed                                                    bool
	Labels                                                    map[string]string
	Policies                                                  []string
}

func listAccess(t *testing.T, args ...string) (entries []accessEntry) {
	t.Helper()
	for line := range strings.Lines(root.Lascofs(t, append([]string{"access", "list", "--format", "json"}, args...)...).Want(0).Stdout) {
		var e accessEntry
		harness.Allowed(t, json.Unmarshal([]byte(line), &e))
		entries = append(entries, e)
	}
	return entries
}

// wantListed compares a listing with lines of the form "uid op path verdict".
func wantListed(t *testing.T, args []string, want ...string) []accessEntry {
	t.Helper()
	var got []string
	entries := listAccess(t, args...)
	for _, e := range entries {
		got = append(got, strings.TrimSuffix(fmt.Sprint(e.UID, " ", e.Op, " ", e.Path, " ", e.Verdict, " failed=", e.Failed), " failed=false"))
	}
	if !slices.Equal(got, want) {
		t.Errorf("access list %s:\n%s\nwant:\n%s", args, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	return entries
}

func (m *loggedMount) verify(status int, texts ...string) {
	m.t.Helper()
	root.Lascofs(m.t, "access", "verify", m.logDir, "--key", m.key+".pub").Want(status, texts...)
}

func TestTheAccessLogHasEveryOperationWithItsVerdict(t *testing.T) {
	for _, flags := range [][]string{nil, {"--access-log-required"}} {
		t.Run(fmt.Sprint(flags), func(t *testing.T) {
			config := firm()
			config.Policy += "\nfiles \"/etc/**\" { secrecy = xattr(\"user.secrecy\") }\n" +
				`forbid noted { node u; node f where name = "noted"; edge u -> f where method = "read"; on violation log }`
			config.Files["etc/noted"] = ""
			m := startLogged(t, config, flags...)
			harness.Allowed(t, unix.Setxattr(m.Path("etc/noted"), "user.secrecy", []byte("high"), 0))
			hitWall(t, m.Mount, ann)
			ann.Run(t, "cat", m.Path("etc/noted")).Want(0)
			if err := ann.Remove(m.Path("etc")); !errors.Is(err, unix.ENOTEMPTY) {
				t.Fatal(err)
			}
			harness.Denied(t, ann.Do(func() error { return unix.Removexattr(m.Path("etc/noted"), "user.secrecy") }))
			harness.Allowed(t, ann.Write(m.Path("new"), "x"))
			harness.Allowed(t, ann.Rename(m.Path("new"), m.Path("clients/banks/acme/new")))

			entries := wantListed(t, []string{m.Dir, "--user", "61001"},
				"61001 open /"+acme+" allowed", "61001 open /"+zeta+" denied", "61001 open /etc/noted logged", "61001 rmdir /etc allowed failed=true",
				"61001 removexattr /etc/noted denied", "61001 create /new allowed", "61001 rename /new allowed")
			if len(entries) == 7 && (entries[1].Labels["company"] != "zeta" || len(entries[1].Policies) != 1 || filepath.Base(entries[2].Program) != "cat" ||
				entries[6].Program == "" || entries[4].Labels["secrecy"] != "high") {
				t.Errorf("%+v", entries)
			}
			wantListed(t, []string{m.Dir, "--label", "company=acme"}, "61001 open /"+acme+" allowed", "61001 rename /new allowed")
			wantListed(t, []string{m.logDir, m.Dir, "--path", m.Path("clients"), "--verdict", "denied"}, "61001 open /"+zeta+" denied")
			root.Lascofs(t, "access", "verify", m.Dir).Want(0, "ok")
			m.Stop()
			m.verify(0)
			root.Lascofs(t, "access", "verify", m.logDir, "--checkpoint", m.LogFile).Want(0, "2 given checkpoints")
		})
	}
}

func TestAnAuditOfTheAccessLogAgreesWithOneOfTheRecording(t *testing.T) {
	m := prepareLogged(t, firm())
	withLog, recording := m.Flags, filepath.Join(m.State, "trace")
	m.Flags = nil
	m.Start()
	harness.Allowed(t, ann.Read(m.Path(acme))) // which only the history knows
	m.Flags = slices.Concat(withLog, []string{"--record", recording, "--access-log-file-size", "4K"})
	m.Remount()
	harness.Denied(t, ann.Read(m.Path(zeta)))
	spend(t, bob, m.Path(preview), 3)
	bob.Shell(t, m.Dir, "echo a > A.TXT; chmod 600 A.TXT; ln A.TXT b; cat b; rm b; cat A.TXT; mkdir d; mv A.TXT d; ls d; cat d/A.TXT; rmdir d || true").Want(0)
	m.Stop()
	m.verify(0)

	later := filepath.Join(m.State, "later.lasco")
	harness.Allowed(t, os.WriteFile(later, []byte(m.Policy+`
forbid details { node u where uid = 61002 && "61002" in groups
  node f where ext = "txt" && !world_readable && size = 2 && owner = "61002" && kind = "regular"
  edge u -> f where method = "read" && op = "open" && exe matches "**/cat" }`), 0o644))
	verdicts := func(trace string) (found []string) {
		for line := range strings.Lines(root.Lascofs(t, "audit", "--enforce", "--format", "json", "--policy", later, trace).Want(1).Stdout) {
			var v struct{ Policy, Time string }
			harness.Allowed(t, json.Unmarshal([]byte(line), &v))
			found = append(found, v.Policy+" "+v.Time)
		}
		return found
	}
	if got, want := verdicts(m.logDir), verdicts(recording); !slices.Equal(got, want) || len(got) < 4 {
		t.Errorf("the access log gives %q, and the recording %q", got, want)
	}
}

func TestTheAccessLogKeepsActsAndPastRules(t *testing.T) {
	m := startLogged(t, firm(), "--auditors", "nogroup")
	hitWall(t, m.Mount, ann)
	before := time.Now().Format(time.RFC3339Nano)
	m.Reload(m.Policy + "\n# the second version\n").Want(0)
	root.Lascofs(t, "history", "forget", m.Dir, "--user", "61001", "--yes").Want(0)
	wantListed(t, []string{m.Dir, "--user", "root"}, "0 mount  ", "0 reload  ", "0 forget  ")

	auditor := nobody
	auditor.Lascofs(t, "access", "policies", m.Dir, "--at", before).Want(0, "chinese_wall").Without("second version")
	auditor.Lascofs(t, "access", "policies", m.Dir, "--format", "json").Want(0, "second version")
	auditor.Lascofs(t, "access", "policies", m.Dir, "--at", "2001-01-01").Want(2, "it starts at")
	auditor.Lascofs(t, "access", "list", m.Dir, "--format", "html", "--label", "company=zeta").Want(0, `id="denied" class="denied">1<`, "Unix permissions")
	auditor.Lascofs(t, "access", "verify", m.Dir, "--format", "json").Want(0, `"ok":true`)
	auditor.Lascofs(t, "access", "list", m.logDir).Want(2, "permission denied")
	bob.Lascofs(t, "access", "list", m.Dir).Want(2, "permission denied")

	for mistake, want := range map[string]string{
		"--user=rooot": `"root"`, "--label=compny=acme": `"company"`, "--label=company=acmee": `"acme"`, "--policy=chinese_wal": `"chinese_wall"`,
		"--verdict=denyed": `"denied"`, "--since=2026-02-30": "2026-02-28", "--label=company": "NAME=VALUE", "--path={": "--path",
	} {
		if r := root.Lascofs(t, "access", "list", m.Dir, "--format=csv", mistake).Want(2, want); r.Stdout != "" {
			t.Errorf("%s printed %q", mistake, r.Stdout)
		}
	}
}

func TestAClientsReportGivesTheReasonsOfItsOwnGrants(t *testing.T) {
	m := startLogged(t, firm(), "--access-log-retention", "400d")
	hitWall(t, m.Mount, ann)
	for path, reason := range map[string]string{"/clients/banks/zeta/**": "the hearing", "/clients/oil/**": "another client"} {
		root.Lascofs(t, "grant", m.Dir, "--user", "61001", "--policy", "chinese_wall", "--path", path, "--for", "1h", "--reason", reason).Want(0)
	}
	harness.Allowed(t, ann.Read(m.Path(zeta)))
	wantListed(t, []string{m.Dir, "--policy", "chinese_wall"}, "61001 open /"+zeta+" denied", "61001 open /"+zeta+" granted")
	root.Lascofs(t, "access", "list", m.Dir, "--label", "company=zeta", "--format", "html").Want(0, "the hearing", "400 days").Without("another client", "acme")
	root.Lascofs(t, "access", "list", m.Dir, "--user", "root", "--format", "json").Want(0, `"reason":"another client"`)
	root.Lascofs(t, "audit", "--enforce", "--policy", m.PolicyFile, m.Dir).Want(1, "1 step refused")
}

func TestFileNamesStayTextAndRsyncRestoresThem(t *testing.T) {
	names := []string{"=cmd()/a;=1+1", "@x/line\nbreak\x1b[2J", "-y/<script>\xff"}
	config := harness.Config{Policy: `files "/{client}/**"` + "\n" + `forbid never { node u; node f where path = "/never"; edge u -> f }`, Files: map[string]string{"never": "", "read/only": "old"}}
	backup := harness.TempDir(t)
	for _, name := range names {
		config.Files[name] = "old"
		harness.Allowed(t, errors.Join(os.Mkdir(filepath.Join(backup, filepath.Dir(name)), 0o777), os.WriteFile(filepath.Join(backup, name), []byte("good"), 0o666)))
	}
	m := startLogged(t, config)
	harness.Allowed(t, ann.Read(m.Path("read/only")))
	harness.Denied(t, ann.Write(m.Path("never"), "bad"))
	for _, name := range slices.Concat(names, names) {
		harness.Allowed(t, ann.Write(m.Path(name), "harmed"))
	}
	list := func(format string) harness.Result {
		return root.Lascofs(t, "access", "list", m.Dir, "--user", "61001", "--changes", "--format", format)
	}
	rows, err := csv.NewReader(strings.NewReader(list("csv").Want(0).Without("\x1b", ";=").Stdout)).ReadAll()
	if harness.Allowed(t, err); len(rows) != 7 || !slices.Contains(rows[0], "client") || !slices.Contains(rows[1], "'=cmd()") {
		t.Errorf("the CSV is %q", rows)
	}
	for _, cell := range slices.Concat(rows...) {
		if strings.IndexAny(cell, "=+-@") == 0 {
			t.Errorf("the cell %q starts a formula", cell)
		}
	}
	list("html").Want(0, "&lt;script&gt;").Without("<script>", "\x1b")
	list("text").Want(0, `line\nbreak`).Without("\x1b")
	list("paths").Want(2, "paths0")

	harmed := filepath.Join(m.State, "harmed")
	harness.Allowed(t, os.WriteFile(harmed, []byte(list("paths0").Want(0).Stdout), 0o600))
	root.Run(t, harness.NeedProgram(t, "rsync"), "-a", "--from0", "--files-from", harmed, backup, m.Dir).Want(0)
	for _, name := range names {
		if got := readText(t, m.Path(name)); got != "good" {
			t.Errorf("%q holds %q", name, got)
		}
	}
}

func TestTheAccessLogSurvivesSIGKILL(t *testing.T) {
	m := startLogged(t, firm())
	harness.Allowed(t, ann.Read(m.Path(acme)))
	harness.Eventually(t, "the entry reaches the disk by itself", func() bool { return len(listAccess(t, m.logDir, "--user", "61001")) == 1 })
	m.Kill()
	m.verify(0)

	m.Flags = append(m.Flags, "--access-log-required", "--access-log-file-size", "8K")
	m.Start()
	opened, busy := make(chan int), make(chan struct{})
	go func() {
		n := 0
		for ; bob.Read(m.Path(gusher)) == nil; n++ {
			if n == 60 {
				close(busy)
			}
		}
		opened <- n
	}()
	select {
	case <-busy:
	case n := <-opened:
		t.Fatalf("open %d failed", n+1)
	}
	m.Kill()
	answered := <-opened
	m.verify(0)
	m.Start()
	if logged := len(listAccess(t, m.Dir, "--user", "61002")); logged < answered || logged > answered+1 {
		t.Errorf("%d opens were answered, and %d logged", answered, logged)
	}
	root.Lascofs(t, "access", "list", m.Dir, "--user", "61002").Want(0, "warning: there is a gap")
	m.Stop()
	m.verify(0, "2 gaps")

	packed, _ := filepath.Glob(m.logDir + "/*.jsonl.gz")
	if len(packed) == 0 {
		t.Fatal("no file was compressed")
	}
	root.Shell(t, m.logDir, fmt.Sprintf("zcat %s | sed s/acme/zeta/ | gzip > x; mv x %[1]s", packed[0])).Want(0)
	m.verify(1, filepath.Base(packed[0])+", line ", "changed")
}

// onSmallDisk gives the log a file system of its own, and returns functions that fill it and make room.
func (m *loggedMount) onSmallDisk() (fill, free func()) {
	disk := harness.TempDir(m.t)
	harness.Allowed(m.t, unix.Mount("tmpfs", disk, "tmpfs", 0, "size=256k,mode=700"))
	m.t.Cleanup(func() { _ = unix.Unmount(disk, unix.MNT_DETACH) })
	m.logDir = filepath.Join(disk, "access")
	m.Flags = append(m.Flags, "--access-log", m.logDir)
	m.AllowWarning("access log")
	ballast := filepath.Join(disk, "ballast")
	return func() {
			if err := os.WriteFile(ballast, make([]byte, 1<<20), 0o600); !errors.Is(err, unix.ENOSPC) {
				m.t.Fatal(err)
			}
		}, func() {
			harness.Allowed(m.t, os.Remove(ballast))
		}
}

func TestAFullDiskLeavesAGapThatCountsWhatIsMissing(t *testing.T) {
	m := prepareLogged(t, firm())
	fill, free := m.onSmallDisk()
	m.Start()
	fill()
	const opens = 100
	for range opens {
		harness.Allowed(t, ann.Read(m.Path(acme)))
	}
	m.AwaitLog("access log", "no space left")
	root.Lascofs(t, "status", m.Dir).Want(1, "operations go unlogged")
	root.Lascofs(t, "history", "forget", m.Dir, "--user", "61001", "--yes").Want(0)
	m.Reload(m.Policy+"\n# changed\n").Want(2, "cannot store the policies")
	free()
	harness.Allowed(t, bob.Read(m.Path(acme)))

	all := root.Lascofs(t, "access", "list", m.Dir).Want(0, "no space left", "history forget", "61002").Stdout
	if lost := opens - strings.Count(all, "allowed  61001"); !strings.Contains(all, fmt.Sprintf("lacks %d operations", lost)) {
		t.Errorf("%d entries are missing:\n%s", lost, all)
	}
	root.Lascofs(t, "status", m.Dir).Want(0)
	m.Stop()
	m.verify(0, "1 gap")
}

func TestARequiredLogFailsWhatItCannotRecord(t *testing.T) {
	m := prepareLogged(t, firm(), "--access-log-required")
	fill, free := m.onSmallDisk()
	m.Start()
	fill()
	answered := 0
	for ; answered < 100 && bob.Read(m.Path(gusher)) == nil; answered++ { // the file's last page has some room
	}
	for _, err := range []error{ann.Read(m.Path(acme)), ann.Remove(m.Path(preview)), ann.Write(m.Path("new"), "x")} {
		if !errors.Is(err, unix.EIO) {
			t.Errorf("with a full disk: %v", err)
		}
	}
	free()
	harness.Allowed(t, ann.Read(m.Path(zeta))) // the open that failed has built no wall
	harness.Allowed(t, ann.Read(m.Path(preview)))
	if _, err := os.Stat(m.Path("new")); err == nil {
		t.Error("a file was made without an entry")
	}
	if logged := slices.DeleteFunc(listAccess(t, m.Dir, "--user", "61002"), func(e accessEntry) bool { return e.Failed }); len(logged) != answered {
		t.Errorf("%d opens were answered, and %d logged", answered, len(logged))
	}
	m.Stop()
	m.verify(0)
}

func TestTheAccessLogAndItsKeyAreOutOfReach(t *testing.T) {
	m := startLogged(t, firm())
	other := harness.Prepare(t, firm())
	elsewhere := filepath.Join(other.State, "access")
	for want, flags := range map[string][]string{
		"inside the guarded directory": {"--access-log", other.Path("log"), "--access-log-key", m.key},
		"would prove nothing":          {"--access-log", elsewhere, "--access-log-key", elsewhere + "/key"},
		"another mount is writing":     {"--access-log", m.logDir, "--access-log-key", m.key},
		"not a private key":            {"--access-log", elsewhere, "--access-log-key", m.key + ".pub"},
		"needs an access log":          {"--access-log-required"},
		"7y":                           {"--access-log", elsewhere, "--access-log-retention", "7 years"},
	} {
		other.Flags = flags
		root.Lascofs(t, other.Args()...).Want(2, want)
	}
	for _, name := range []string{m.logDir, m.key} {
		harness.Denied(t, ann.Read(name))
	}
	m.Stop()
	other.Flags = []string{"--access-log", m.logDir, "--access-log-key", elsewhere + ".key"}
	root.Lascofs(t, other.Args()...).Want(2, "this mount has another")
}
