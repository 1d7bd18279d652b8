package etcd_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

// Each benchmark runs its contenders in turn, for a fixed time in each round, and reports medians over the rounds.
const (
	pairRounds, pairStint             = 45, 100 * time.Millisecond
	throughputRounds, throughputStint = 9, 500 * time.Millisecond
)

// unlimited is a limit that is never reached, under which every open is recorded.
const unlimited = 100_000_000

// sample is the work of one period.
type sample struct {
	done    int
	elapsed time.Duration
	slowest time.Duration
}

func (s sample) rate() float64 { return float64(s.done) / s.elapsed.Seconds() }

// measure has a caller repeat each piece of work, all at once.
func measure(b *testing.B, period time.Duration, works ...func() error) (total sample) {
	var (
		mu      sync.Mutex
		callers sync.WaitGroup
	)
	started := time.Now()
	for _, work := range works {
		callers.Go(func() {
			var own sample
			for at := time.Now(); at.Sub(started) < period; at = time.Now() {
				if err := work(); err != nil {
					b.Error(err)
					return
				}
				own.done, own.slowest = own.done+1, max(own.slowest, time.Since(at))
			}
			mu.Lock()
			defer mu.Unlock()
			total.done, total.slowest = total.done+own.done, max(total.slowest, own.slowest)
		})
	}
	callers.Wait()
	total.elapsed = time.Since(started)
	return total
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// compare reports the time of an open, that of its baseline, and their ratio.
func compare(b *testing.B, open, baseline func() error, unit string) {
	var opens, peers, ratios []float64
	for range pairRounds {
		o, p := 1e6/measure(b, pairStint, open).rate(), 1e6/measure(b, pairStint, baseline).rate()
		opens, peers, ratios = append(opens, o), append(peers, p), append(ratios, o/p)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(opens), "µs/open")
	b.ReportMetric(median(peers), "µs/"+unit)
	b.ReportMetric(median(ratios), "x-"+unit)
}

func opening(m *harness.Mount, name string) func() error {
	path := m.Path(name)
	return func() error { return open(path) }
}

// BenchmarkRecordedOpen has for its baseline the least that an append can be: one comparison, and one put of a record's size.
func BenchmarkRecordedOpen(b *testing.B) {
	for _, members := range []int{1, 3} {
		b.Run(fmt.Sprint("members=", members), func(b *testing.B) {
			cluster := etcdtest.Start(b, etcdtest.Options{Members: members, DefaultTiming: true})
			record, version := string(make([]byte, 300)), 0
			compare(b, opening(host(b, cluster.URL("firm"), limit(unlimited), 1), preview(0)), func() error {
				reply, err := cluster.Client.Txn(b.Context()).
					If(clientv3.Compare(clientv3.Version("bare"), "=", version)).Then(clientv3.OpPut("bare", record)).Commit()
				if version++; err == nil && !reply.Succeeded {
					return fmt.Errorf("the key is not at version %d", version-1)
				}
				return err
			}, "txn")
		})
	}
}

func BenchmarkOpenThatNeedsNoHistory(b *testing.B) {
	url, policy := etcdtest.Start(b, etcdtest.Options{DefaultTiming: true}).URL("firm"), wall+limit(3)
	compare(b, opening(host(b, url, policy, 0), "public/notes"), opening(host(b, "", policy, 0), "public/notes"), "bbolt")
}

// BenchmarkRepeatedRead is of an open that depends on the past and adds nothing to it.
func BenchmarkRepeatedRead(b *testing.B) {
	cluster := etcdtest.Start(b, etcdtest.Options{DefaultTiming: true})
	compare(b, opening(host(b, cluster.URL("firm"), wall, 0), acme), func() error {
		_, err := cluster.Client.Get(b.Context(), "bare")
		return err
	}, "get")
}

// BenchmarkThroughput counts recorded opens on all mounts together. txns/open includes those that lost a race.
func BenchmarkThroughput(b *testing.B) {
	cluster := etcdtest.Start(b, etcdtest.Options{Members: 3, DefaultTiming: true})
	var firms [][]*harness.Mount
	for _, mounts := range []int{1, 3, 8} {
		firm := make([]*harness.Mount, mounts)
		for i := range firm {
			firm[i] = host(b, cluster.URL(fmt.Sprint("firm", mounts)), limit(unlimited), 1)
		}
		firms = append(firms, firm)
	}
	for _, callersEach := range []int{1, 8} {
		results := make([]throughput, len(firms))
		for range throughputRounds {
			for i, firm := range firms {
				results[i].add(b, cluster, firm, callersEach)
			}
		}
		for i, firm := range firms {
			b.Run(fmt.Sprintf("callers-each=%d/mounts=%d", callersEach, len(firm)), func(b *testing.B) { results[i].report(b, &results[0]) })
		}
	}
}

type throughput struct {
	rates, costs []float64
	slowest      time.Duration
}

func (t *throughput) add(b *testing.B, cluster *etcdtest.Cluster, firm []*harness.Mount, callersEach int) {
	var works []func() error
	for _, m := range slices.Repeat(firm, callersEach) {
		works = append(works, opening(m, preview(0)))
	}
	before := cluster.Proposals()
	s := measure(b, throughputStint, works...)
	t.rates, t.costs = append(t.rates, s.rate()), append(t.costs, float64(cluster.Proposals()-before)/float64(s.done))
	t.slowest = max(t.slowest, s.slowest)
}

func (t *throughput) report(b *testing.B, oneMount *throughput) {
	ratios := make([]float64, len(t.rates))
	for round, rate := range t.rates {
		ratios[round] = rate / oneMount.rates[round]
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(t.rates), "opens/s")
	b.ReportMetric(median(ratios), "x-one-mount")
	b.ReportMetric(median(t.costs), "txns/open")
	b.ReportMetric(float64(t.slowest.Milliseconds()), "slowest-ms")
}
