package etcd_test

import (
	"errors"
	"path/filepath"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestThreeHostsDecideAsOne(t *testing.T) {
	t.Parallel()
	const races = 5
	url := etcdtest.Start(t, etcdtest.Options{Members: 3}).URL("firm")
	var hosts []*harness.Mount
	for range 3 {
		hosts = append(hosts, host(t, url, wall+limit(3), races))
	}

	harness.Allowed(t, ann.Read(hosts[0].Path(acme)))
	for _, m := range hosts {
		harness.Denied(t, ann.Read(m.Path(zenith)))
		harness.Allowed(t, ann.Read(m.Path(acme)))
		harness.Allowed(t, bob.Read(m.Path(zenith)))
	}
	ann.Lascofs(t, "why", hosts[2].Path(zenith)).Want(1, "chinese_wall", acme)

	for round := range races {
		results := make([]error, 64)
		var racers sync.WaitGroup
		for i := range results {
			racers.Go(func() { results[i] = ann.Read(hosts[i%3].Path(preview(round))) })
		}
		racers.Wait()
		allowed := 0
		for _, err := range results {
			if err == nil {
				allowed++
			} else if !errors.Is(err, unix.EACCES) {
				t.Fatal(err)
			}
		}
		if allowed != 3 {
			t.Errorf("round %d: %d of 64 opens succeeded", round, allowed)
		}
	}
}

func TestAHistoryMovesToEtcdAndBackAndIsAmendedForAllHosts(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t, etcdtest.Options{}).URL("firm")
	alone, backup := host(t, "", wall, 0), filepath.Join(t.TempDir(), "backup")
	harness.Allowed(t, ann.Read(alone.Path(acme)))
	harness.Allowed(t, bob.Read(alone.Path(acme)))
	exported := root.Lascofs(t, "history", "export", alone.Dir).Want(0).Stdout
	root.Lascofs(t, "history", "export", alone.Dir, backup).Want(0)
	root.Lascofs(t, "history", "import", url, backup).Want(0)
	if again := root.Lascofs(t, "history", "export", url).Want(0).Stdout; again != exported {
		t.Fatalf("from a file:\n%s\nfrom etcd:\n%s", exported, again)
	}

	a, b := host(t, url, wall, 0), host(t, url, wall, 0)
	harness.Denied(t, ann.Read(b.Path(zenith)))
	root.Lascofs(t, "history", "forget", a.Dir, "--user", "61001", "--yes").Want(0, "1 step")
	harness.Allowed(t, ann.Read(b.Path(zenith)))
	root.Lascofs(t, "history", "relabel", url, "company", "acme", "zenith", "--yes").Want(0, "1 step")
	harness.Allowed(t, bob.Read(a.Path(zenith)))
	root.Lascofs(t, "history", "verify", url).Want(0, "ok")

	file := filepath.Join(alone.State, "back.db")
	root.Lascofs(t, "history", "export", b.Dir, backup).Want(0)
	root.Lascofs(t, "history", "import", file, backup).Want(0)
	alone.History = file
	alone.Remount()
	harness.Denied(t, ann.Read(alone.Path(acme)))
	harness.Denied(t, bob.Read(alone.Path(acme)))
}

func TestAHostWithOtherPoliciesDropsNothingAndIsShown(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t, etcdtest.Options{}).URL("firm")
	strict, lax := host(t, url, wall+limit(1), 1), host(t, url, limit(1), 1)
	for _, m := range []*harness.Mount{strict, lax} {
		m.AllowWarning("different policies")
		m.AwaitLog("different policies", "chinese_wall")
	}
	harness.Allowed(t, ann.Read(lax.Path(acme)))
	harness.Denied(t, ann.Read(strict.Path(zenith))) // though lax has no rule to label the file
	root.Lascofs(t, "status", strict.Dir).Want(0, lax.Dir, "lacks policy chinese_wall")

	lax.Reload(wall + limit(1)).Want(0).Without("known")
	harness.Denied(t, ann.Read(lax.Path(zenith)))
	root.Lascofs(t, "status", strict.Dir).Want(0).Without("lacks")
}

func TestAMissedObligationIsReportedOnce(t *testing.T) {
	t.Parallel()
	const policy = `policy signed { node user; node f where path = "/public/notes"; node any_file
	  edge user -> f where method = "read"; require edge user -> any_file within 300ms where method = "write" }`
	url := etcdtest.Start(t, etcdtest.Options{}).URL("firm")
	hosts := []*harness.Mount{host(t, url, policy, 0), host(t, url, policy, 0), host(t, url, policy, 0)}
	reports := func() (n int) {
		for _, m := range hosts {
			for _, line := range m.Log() {
				if line.Kind == "missed" {
					n++
				}
			}
		}
		return n
	}
	harness.Allowed(t, ann.Read(hosts[0].Path("public/notes")))
	hosts[0].Kill()
	harness.Eventually(t, "the report", func() bool { return reports() > 0 })
	hosts[0].Start()
	for _, m := range hosts {
		m.Stop()
	}
	if reports() != 1 {
		t.Errorf("it was reported %d times", reports())
	}
}
