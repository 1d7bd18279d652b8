package etcd_test

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

const (
	rounds    = 7
	unlimited = 100_000_000 // a limit that is never reached, under which every open is recorded
)

// compare runs two things in turn, and reports the medians of their times and of the ratio.
func compare(b *testing.B, times int, subject, peer func() error, unit string) {
	b.Helper()
	measure := func(work func() error) float64 {
		started := time.Now()
		for range times {
			harness.Allowed(b, work())
		}
		return float64(time.Since(started).Microseconds()) / float64(times)
	}
	var subjects, peers, ratios []float64
	for range rounds {
		s, p := measure(subject), measure(peer)
		subjects, peers, ratios = append(subjects, s), append(peers, p), append(ratios, s/p)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(subjects), "µs/open")
	b.ReportMetric(median(peers), "µs/"+unit)
	b.ReportMetric(median(ratios), "x-"+unit)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func opening(m *harness.Mount, name string) func() error {
	path := m.Path(name)
	return func() error { return open(path) }
}

func BenchmarkRecordedOpen(b *testing.B) {
	for _, members := range []int{1, 3} {
		b.Run(fmt.Sprint(members, " members"), func(b *testing.B) {
			cluster := etcdtest.Start(b, etcdtest.Options{Members: members})
			record, version := string(make([]byte, 300)), 0
			compare(b, 300, opening(host(b, cluster.URL("firm"), limit(unlimited), 1), preview(0)), func() error {
				_, err := cluster.Client.Txn(b.Context()).
					If(clientv3.Compare(clientv3.Version("bare"), "=", version)).Then(clientv3.OpPut("bare", record)).Commit()
				version++
				return err
			}, "txn")
		})
	}
}

func BenchmarkOpenThatNeedsNoHistory(b *testing.B) {
	url, policy := etcdtest.Start(b, etcdtest.Options{}).URL("firm"), wall+limit(3)
	compare(b, 5000, opening(host(b, url, policy, 0), "public/notes"), opening(host(b, "", policy, 0), "public/notes"), "bbolt")
}

// BenchmarkRepeatedRead is of an open that depends on the past and adds nothing to it.
func BenchmarkRepeatedRead(b *testing.B) {
	cluster := etcdtest.Start(b, etcdtest.Options{})
	compare(b, 500, opening(host(b, cluster.URL("firm"), wall, 0), acme), func() error {
		_, err := cluster.Client.Get(b.Context(), "bare")
		return err
	}, "get")
}

// BenchmarkThroughput counts recorded opens, with one caller on each mount and with 24 in all.
func BenchmarkThroughput(b *testing.B) {
	cluster := etcdtest.Start(b, etcdtest.Options{Members: 3})
	for _, mounts := range []int{1, 3, 8} {
		b.Run(fmt.Sprint(mounts, " mounts"), func(b *testing.B) {
			var hosts []*harness.Mount
			for range mounts {
				hosts = append(hosts, host(b, cluster.URL(b.Name()), limit(unlimited), 1))
			}
			var few, many []float64
			var slowest atomic.Int64
			for range 5 {
				few, many = append(few, throughput(b, hosts, mounts, &slowest)), append(many, throughput(b, hosts, 24, &slowest))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(few), "opens/s@1each")
			b.ReportMetric(median(many), "opens/s@24")
			b.ReportMetric(float64(time.Duration(slowest.Load()).Milliseconds()), "slowest-ms")
		})
	}
}

func throughput(b *testing.B, hosts []*harness.Mount, callers int, slowest *atomic.Int64) float64 {
	var (
		opens atomic.Int64
		group sync.WaitGroup
	)
	started := time.Now()
	for i := range callers {
		work := opening(hosts[i%len(hosts)], preview(0))
		group.Go(func() {
			for at := time.Now(); at.Sub(started) < time.Second; at = time.Now() {
				if err := work(); err != nil {
					b.Error(err)
				}
				if opens.Add(1); int64(time.Since(at)) > slowest.Load() {
					slowest.Store(int64(time.Since(at)))
				}
			}
		})
	}
	group.Wait()
	return float64(opens.Load()) / time.Since(started).Seconds()
}
