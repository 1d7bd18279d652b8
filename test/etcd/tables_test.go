package etcd_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestHostsWithDifferentTablesHaveAProblem(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t, etcdtest.Options{}).URL("firm")
	export := func(m *harness.Mount, text string) {
		harness.Allowed(t, os.WriteFile(filepath.Join(m.State, "conflicts.csv"), []byte(text), 0o600))
	}
	start := func(conflicts string) *harness.Mount {
		m := harness.Prepare(t, harness.Config{
			Policy: `policy wall = conflict_wall("/", "conflicts.csv")`, History: url,
			Files: map[string]string{"acme/f": "", "zenith/f": "", "gusher/f": ""},
		})
		m.AllowWarning("hosts that share the history")
		export(m, conflicts)
		m.Start()
		return m
	}
	haveStatus := func(status int, hosts ...*harness.Mount) {
		for _, m := range hosts {
			harness.Eventually(t, "the status", func() bool { return root.Lascofs(t, "status", m.Dir).Status == status })
		}
	}
	a, b := start("client,rival\nacme,zenith\n"), start("Rival;Client\r\nzenith;acme\r\n")
	harness.Allowed(t, ann.Read(a.Path("acme/f")))
	harness.Denied(t, ann.Read(b.Path("zenith/f")))
	haveStatus(0, a, b)

	const more = "client,rival\nacme,zenith\ngusher,acme\n"
	export(b, more)
	root.Lascofs(t, "reload", b.Dir).Want(0)
	harness.Denied(t, ann.Read(b.Path("gusher/f")))
	haveStatus(1, a, b)
	root.Lascofs(t, "status", a.Dir).Want(1, "hold different tables", "table conflicts")

	export(a, more)
	root.Lascofs(t, "reload", a.Dir).Want(0)
	haveStatus(0, a, b)
}
