package boltstore

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openAt(t *testing.T, path string) *Store {
	t.Helper()
	s, err := Open(path, store.Create)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func newStore(t *testing.T) *Store { return openAt(t, filepath.Join(t.TempDir(), "history")) }

func image(t *testing.T, s *Store) []byte {
	t.Helper()
	data, err := os.ReadFile(s.path)
	must(t, err)
	return data
}

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T, source store.Source) func() store.Store {
		path := filepath.Join(t.TempDir(), "history")
		must(t, Import(path, source))
		return func() store.Store { return openAt(t, path) }
	})
}

func TestAnAppendSyncsOnceUntilTheWALIsFull(t *testing.T) {
	s := newStore(t)
	reached := map[rawbolt.Point]int{}
	s.fault = func(p rawbolt.Point) error { reached[p]++; return nil }
	var log storetest.Log
	for range 1000 {
		log.Append(t, s, 250)
	}
	if reached[rawbolt.FrameSynced] != 999 || reached[checkpointCommitted] != 1 {
		t.Errorf("1000 appends reached %v", reached)
	}
}

func TestAFailedWriteLosesNothingAndTheNextSucceeds(t *testing.T) {
	for at, size := range map[rawbolt.Point]int{rawbolt.FrameWritten: 900, rawbolt.FrameSynced: 900, checkpointPrepared: rawbolt.WALSize, checkpointCommitted: rawbolt.WALSize} {
		t.Run(string(at), func(t *testing.T) {
			s := newStore(t)
			var log storetest.Log
			log.Append(t, s, 10, 20)
			s.fault = func(p rawbolt.Point) error {
				if p == at {
					return syscall.ENOSPC
				}
				return nil
			}
			next := log.Next(size)
			if err := s.Append(log.Head(), next); !errors.Is(err, syscall.ENOSPC) {
				t.Fatalf("got %v", err)
			}
			if at == checkpointCommitted {
				log = append(log, next...) // too late to take back
			}
			expectImage(t, image(t, s), log)
			s.fault = func(rawbolt.Point) error { return nil }
			log.Append(t, s, 30)
			log.Append(t, s, 40)
			log.Expect(t, s)
			expectImage(t, image(t, s), log)
		})
	}
}

func TestAFileThatGoesAwayFailsAppendsUntilItIsBack(t *testing.T) {
	s := newStore(t)
	var log storetest.Log
	log.Append(t, s, 10)
	must(t, os.Rename(s.path, s.path+".moved"))
	if s.Append(log.Head(), log.Next(10)) == nil {
		t.Fatal("appended to a file that was moved away")
	}
	must(t, os.WriteFile(s.path, nil, 0o600))
	if s.Append(log.Head(), log.Next(10)) == nil {
		t.Fatal("appended to a file that was replaced")
	}
	log.Expect(t, s)
	must(t, os.Rename(s.path+".moved", s.path))
	log.Append(t, s, 10)
}

func TestAFileCutShortInUseFailsWithoutAFault(t *testing.T) {
	s := newStore(t)
	var log storetest.Log
	log.Append(t, s, rawbolt.WALSize)
	log.Append(t, s, 10)
	must(t, os.Truncate(s.path, 8192))
	if err := s.Append(log.Head(), log.Next(10)); !errors.Is(err, store.ErrDamaged) {
		t.Errorf("append: %v", err)
	}
	if _, err := storetest.Read(s); !errors.Is(err, store.ErrDamaged) {
		t.Errorf("scan: %v", err)
	}
}

func TestTheFileStaysFlatWhenAsMuchIsDroppedAsAdded(t *testing.T) {
	s := newStore(t)
	var log storetest.Log
	var sizes []int64
	for range 40 {
		var old []uint64
		for _, entry := range log {
			old = append(old, entry.Seq)
		}
		log = log[max(len(log)-1, 0):]
		for range 5 {
			log.Append(t, s, slices.Repeat([]int{250}, 100)...)
		}
		must(t, s.Drop(old))
		usage, err := s.Usage()
		must(t, err)
		sizes = append(sizes, usage.Bytes)
	}
	if sizes[39] != sizes[4] {
		t.Errorf("the file's sizes were %v", sizes)
	}
}

func TestBoltsOwnToolsKeepTheWAL(t *testing.T) {
	s := newStore(t)
	var log storetest.Log
	log.Append(t, s, rawbolt.WALSize)
	log.Append(t, s, 10, 20)
	crashed, compacted := writeImage(t, image(t, s)), filepath.Join(t.TempDir(), "compacted")

	from, err := bbolt.Open(crashed, 0o600, nil)
	must(t, err)
	must(t, from.View(func(tx *bbolt.Tx) error { return <-tx.Check() }))
	to, err := bbolt.Open(compacted, 0o600, nil)
	must(t, err)
	must(t, errors.Join(bbolt.Compact(to, from, 0), to.Close(), from.Close()))

	s = openAt(t, compacted)
	log.Append(t, s, 30)
	expectImage(t, image(t, s), log)
}

func TestOnlyAmendmentsAreScannedWhereverTheyAre(t *testing.T) {
	s := newStore(t)
	add := func(body record.Body) {
		head := s.current().head()
		must(t, s.Append(head, []store.Entry{(&record.Record{Seq: head.Seq + 1, Body: body}).Encode()}))
	}
	expect := func(when string, want ...uint64) {
		t.Helper()
		var got []uint64
		head, err := s.ScanAmendments(func(entry store.Entry) error { got = append(got, entry.Seq); return nil })
		if must(t, err); !slices.Equal(got, want) || head != s.current().head() {
			t.Errorf("%s: visited %v up to %v, want %v up to %v", when, got, head, want, s.current().head())
		}
	}
	add(&record.Leave{})
	add(&record.Leave{})
	must(t, s.Drop(nil)) // which checkpoints the WAL into the tree
	expect("with none")

	add(&record.Retract{Step: 1})
	add(&record.Leave{})
	expect("in the WAL", 3)
	must(t, s.Drop(nil))
	expect("in the tree", 3)
	must(t, s.Close())
	s = openAt(t, s.path)
	expect("after reopening", 3)
}
