// Package storetest holds the tests that every store.Store must pass.
package storetest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/lascofs/lascofs/internal/history/store"
)

// Maker makes a history that holds a source's entries, and returns a function that opens it. The tests close one store
// before they open the next.
type Maker func(t *testing.T, source store.Source) (open func() store.Store)

// Run tests the contract.
func Run(t *testing.T, maker Maker) {
	t.Helper()
	for name, test := range map[string]func(*testing.T, Maker){
		"AppendsSurviveReopening":      appendsSurviveReopening,
		"AppendComparesThePosition":    appendComparesThePosition,
		"OneOfManyRacersWins":          oneOfManyRacersWins,
		"DropRemovesOnlyWhatItIsGiven": dropRemovesOnlyWhatItIsGiven,
		"LargeEntriesAndBatches":       largeEntriesAndBatches,
		"ImportKeepsNumbersAndGaps":    importKeepsNumbersAndGaps,
		"ScanSeesOneMoment":            scanSeesOneMoment,
		"GetFetchesWhatExists":         getFetchesWhatExists,
		"ScanAfterAPosition":           scanAfterAPosition,
		"ReadsRaceWithWrites":          readsRaceWithWrites,
	} {
		t.Run(name, func(t *testing.T) { test(t, maker) })
	}
}

// Entry makes an entry of a given size whose bytes depend on the salt and cannot be compressed.
func Entry(seq uint64, size int, salt byte) store.Entry {
	seed := [32]byte{8: salt}
	binary.BigEndian.PutUint64(seed[:], seq)
	data := make([]byte, size, size+4)
	_, _ = rand.NewChaCha8(seed).Read(data)
	return store.Entry{Seq: seq, Data: binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))}
}

// Log is what a store should hold. It is a store.Source too.
type Log []store.Entry

// Head returns the position at the end.
func (l Log) Head() store.Position {
	if len(l) == 0 {
		return store.Position{}
	}
	return l[len(l)-1].Position()
}

// Scan implements store.Source.
func (l Log) Scan(visit func(store.Entry) error) (store.Position, error) {
	for _, entry := range l {
		if err := visit(entry); err != nil {
			return l.Head(), err
		}
	}
	return l.Head(), nil
}

// Next makes entries of the given sizes that follow the log.
func (l Log) Next(sizes ...int) (next Log) {
	for i, size := range sizes {
		next = append(next, Entry(l.Head().Seq+uint64(i)+1, size, 0))
	}
	return next
}

// Append adds one batch, of entries of the given sizes, to the log and to a store.
func (l *Log) Append(t *testing.T, s store.Store, sizes ...int) {
	t.Helper()
	next := l.Next(sizes...)
	if err := s.Append(l.Head(), next); err != nil {
		t.Fatalf("append after %d: %v", l.Head().Seq, err)
	}
	*l = append(*l, next...)
}

// Read returns all that a source holds.
func Read(source store.Source) (Log, error) {
	var all Log
	head, err := source.Scan(func(entry store.Entry) error {
		all = append(all, store.Entry{Seq: entry.Seq, Data: bytes.Clone(entry.Data)})
		return nil
	})
	if err == nil && head != all.Head() {
		err = errors.New("the position is not that of the last entry")
	}
	return all, err
}

// Equal reports whether two logs have the same entries.
func (l Log) Equal(other Log) bool { return len(l)+len(other) == 0 || reflect.DeepEqual(l, other) }

// Expect fails unless a store holds exactly the log.
func (l Log) Expect(t *testing.T, s store.Store) {
	t.Helper()
	got, err := Read(s)
	if err != nil || !got.Equal(l) {
		t.Fatalf("the store has %d entries up to %v (error %v), want %d up to %v", len(got), got.Head(), err, len(l), l.Head())
	}
	if head, err := s.Head(); err != nil || head != l.Head() {
		t.Fatalf("the head is %v (error %v), want %v", head, err, l.Head())
	}
	if usage, err := s.Usage(); err != nil || usage.Records != uint64(len(l)) {
		t.Fatalf("usage is %+v (error %v), want %d records", usage, err, len(l))
	}
}

// session is a history under test, and what it should hold.
type session struct {
	store.Store
	t    *testing.T
	open func() store.Store
	log  Log
}

func start(t *testing.T, maker Maker, entries Log) *session {
	t.Helper()
	s := &session{t: t, open: maker(t, entries), log: entries}
	s.Store = s.open()
	t.Cleanup(s.close)
	return s
}

func (s *session) close() {
	if err := s.Close(); err != nil {
		s.t.Error(err)
	}
}

func (s *session) add(sizes ...int) { s.log.Append(s.t, s, sizes...) }

