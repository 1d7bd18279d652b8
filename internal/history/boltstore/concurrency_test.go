package boltstore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
)

func imported(t *testing.T, entries, size int) (*Store, storetest.Log) {
	t.Helper()
	path, log := filepath.Join(t.TempDir(), "history"), storetest.Log{}.Next(slices.Repeat([]int{size}, entries)...)
	must(t, Import(path, log))
	return openAt(t, path), log
}

func TestGetDoesNotWaitForAWrite(t *testing.T) {
	s, log := imported(t, 10, 100)
	log.Append(t, s, 10)
	s.fault = func(p rawbolt.Point) error { // the write is held up for as long as this runs
		if got, err := s.Get(log.Seqs()); err != nil || !log.Equal(got) {
			t.Errorf("at %s: got %d entries (error %v)", p, len(got), err)
		}
		return nil
	}
	log.Append(t, s, 10)
	log.Append(t, s, rawbolt.WALSize)
}

func TestALargeDropIsCutIntoShortCommits(t *testing.T) {
	s, log := imported(t, 10_000, 10)
	var left []uint64
	s.fault = func(p rawbolt.Point) error {
		if p == checkpointPrepared {
			left = append(left, s.tree.count)
		}
		return nil
	}
	must(t, s.Drop(log.Seqs()))
	if want := []uint64{10_000, 7953, 5905, 3857, 1809}; !slices.Equal(left, want) {
		t.Errorf("the commits began with %v entries, want %v", left, want)
	}
	log[len(log)-1:].Expect(t, s)
}

func TestAStalledScanDoesNotStopPruning(t *testing.T) {
	s, log := imported(t, 5000, 9000)
	_, err := s.Scan(func(entry store.Entry) error {
		if entry.Seq > 1 {
			return nil
		}
		s.scans[0].advancedAt = time.Now().Add(time.Hour)
		if err := s.Drop(log.Seqs()); !errors.Is(err, store.ErrBusy) {
			t.Errorf("dropping far ahead of a scan that advances: %v", err)
		}
		s.scans[0].advancedAt = time.Now().Add(-stallTimeout)
		return s.Drop(log.Seqs())
	})
	if !errors.Is(err, store.ErrOvertaken) {
		t.Errorf("the stalled scan ended with %v", err)
	}
	log[len(log)-1:].Expect(t, s)
}

// residentKiB returns how much of the store's file the process has mapped in.
func residentKiB(tb testing.TB, s *Store) (kib int) {
	tb.Helper()
	maps, err := os.ReadFile("/proc/self/smaps")
	_, mapping, found := strings.Cut(string(maps), s.path+"\n")
	if _, rss, _ := strings.Cut(mapping, "\nRss:"); err == nil && found {
		_, err = fmt.Sscan(rss, &kib)
	}
	if err != nil || !found {
		tb.Fatalf("cannot find the mapping of %s: %v", s.path, err)
	}
	return kib
}

func TestTheFileDoesNotStayResident(t *testing.T) {
	s, log := imported(t, 2000, 3000)
	for _, use := range []struct {
		name string
		run  func() error
	}{
		{"a scan", func() error { _, err := storetest.Read(s); return err }},
		{"a get", func() error { _, err := s.Get(log.Seqs()); return err }},
		{"a drop", func() error { return s.Drop(log[:1000].Seqs()) }},
	} {
		if must(t, use.run()); residentKiB(t, s) > 0 {
			t.Errorf("%s left %d KiB resident", use.name, residentKiB(t, s))
		}
	}
}

func TestAFileOverwrittenInUseFailsAppends(t *testing.T) {
	for name, size := range map[string]int{"in the WAL": 10, "in the tree": rawbolt.WALSize} {
		s := newStore(t)
		var log storetest.Log
		log.Append(t, s, 10)
		older := image(t, s)
		log.Append(t, s, size)
		latest := image(t, s)
		must(t, os.WriteFile(s.path, overwritten(latest, 0, older), 0o600))
		if err := s.Append(log.Head(), log.Next(10)); !errors.Is(err, store.ErrDamaged) {
			t.Errorf("with the last entry %s: got %v", name, err)
		}
		must(t, os.WriteFile(s.path, latest, 0o600))
		log.Append(t, s, 10)
	}
}
