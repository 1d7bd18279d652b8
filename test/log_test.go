package test

import (
	"bufio"
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const nothingIsRead = `forbid closed { node u; node f; edge u -> f where method = "read" }`

func TestEachViolationIsOneLineWithItsWitness(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	hitWall(t, m, ann)
	harness.Denied(t, ann.Chmod(m.Path(passwd), 0o666))
	m.AwaitLog(`"policy":"passwd_safe"`, `"user":"61001"`, `"path":"/etc/passwd"`, `"op":"chmod"`)
	log := m.Log()
	if len(log) != 2 || log[0].User != "61001" || log[0].Path != "/"+zeta || !log[0].Denied || !strings.Contains(log[0].Raw, acme) {
		t.Fatalf("%+v", log)
	}
	root.Lascofs(t, "log", m.Dir).Want(0, "denied", "61001's read of /"+zeta, "passwd_safe")
	root.Lascofs(t, "log", "--format", "json", m.LogFile).Want(0, log[0].Raw+log[1].Raw)
	ann.Lascofs(t, "log", m.Dir).Want(2, "only the mount's owner", "hint:")
}

func TestAFileNameCannotForgeALineOrDriveATerminal(t *testing.T) {
	t.Parallel()
	const name = "a\"}\n{\"policy\":\"forged\"}\x1b[2J\u009b\u202e\x7f\xff<b>"
	m := harness.Start(t, harness.Config{Policy: nothingIsRead, Files: map[string]string{name: ""}})
	harness.Denied(t, root.Read(m.Path(name)))
	m.AwaitLog("closed")
	if log := m.Log(); len(log) != 1 {
		t.Fatalf("%+v", log)
	}
	raw := []string{"\x1b", "\u009b", "\u202e", "\x7f", "\xff", "\n{"}
	for _, format := range []string{"text", "json"} {
		root.Lascofs(t, "log", "--format", format, m.Dir).Want(0, "forged").Without(raw...)
		root.Lascofs(t, "why", "--format", format, m.Path(name)).Want(1, "closed", "forged").Without(raw...)
	}
	root.Lascofs(t, "why", "--format", "svg", m.Path(name)).Want(1).Without(append(raw, "<b>")...)
}

func TestTheLogIsReopenedAndFollowedAcrossARotation(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: nothingIsRead, Files: map[string]string{"before": "", "after": ""}})
	follower := root.Command(t, harness.Binary(t), "log", "--follow", m.Dir)
	out, err := follower.StdoutPipe()
	harness.Allowed(t, err)
	harness.Allowed(t, follower.Start())
	harness.Allowed(t, out.(*os.File).SetReadDeadline(time.Now().Add(harness.Timeout)))
	lines := bufio.NewScanner(out)
	follow := func(name string) {
		harness.Denied(t, ann.Read(m.Path(name)))
		if !lines.Scan() || !strings.Contains(lines.Text(), "/"+name) {
			t.Fatalf("followed %q, %v; want %s", lines.Text(), lines.Err(), name)
		}
	}

	follow("before")
	harness.Allowed(t, os.Rename(m.LogFile, m.LogFile+".1"))
	m.Signal(unix.SIGHUP)
	harness.Eventually(t, "there is a new log", func() bool { return unix.Access(m.LogFile, unix.F_OK) == nil })
	follow("after")
	if log := m.Log(); len(log) != 1 || strings.Contains(readText(t, m.LogFile+".1"), "/after") {
		t.Errorf("%+v", log)
	}
}

func flood(t *testing.T, user harness.User, path string, attempts int) {
	t.Helper()
	harness.Denied(t, user.Do(func() (err error) {
		for range attempts {
			_, err = os.ReadFile(path)
		}
		return err
	}))
}

func TestAFloodIsSummarisedAndHidesNobodyElse(t *testing.T) {
	t.Parallel()
	const attempts = 3000
	m := harness.Start(t, harness.Config{Policy: nothingIsRead, Files: map[string]string{"f": ""}})
	flood(t, ann, m.Path("f"), attempts)
	harness.Denied(t, bob.Read(m.Path("f")))
	m.AwaitLog(`"kind":"violation"`, `"user":"61002"`)
	m.AwaitLog(`"kind":"summary"`)
	m.Stop()

	log, told := slices.DeleteFunc(m.Log(), func(l harness.LogLine) bool { return l.Kind == "notice" }), 0
	for _, line := range log {
		stands := struct{ Count int }{1}
		harness.Allowed(t, json.Unmarshal([]byte(line.Raw), &stands))
		told += stands.Count
	}
	if told != attempts+1 || len(log) > attempts/10 {
		t.Errorf("%d lines tell of %d denials", len(log), told)
	}
}

func TestAStuckLogStallsNothing(t *testing.T) {
	t.Parallel()
	var policies strings.Builder
	for i := range 50 {
		policies.WriteString(strings.Replace(nothingIsRead, "closed", "p"+strconv.Itoa(i), 1) + "\n")
	}
	m := harness.Prepare(t, harness.Config{Policy: policies.String(), Files: map[string]string{"f": ""}})
	harness.Allowed(t, unix.Mkfifo(m.LogFile, 0o600))
	m.Start()
	flood(t, ann, m.Path("f"), 200)
	harness.Allowed(t, ann.Write(m.Path("f"), "still working"))
	root.Lascofs(t, "status", m.Dir).Want(1, "the log has lost")
	root.Lascofs(t, "log", m.Dir).Want(2, "read back", "hint:")
	m.Stop()
}

func TestAFullLogIsReported(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: nothingIsRead, Files: map[string]string{"f": ""}, Flags: []string{"--log", "/dev/full"}})
	m.AllowWarning("cannot write the log")
	harness.Denied(t, ann.Read(m.Path("f")))
	harness.Eventually(t, "the daemon complains", func() bool { return strings.Contains(m.Stderr(), "no space left") })
	root.Lascofs(t, "status", m.Dir).Want(1, "the log cannot be written")
}

// It is not parallel, because every mount that starts meanwhile would find this journal.
func TestWithoutAFileTheLogGoesToTheJournal(t *testing.T) {
	m := harness.Prepare(t, firm())
	socket := filepath.Join(harness.JournalDir, "socket")
	journal, err := net.ListenPacket("unixgram", socket)
	harness.Allowed(t, err)
	defer func() { _, _ = journal.Close(), os.Remove(socket) }()
	mountInBackground(t, m, "mount", "--policy", m.PolicyFile, m.Dir)
	hitWall(t, m, ann)

	entry := make([]byte, 64<<10)
	harness.Allowed(t, journal.SetReadDeadline(time.Now().Add(harness.Timeout)))
	n, _, err := journal.ReadFrom(entry)
	harness.Allowed(t, err)
	for _, field := range []string{`MESSAGE={"user":"61001"`, "chinese_wall", "LASCOFS_DIR=" + m.Dir + "\n", "SYSLOG_IDENTIFIER=lascofs\n"} {
		if !strings.Contains(string(entry[:n]), field) {
			t.Errorf("no %q in\n%s", field, entry[:n])
		}
	}
}
