package test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func limit(name string, times int) string {
	return fmt.Sprintf("forbid %s { node u; node f; edge u -> f times %d where method = \"read\" }\n", name, times)
}

func TestARaisedLimitUnderANewNameGivesOneMoreOpen(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: limit("fourth", 4), Files: map[string]string{"f": ""}})
	spend(t, ann, m.Path("f"), 3)
	m.Reload(limit("fifth", 5)).Want(0, "added: fifth", "removed: fourth").Without("warning")
	ann.Lascofs(t, "why", m.Path("f")).Want(0, "would be allowed now", "1 open left")
	spend(t, ann, m.Path("f"), 1)
}

func TestReloadSaysWhatChanged(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{Policy: limit("same", 9) + limit("edited", 8) + limit("before", 7)})
	m.Reload("# A comment.\n\n"+m.Policy).Want(0, "no change")
	m.Reload(limit("after", 7)+limit("edited", 6)+limit("same", 9)+`files "/a/**" { a = 1 }; global g = 1`).
		Want(0, "changed: edited", "renamed: before to after", "files and users rules", "globals", "unchanged: 1 policy")

	other := filepath.Join(m.State, "other.lasco")
	harness.Allowed(t, os.WriteFile(other, []byte(strings.Replace(limit("writes", 2), "read", "write", 1)), 0o644))
	var reloaded struct {
		Added    []string
		Warnings []struct{ Message string }
	}
	root.Lascofs(t, "reload", "--format", "json", "--policy", other, m.Dir).Want(0).JSON(&reloaded)
	if fmt.Sprint(reloaded.Added) != "[writes]" || !strings.Contains(fmt.Sprint(reloaded.Warnings), "known only since") {
		t.Errorf("%+v", reloaded)
	}
	root.Lascofs(t, "status", m.Dir).Want(0, other, "known to writes only since")
}

func TestARefusedReloadLeavesTheOldPolicies(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	hitWall(t, m, ann)
	m.Reload(`forbid p { node f where pth = "x" }`).Want(2, "policy.lasco:1:", "did you mean path", "old policies stay")
	m.Reload("").Want(2, "old policies stay")
	m.SetPolicy(limit("lax", 99))
	ann.Lascofs(t, "reload", m.Dir).Want(2, "only the mount's owner", "hint:")
	root.Lascofs(t, "reload", "--policy", m.Path(acme), m.Dir).Want(2, "inside the guarded directory", "old policies stay")
	harness.Allowed(t, os.Remove(m.PolicyFile))
	root.Lascofs(t, "reload", m.Dir).Want(2, "old policies stay")
	harness.Allowed(t, unix.Mkfifo(m.PolicyFile, 0o600))
	root.Lascofs(t, "reload", m.Dir).Want(2, "read again", "hint:")
	harness.Denied(t, ann.Read(m.Path(zeta)))
}

// The two policies say the same with different labels, so a step made for one and judged by the other would get through.
func TestReloadHasNoUnguardedMoment(t *testing.T) {
	t.Parallel()
	closed := func(label string) string {
		return fmt.Sprintf(`files "/secret" { %s = true }
			forbid closed { node u; node f where %[1]s; edge u -> f where method = "read" }`, label)
	}
	m := harness.Start(t, harness.Config{Policy: closed("one"), Files: map[string]string{"secret": "", "open": ""}})
	var done atomic.Bool
	defer done.Store(true)
	result := make(chan error, 1)
	go func() {
		result <- ann.Do(func() error {
			for !done.Load() {
				if _, err := os.ReadFile(m.Path("secret")); !errors.Is(err, unix.EACCES) {
					return errors.Join(errors.New("the secret was not refused"), err)
				}
				if _, err := os.ReadFile(m.Path("open")); err != nil {
					return err
				}
			}
			return nil
		})
	}()
	for i := range 20 {
		m.Reload(closed([]string{"other", "one"}[i%2])).Want(0, "changed: closed")
	}
	done.Store(true)
	harness.Allowed(t, <-result)
}
