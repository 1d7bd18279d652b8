package boltstore

import (
	"flag"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

var benchRecords = flag.Uint64("records", 1_000_000, "the size of the history that BenchmarkLongHistory makes")

// steps is a source of so many entries of a usual size.
type steps uint64

func (n steps) Scan(visit func(store.Entry) error) (head store.Position, err error) {
	entry := store.Entry{Data: append([]byte{byte(record.KindStep)}, make([]byte, 330)...)}
	for entry.Seq < uint64(n) && err == nil {
		entry.Seq++
		err = visit(entry)
	}
	return entry.Position(), err
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func BenchmarkLongHistory(b *testing.B) {
	path := filepath.Join(b.TempDir(), "history")
	if err := Import(path, steps(*benchRecords)); err != nil {
		b.Fatal(err)
	}
	measure := func(name string, work func() error) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			started := cpuTime()
			for b.Loop() {
				if err := work(); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(cpuTime()-started)/float64(b.N), "cpu-ns/op")
		})
	}
	measure("Open", func() error {
		s, err := Open(path, store.ReadOnly)
		if err != nil {
			return err
		}
		return s.Close()
	})
	s, err := Open(path, store.ReadOnly)
	if err != nil {
		b.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	measure("Scan", func() error { _, err := s.Scan(func(store.Entry) error { return nil }); return err })
	measure("Get3", func() error { _, err := s.Get([]uint64{1, *benchRecords / 2, *benchRecords}); return err })
}
