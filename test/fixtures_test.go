package test

import (
	"os"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/policies"
	"github.com/lascofs/lascofs/test/internal/harness"
)

var ann, bob, root, nobody = harness.Ann, harness.Bob, harness.Root, harness.Nobody

const (
	acme    = "clients/banks/acme/q3.txt"
	zeta    = "clients/banks/zeta/q3.txt"
	gusher  = "clients/oil/gusher/q3.txt"
	preview = "previews/photo.jpg"
	passwd  = "etc/passwd"
)

// firm returns a tree under the three shipped policies.
func firm() harness.Config {
	var policy strings.Builder
	for _, file := range policies.Ready() {
		policy.WriteString(file.Text)
	}
	return harness.Config{
		Policy: policy.String(),
		Files:  map[string]string{acme: "a", zeta: "z", gusher: "g", preview: "p", "etc/": ""},
	}
}

// startFirm mounts the firm with those flags, and gives it a password file of ann's.
func startFirm(t *testing.T, flags ...string) *harness.Mount {
	t.Helper()
	config := firm()
	config.Flags = flags
	m := harness.Start(t, config)
	harness.Allowed(t, ann.Write(m.Path(passwd), "ann"))
	return m
}

// hitWall has a user read one bank, and be refused its rival.
func hitWall(t *testing.T, m *harness.Mount, user harness.User) {
	t.Helper()
	harness.Allowed(t, user.Read(m.Path(acme)))
	harness.Denied(t, user.Read(m.Path(zeta)))
}

// spend has a user open a file that many times, and be refused the next.
func spend(t *testing.T, user harness.User, path string, opens int) {
	t.Helper()
	for range opens {
		harness.Allowed(t, user.Read(path))
	}
	harness.Denied(t, user.Read(path))
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	harness.Allowed(t, err)
	return string(text)
}

func wantMounts(t *testing.T, dir string, count int) {
	t.Helper()
	if mounts := harness.MountsAt(t, dir); len(mounts) != count {
		t.Fatalf("want %d mounts on %s, have %q", count, dir, mounts)
	}
}

// mountStatus is the part of lascofs status --format json that the tests look at.
type mountStatus struct {
	State       string
	PID         int
	Passthrough bool
	Log         string
	Metrics     string
	Policies    []struct {
		Name               string
		Decisions, Denials int
	}
	History struct {
		Location       string
		Records, Bytes int
	}
}

func statusOf(t *testing.T, m *harness.Mount) (status mountStatus) {
	t.Helper()
	m.Owner.Lascofs(t, "status", "--format", "json", m.Dir).Want(0).JSON(&status)
	return status
}