// check compares the store with the log, before and after reopening it.
func (s *session) check() {
	s.t.Helper()
	s.log.Expect(s.t, s)
	s.close()
	s.Store = s.open()
	s.log.Expect(s.t, s)
}

func (s *session) drop(seqs ...uint64) {
	s.t.Helper()
	if err := s.Drop(seqs); err != nil {
		s.t.Fatal(err)
	}
	head := s.log.Head().Seq
	s.log = slices.DeleteFunc(s.log, func(e store.Entry) bool { return slices.Contains(seqs, e.Seq) && e.Seq != head })
}

func appendsSurviveReopening(t *testing.T, maker Maker) {
	s := start(t, maker, nil)
	s.check()
	for range 3 {
		s.add(10)
		s.add(1, 300, 5000)
		s.check()
	}
}

func appendComparesThePosition(t *testing.T, maker Maker) {
	s := start(t, maker, nil)
	s.add(10)
	old := s.log.Head()
	s.add(20, 30)
	for _, entries := range []Log{nil, {Entry(2, 10, 1)}} {
		conflict, ok := errors.AsType[*store.Conflict](s.Append(old, entries))
		if !ok || len(conflict.Missed) > 0 && !s.log[1:].Equal(conflict.Missed) {
			t.Fatalf("appending %d entries at an old position gave %+v", len(entries), conflict)
		}
	}
	if err := s.Append(Entry(3, 10, 1).Position(), Log{Entry(4, 10, 1)}); err == nil {
		t.Fatal("it appended to another log of the same length")
	}
	if err := s.Append(s.log.Head(), nil); err != nil {
		t.Fatalf("comparing with the true position: %v", err)
	}
	s.check()
}

func oneOfManyRacersWins(t *testing.T, maker Maker) {
	s := start(t, maker, nil)
	for range 5 {
		head := s.log.Head()
		winners := make(chan store.Entry, 8)
		var racers sync.WaitGroup
		for salt := range byte(cap(winners)) {
			racers.Go(func() {
				entry := Entry(head.Seq+1, 20, salt)
				err := s.Append(head, Log{entry})
				if _, lost := errors.AsType[*store.Conflict](err); err == nil {
					winners <- entry
				} else if !lost {
					t.Error(err)
				}
			})
		}
		if racers.Wait(); len(winners) != 1 {
			t.Fatalf("%d racers won", len(winners))
		}
		s.log = append(s.log, <-winners)
	}
	s.check()
}

func dropRemovesOnlyWhatItIsGiven(t *testing.T, maker Maker) {
	s := start(t, maker, nil)
	for range 5 {
		s.add(slices.Repeat([]int{50}, 100)...)
	}
	var scattered []uint64
	for seq := uint64(5); seq < 450; seq += 3 {
		scattered = append(scattered, seq, seq+1)
	}
	s.drop(scattered...)
	s.check()
	s.drop(1, 5, 6, 7, 499, 500, 900) // some that are gone, the last, and one that never was
	s.add(10)
	s.check()

	conflict, ok := errors.AsType[*store.Conflict](s.Append(s.log[0].Position(), nil))
	if !ok || len(conflict.Missed) > 0 {
		t.Fatalf("a reader from before a drop must scan, but got %+v", conflict)
	}
}

func largeEntriesAndBatches(t *testing.T, maker Maker) {
	s := start(t, maker, nil)
	s.add(10)
	s.add(10, 2<<20, 10)
	s.add(slices.Repeat([]int{14 << 10}, store.MaxBatch)...)
	s.check()
	s.drop(3)
	s.check()
}

func importKeepsNumbersAndGaps(t *testing.T, maker Maker) {
	entries := Log{Entry(3, 2<<20, 0)}
	for seq := uint64(7); seq < 700; seq += 2 {
		entries = append(entries, Entry(seq, 100, 0))
	}
	s := start(t, maker, entries)
	s.check()
	s.add(10)
	s.check()
}

func scanSeesOneMoment(t *testing.T, maker Maker) {
	s := start(t, maker, nil)
	for range 12 {
		s.add(slices.Repeat([]int{600}, 100)...)
	}
	before := slices.Clone(s.log)
	var seen Log
	_, err := s.Scan(func(entry store.Entry) error {
		if seen = append(seen, store.Entry{Seq: entry.Seq, Data: bytes.Clone(entry.Data)}); len(seen) > 1 {
			return nil
		}
		s.add(300 << 10)
		s.drop(1, 2, 700, 701, 1190, 1200)
		s.drop(600)
		return nil
	})
	if err != nil || !seen.Equal(before) {
		t.Fatalf("the scan saw %d entries (error %v), want the %d that were there at its start", len(seen), err, len(before))
	}
	s.check()
}
