package etcdstore

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openAt(t *testing.T, url string) *Store {
	t.Helper()
	s, err := Open(url, store.Create)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// wantError fails unless an error has a text and a hint.
func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || hint.Of(err) == "" {
		t.Fatalf("got %v with hint %q, want %q and a hint", err, hint.Of(err), text)
	}
}

func await(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

func TestContract(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	storetest.Run(t, func(t *testing.T, source store.Source) func() store.Store {
		url := cluster.URL(t.Name())
		must(t, Import(url, source))
		return func() store.Store { return openAt(t, url) }
	})
}

func TestBadHistoriesAreRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	for name, c := range map[string]struct {
		harm func(keys) clientv3.Op
		want string
	}{
		"record missing": {func(k keys) clientv3.Op { return clientv3.OpDelete(k.entry(2)) }, "has 2 records and should have 3"},
		"record garbled": {func(k keys) clientv3.Op { return clientv3.OpPut(k.entry(2), "?") }, "record 2 is malformed"},
		"last replaced":  {func(k keys) clientv3.Op { return clientv3.OpPut(k.entry(3), "Eother") }, "last record"},
		"head missing":   {func(k keys) clientv3.Op { return clientv3.OpDelete(k.head()) }, "which record is its last"},
		"meta missing":   {func(k keys) clientv3.Op { return clientv3.OpDelete(k.meta(), clientv3.WithPrefix()) }, "not a lascofs"},
		"newer":          {func(k keys) clientv3.Op { return clientv3.OpPut(k.version(), "2") }, "newer release"},
	} {
		t.Run(name, func(t *testing.T) {
			must(t, Import(cluster.URL(name), storetest.Log{}.Next(10, 10, 10)))
			_, err := cluster.Client.Do(t.Context(), c.harm(keysOf(name)))
			must(t, err)
			before := revision(t, cluster)
			s, err := Open(cluster.URL(name), store.Create)
			if err == nil {
				_, err = storetest.Read(s)
				must(t, s.Close())
			}
			wantError(t, err, c.want)
			wantError(t, Import(cluster.URL(name), storetest.Log{}), "already exists")
			if revision(t, cluster) != before {
				t.Error("the history was changed")
			}
		})
	}
	_, err := Open(cluster.URL("none"), store.ReadWrite)
	wantError(t, err, "does not exist")
}

func revision(t *testing.T, cluster *etcdtest.Cluster) int64 {
	t.Helper()
	reply, err := cluster.Client.Get(t.Context(), "any")
	must(t, err)
	return reply.Header.Revision
}

func TestAnInterruptedImportCannotBeOpenedAndCanBeRepeated(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t, etcdtest.Options{}).URL("history")
	s, err := connect(url)
	must(t, err)
	must(t, s.claim("token"))
	must(t, errors.Join(s.client.do(clientv3.OpPut(s.keys.entry(1), "Eleft over")), s.Close()))
	_, err = Open(url, store.Create)
	wantError(t, err, "was interrupted")

	log := storetest.Log{storetest.Entry(2, 10, 0)}
	must(t, Import(url, log))
	log.Expect(t, openAt(t, url))
}

// follow returns what a store's watch tells.
func follow(t *testing.T, s *Store) <-chan store.Run {
	t.Helper()
	runs := make(chan store.Run, 1000)
	ctx, cancel := context.WithCancel(context.Background())
	t.Cleanup(cancel)
	go s.Follow(ctx, func(run store.Run) { runs <- run })
	expectRun(t, runs, store.Position{}, nil)
	return runs
}

// expectRun waits for a run, past any empty ones.
func expectRun(t *testing.T, runs <-chan store.Run, after store.Position, entries storetest.Log) {
	t.Helper()
	for {
		select {
		case run := <-runs:
			if run.After == after && entries.Equal(run.Entries) {
				return
			}
			if len(run.Entries) > 0 {
				t.Fatalf("heard %d entries after %v, want %d after %v", len(run.Entries), run.After, len(entries), after)
			}
		case <-time.After(time.Minute):
			t.Fatalf("never heard %d entries after %v", len(entries), after)
		}
	}
}
