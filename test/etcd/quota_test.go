package etcd_test

import (
	"testing"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestANearlyFullQuotaIsAProblemWhileAppendsStillWork(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{Flags: []string{etcdtest.SmallQuota}})
	harness.Eventually(t, "etcd uses most of its 2 MB", func() bool {
		status, err := cluster.Client.Status(t.Context(), cluster.Endpoints()[0])
		must(t, err)
		_, err = cluster.Client.Put(t.Context(), "ballast", string(make([]byte, 15_000)))
		must(t, err)
		return status.DbSize > 1_610_000
	})
	m := host(t, cluster.URL("history"), limit(3), 1)
	m.AllowWarning("nearly full")
	m.AwaitLog("nearly full")
	root.Lascofs(t, "status", m.Dir).Want(1, "nearly full", "of 1953 KiB", "etcdctl defrag")
	spend(t, ann, m.Path(preview(0)), 3)
}
