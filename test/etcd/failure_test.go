package etcd_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestWithoutEtcdOnlyOperationsThatNeedItFail(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	proxy := etcdtest.NewProxy(t, cluster.Members[0])
	cut, other := host(t, "etcd://"+proxy.Endpoint+"/firm", wall, 0), host(t, cluster.URL("firm"), wall, 0)
	expectTrouble(cut)

	proxy.Set(etcdtest.Silence)
	harness.Allowed(t, ann.Read(other.Path(acme)))
	started, outcome := time.Now(), make(chan error, 1)
	go func() { outcome <- ann.Read(cut.Path(zenith)) }()
	harness.Allowed(t, bob.Read(cut.Path("public/notes")))
	harness.Allowed(t, bob.Write(cut.Path("public/new"), "new"))
	if len(outcome) > 0 {
		t.Error("operations that need no history waited for one that does")
	}
	if failedClosed(t, <-outcome); time.Since(started) > 10*time.Second {
		t.Errorf("it took %v to fail", time.Since(started))
	}
	cut.AwaitLog("etcd is unreachable")
	root.Lascofs(t, "status", cut.Dir).Want(1, "etcd is unreachable")

	proxy.Set(etcdtest.None)
	cut.AwaitLog("works again")
	harness.Denied(t, ann.Read(cut.Path(zenith)))
	harness.Allowed(t, bob.Read(cut.Path(zenith)))
}

func TestARestoredClusterClosesTheMountUntilAReload(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	m := host(t, cluster.URL("firm"), wall, 0)
	expectTrouble(m)
	m.AllowWarning(hadHistory)
	harness.Allowed(t, bob.Read(m.Path(acme)))
	restore := cluster.Backup()
	harness.Eventually(t, "a read", func() bool { return ann.Read(m.Path(acme)) == nil })
	restore()

	failedClosed(t, ann.Read(m.Path(zenith)))
	m.AwaitLog("older backup")
	harness.Allowed(t, ann.Read(m.Path("public/notes")))
	m.Reload(wall).Want(0)
	harness.Allowed(t, ann.Read(m.Path(zenith)))
	harness.Denied(t, bob.Read(m.Path(zenith)))
}

func TestAFullQuotaFailsOnlyWhatMustBeRecordedUntilItIsCleared(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{Flags: []string{etcdtest.SmallQuota}})
	m := host(t, cluster.URL("firm"), wall, 0)
	expectTrouble(m)
	harness.Allowed(t, ann.Read(m.Path(acme)))
	cluster.FillQuota()
	failedClosed(t, bob.Read(m.Path(acme)))
	harness.Allowed(t, ann.Read(m.Path(acme)))
	harness.Denied(t, ann.Read(m.Path(zenith)))
	m.AwaitLog("quota is full")
	root.Lascofs(t, "status", m.Dir).Want(1, "quota is full")

	cluster.ClearQuota()
	harness.Allowed(t, bob.Read(m.Path(zenith)))
	root.Lascofs(t, "status", m.Dir).Want(0)
}

func TestAPasswordStaysOutOfSight(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{Policy: wall, History: "etcd://mount:hunter2@127.0.0.1:1/firm"})
	root.Lascofs(t, m.Args()...).Want(2, "password-file").Without("hunter2")
	if mounts := harness.MountsAt(t, m.Dir); len(mounts) > 0 {
		t.Errorf("left %v", mounts)
	}
}

func isDenial(err error) bool { return errors.Is(err, unix.EACCES) }

func TestAPasswordFileThatUsersCanReadIsAProblem(t *testing.T) {
	t.Parallel()
	file := filepath.Join(harness.TempDir(t), "password")
	must(t, os.WriteFile(file, []byte("secret\n"), 0o644))
	m := host(t, etcdtest.Start(t, etcdtest.Options{}).URL("firm")+"?user=mount&password-file="+file, wall, 0)
	m.AllowWarning("every user can read")
	root.Lascofs(t, "status", m.Dir).Want(1, "every user can read "+file)
	must(t, os.Chmod(file, 0o600))
	m.Remount()
	root.Lascofs(t, "status", m.Dir).Want(0)
}
