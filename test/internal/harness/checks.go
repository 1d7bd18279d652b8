package harness

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// LogLine is a line of the decision log.
type LogLine struct {
	// Kind is "violation", "baseline", "missed", "summary" or "notice".
	Kind    string
	Level   string
	Message string
	Policy  string
	User    string
	Path    string
	Denied  bool `json:"refused"`
	// Raw is the whole line.
	Raw string `json:"-"`
}

// Log returns the decision log so far. The daemon writes it after it has answered, so see AwaitLog.
func (m *Mount) Log() []LogLine {
	m.tb.Helper()
	if info, err := os.Stat(m.LogFile); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	text, err := os.ReadFile(m.LogFile)
	must(m.tb, err)
	var lines []LogLine
	for raw := range strings.Lines(string(text)) {
		if !strings.HasSuffix(raw, "\n") {
			break
		}
		line := LogLine{Raw: raw}
		if err := json.Unmarshal([]byte(raw), &line); err != nil && !m.leftDead {
			m.tb.Errorf("the log has a line that is not JSON: %v\n%s", err, raw)
		}
		lines = append(lines, line)
	}
	return lines
}

// Violations returns the lines of the log that are neither notices nor summaries.
func (m *Mount) Violations() []LogLine {
	m.tb.Helper()
	return slices.DeleteFunc(m.Log(), func(line LogLine) bool { return line.Kind == "notice" || line.Kind == "summary" })
}

// AwaitLog waits for a line of the log that has all of the texts, and returns the first.
func (m *Mount) AwaitLog(texts ...string) (found LogLine) {
	m.tb.Helper()
	Eventually(m.tb, fmt.Sprintf("the log has %q", texts), func() bool {
		for _, found = range m.Log() {
			if !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(found.Raw, text) }) {
				return true
			}
		}
		return false
	})
	return found
}

// AllowWarning keeps the warnings and errors of the daemon that contain a text from failing the test.
func (m *Mount) AllowWarning(text string) { m.expected = append(m.expected, text) }

// DropCaches makes the kernel forget the files of this mount that are not in use.
func (m *Mount) DropCaches() {
	m.tb.Helper()
	must(m.tb, dropCaches(m.Dir))
}

// dropCaches relies on a reconfiguration, even one that changes nothing, pruning the dentries of its file system.
func dropCaches(dir string) error {
	context, err := unix.Fspick(unix.AT_FDCWD, dir, unix.FSPICK_CLOEXEC)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(context) }()
	return unix.FsconfigReconfigure(context)
}

// checkDescriptors allows for releases, which reach the daemon after close has returned, and for what it holds on
// behalf of the kernel's caches.
func (m *Mount) checkDescriptors() {
	m.tb.Helper()
	var now []string
	if !within(Timeout/10, func() bool {
		if now = m.daemon.openFiles(); len(now) <= len(m.daemon.descriptors) {
			return true
		}
		_ = dropCaches(m.Dir) // a failure shows in the count
		return false
	}) {
		m.tb.Errorf("the daemon leaked descriptors: it had %q and now has %q", m.daemon.descriptors, now)
	}
}

// openFiles leaves out pipes and sockets, which libraries keep in pools.
func (d *daemon) openFiles() []string {
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", d.cmd.Process.Pid))
	var files []string
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, "/") {
			files = append(files, target)
		}
	}
	return files
}

var problemPattern = regexp.MustCompile(`warning:|error:|panic|DATA RACE`)

// finish runs after the daemon has been stopped.
func (m *Mount) finish() {
	if m.leftDead {
		for range MountsAt(m.tb, m.Dir) {
			_ = unix.Unmount(m.Dir, unix.MNT_DETACH) // TempDir reports what stays
		}
	}
	problems := slices.DeleteFunc(strings.Split(m.Stderr(), "\n"), func(line string) bool {
		return !problemPattern.MatchString(line)
	})
	for _, line := range m.Log() {
		if line.Kind == "notice" && line.Level != "info" {
			problems = append(problems, line.Level+": "+line.Message)
		}
	}
	for _, problem := range problems {
		if !slices.ContainsFunc(m.expected, func(text string) bool { return strings.Contains(problem, text) }) {
			m.tb.Errorf("unexpected from the daemon: %s", problem)
		}
	}
	if m.tb.Failed() {
		if printed := m.Stderr(); printed != "" {
			m.tb.Logf("the daemon printed:\n%s", printed)
		}
		log := m.Log()
		for _, line := range log[max(0, len(log)-10):] {
			m.tb.Logf("log: %s", line.Message)
		}
	}
}
