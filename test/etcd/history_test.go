package etcd_test

import (
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

// onBothStores runs a test with a mount's own file, and with etcd.
func onBothStores(t *testing.T, test func(t *testing.T, history string)) {
	t.Helper()
	t.Run("file", func(t *testing.T) { t.Parallel(); test(t, "") })
	t.Run("etcd", func(t *testing.T) { t.Parallel(); test(t, etcdtest.Start(t, etcdtest.Options{}).URL("firm")) })
}

func TestALiveMountFollowsTheHistoryCommand(t *testing.T) {
	t.Parallel()
	onBothStores(t, func(t *testing.T, history string) {
		t.Helper()
		m := host(t, history, wall+limit(1), 1)
		for _, user := range []harness.User{ann, bob} {
			harness.Allowed(t, user.Read(m.Path(acme)))
			harness.Allowed(t, user.Read(m.Path(preview(0))))
		}
		for _, name := range []string{m.Dir, m.History} {
			root.Lascofs(t, "history", "list", name, "--user", "61001").Want(0, acme, preview(0)).Without("61002")
		}
		root.Lascofs(t, "history", "list", m.Dir, "--path", m.Path("clients")).Want(0, acme).Without(preview(0))
		if history == "" {
			root.Lascofs(t, "history", "list", m.History, "--path", m.Path("clients")).Want(0, acme).Without(preview(0))
		}
		root.Lascofs(t, "history", "forget", m.Path("clients"), "--all", "--yes").Want(2, "--path /clients")
		ann.Lascofs(t, "history", "list", m.Dir).Want(2, "owner").Without(acme)
		ann.Lascofs(t, "history", "forget", m.Dir, "--all", "--yes").Want(2, "owner")

		root.Lascofs(t, "history", "forget", m.Dir, "--user", "61001", "--policy", "chinese_wall").Want(0, "would forget 1 step")
		harness.Denied(t, ann.Read(m.Path(zenith)))
		root.Lascofs(t, "history", "forget", m.History, "--user", "61001", "--policy", "chinese_wall", "--yes").Want(0)
		harness.Allowed(t, ann.Read(m.Path(zenith)))

		m.AllowWarning("changed the label company")
		harness.Allowed(t, root.Rename(m.Path("clients/banks/acme"), m.Path("clients/banks/apex")))
		harness.Denied(t, bob.Read(m.Path("clients/banks/apex/q3")))
		root.Lascofs(t, "history", "relabel", m.Dir, "company", "acme", "apex", "--yes").Want(0)
		for range 2 {
			harness.Allowed(t, bob.Read(m.Path("clients/banks/apex/q3")))
			harness.Denied(t, bob.Read(m.Path(zenith)))
			harness.Denied(t, ann.Read(m.Path(preview(0))))
			m.Remount()
		}
		root.Lascofs(t, "history", "list", m.Dir).Want(0, "forgot 1 step", "relabelled company")
		root.Lascofs(t, "history", "verify", m.Dir).Want(0, "ok")
	})
}

func TestAnExportUnderLoadHasAllThatWasAnsweredBeforeIt(t *testing.T) {
	t.Parallel()
	onBothStores(t, func(t *testing.T, history string) {
		t.Helper()
		const before = 20
		m := host(t, history, limit(unlimited), 2)
		for range before {
			harness.Allowed(t, ann.Read(m.Path(preview(0))))
		}
		var load sync.WaitGroup
		defer load.Wait()
		done := make(chan struct{})
		defer close(done)
		load.Go(func() {
			for {
				select {
				case <-done:
					return
				default:
				}
				if err := bob.Read(m.Path(preview(1))); err != nil {
					t.Error(err)
					return
				}
			}
		})
		backup, copied := filepath.Join(m.State, "backup"), filepath.Join(m.State, "copy.db")
		root.Lascofs(t, "history", "export", m.Dir, backup).Want(0)
		root.Lascofs(t, "history", "import", copied, backup).Want(0)
		root.Lascofs(t, "history", "verify", copied, "--format", "json").Want(0, `"pruned":0`)
		if listed := root.Lascofs(t, "history", "list", copied, "--user", "61001").Want(0).Stdout; strings.Count(listed, "\n") != before {
			t.Errorf("the copy has\n%s", listed)
		}
	})
}
