package etcdstore

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// proxied returns two stores of one history, the first behind a proxy.
func proxied(t *testing.T) (cluster *etcdtest.Cluster, proxy *etcdtest.Proxy, behind, direct *Store) {
	t.Helper()
	cluster = etcdtest.Start(t, etcdtest.Options{})
	proxy = etcdtest.NewProxy(t, cluster.Members[0])
	return cluster, proxy, openAt(t, "etcd://"+proxy.Endpoint+"/history"), openAt(t, cluster.URL("history"))
}

func TestAnAppendWhoseReplyIsLostCountsOnce(t *testing.T) {
	t.Parallel()
	_, proxy, behind, direct := proxied(t)
	log := storetest.Log{}.Next(10, 20)
	proxy.Set(etcdtest.LoseReplies)
	outcome := make(chan error)
	go func(entries storetest.Log) { outcome <- behind.Append(store.Position{}, entries) }(slices.Clone(log))
	await(t, "the append to land", func() bool { return direct.Append(log.Head(), nil) == nil })
	log.Append(t, direct, 30)
	proxy.Set(etcdtest.None)
	must(t, <-outcome)
	log.Expect(t, behind)
}

func TestAnAppendThatNeverArrivedLosesToARival(t *testing.T) {
	t.Parallel()
	_, proxy, behind, direct := proxied(t)
	proxy.Set(etcdtest.Silence)
	sent, outcome := proxy.Sent(), make(chan error)
	go func() { outcome <- behind.Append(store.Position{}, storetest.Log{storetest.Entry(1, 1000, 1)}) }()
	await(t, "the append to be sent", func() bool { return proxy.Sent() > sent+1000 })
	var log storetest.Log
	log.Append(t, direct, 30)
	proxy.Set(etcdtest.None)
	if conflict, ok := errors.AsType[*store.Conflict](<-outcome); !ok || !log.Equal(conflict.Missed) {
		t.Fatalf("got %+v", conflict)
	}
}

func TestAnUnreachableClusterFailsInTimeAndRecovers(t *testing.T) {
	t.Parallel()
	_, proxy, behind, _ := proxied(t)
	var log storetest.Log
	proxy.Set(etcdtest.Silence)
	started := time.Now()
	wantError(t, behind.Append(log.Head(), log.Next(10)), "etcd is unreachable")
	if took := time.Since(started); took > 10*time.Second {
		t.Errorf("it took %v to fail", took)
	}
	proxy.Set(etcdtest.None)
	log.Append(t, behind, 10)
}

func TestAppendsGoOnThroughAChangeOfLeader(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{Members: 3})
	s := openAt(t, cluster.URL("history"))
	var log storetest.Log
	log.Append(t, s, 10)
	cluster.Leader().Kill()
	for range 6 {
		log.Append(t, s, 10)
	}
	log.Expect(t, s)
}

func TestAWatchStartsAgainAfterACompaction(t *testing.T) {
	t.Parallel()
	cluster, proxy, behind, direct := proxied(t)
	runs := follow(t, behind)
	var log storetest.Log
	log.Append(t, direct, 10, 2*largestInline)
	expectRun(t, runs, store.Position{}, log)

	proxy.Set(etcdtest.Cut)
	for range 3 {
		log.Append(t, direct, 10)
	}
	_, err := cluster.Client.Compact(t.Context(), revision(t, cluster))
	must(t, err)
	proxy.Set(etcdtest.None)
	await(t, "the watch to start again", func() bool { return behind.watched.Load() == revision(t, cluster) })
	expectRun(t, runs, store.Position{}, nil)
	head := log.Head()
	log.Append(t, direct, 10)
	expectRun(t, runs, head, log[len(log)-1:])
}

func TestARestoredClusterIsNoticed(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	s := openAt(t, cluster.URL("history"))
	var log storetest.Log
	log.Append(t, s, 10)
	restore, restored := cluster.Backup(), slices.Clone(log)
	log.Append(t, s, 20)
	log.Append(t, s, 20)
	runs := follow(t, s)
	restore()

	// Other hosts may make it as long as it was, and longer.
	for range 4 {
		for _, entries := range []storetest.Log{nil, log.Next(10)} {
			if err := s.Append(log.Head(), entries); !errors.Is(err, store.ErrRewound) {
				t.Fatalf("with %d records: got %v", len(restored), err)
			}
		}
		if len(restored) == 1 {
			await(t, "the watch to start again", func() bool { return s.watched.Load() == revision(t, cluster) })
		}
		head := restored.Head()
		restored.Append(t, s, 30)
		expectRun(t, runs, head, restored[len(restored)-1:])
	}
}

// While a host is cut off, the restored log grows past its position, at the very revisions that its watch waits for.
func TestARestoredLogIsToldFromTheOldOneWhateverItsNumbers(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		batches int
		prune   bool
	}{"just ahead": {0, false}, "too far ahead to catch up": {catchUpLimit/store.MaxBatch + 1, false}, "pruned": {0, true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cluster, proxy, behind, direct := proxied(t)
			var log storetest.Log
			log.Append(t, behind, 10)
			restore, restored := cluster.Backup(), slices.Clone(log)
			log.Append(t, behind, 20)
			runs := follow(t, behind)
			proxy.Set(etcdtest.Cut)
			restore()
			restored.Append(t, direct, 30)
			restored.Append(t, direct, 30)
			for range c.batches {
				restored.Append(t, direct, slices.Repeat([]int{1}, store.MaxBatch)...)
			}
			if c.prune {
				must(t, direct.Drop([]uint64{2}))
			}
			proxy.Set(etcdtest.None)
			expectRun(t, runs, store.Position{}, nil)
			for _, err := range []error{
				behind.Append(log.Head(), nil), behind.Append(log.Head(), log.Next(10)), store.CheckHolds(behind, log.Head()),
			} {
				if !errors.Is(err, store.ErrRewound) {
					t.Errorf("got %v", err)
				}
			}
		})
	}
}

func TestAFullQuotaFailsAppendsUntilItIsCleared(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{Flags: []string{etcdtest.SmallQuota}})
	s := openAt(t, cluster.URL("history"))
	var log storetest.Log
	log.Append(t, s, 10)
	cluster.FillQuota()
	err := s.Append(log.Head(), log.Next(10))
	wantError(t, err, "quota is full")
	if command := fmt.Sprintf("'etcdctl compact %d'", revision(t, cluster)); !strings.Contains(hint.Of(err), command) {
		t.Errorf("the hint lacks %s: %s", command, hint.Of(err))
	}
	must(t, s.Append(log.Head(), nil))
	if got, err := s.Get([]uint64{1, 3}); err != nil || !log.Equal(got) {
		t.Errorf("got %d entries (error %v)", len(got), err)
	}
	log.Expect(t, s)
	cluster.ClearQuota()
	log.Append(t, s, 10)
}
