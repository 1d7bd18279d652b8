package storetest

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/lascofs/lascofs/internal/history/store"
)

// Seqs returns the numbers of the log's entries.
func (l Log) Seqs() (seqs []uint64) {
	for _, entry := range l {
		seqs = append(seqs, entry.Seq)
	}
	return seqs
}

// startWithGaps returns a history with dropped, large and freshly appended entries.
func startWithGaps(t *testing.T, maker Maker) *session {
	s := start(t, maker, Log{}.Next(slices.Repeat([]int{300}, 1000)...))
	s.add(20<<10, 10)
	s.drop(1, 5, 6, 500)
	s.add(10, 20, 30)
	return s
}

func getFetchesWhatExists(t *testing.T, maker Maker) {
	s := startWithGaps(t, maker)
	var odd []uint64
	for seq := uint64(1); seq < 1100; seq += 2 {
		odd = append(odd, seq)
	}
	for _, seqs := range [][]uint64{nil, {0}, {5}, {2}, {1005}, {4, 5, 6, 7, 1001, 1002, 1003, 1006}, odd, s.log.Seqs()} {
		want := slices.DeleteFunc(slices.Clone(s.log), func(e store.Entry) bool { return !slices.Contains(seqs, e.Seq) })
		got, err := s.Get(seqs)
		if err != nil || !want.Equal(got) {
			t.Fatalf("getting %d numbers gave %d entries (error %v), want %d", len(seqs), len(got), err, len(want))
		}
		for _, entry := range got {
			clear(entry.Data) // the caller owns it
		}
	}
	s.check()
}

// suffix is the part of a store after a position.
type suffix struct {
	store.Store
	after store.Position
}

func (s suffix) Scan(visit func(store.Entry) error) (store.Position, error) {
	return s.ScanAfter(s.after, visit)
}

func scanAfterAPosition(t *testing.T, maker Maker) {
	s := startWithGaps(t, maker)
	for _, i := range []int{0, 2, 700, len(s.log) - 5, len(s.log) - 4, len(s.log) - 3, len(s.log) - 2} {
		if got, err := Read(suffix{s, s.log[i].Position()}); err != nil || !got.Equal(s.log[i+1:]) {
			t.Errorf("after %d: got %d entries (error %v), want %d", s.log[i].Seq, len(got), err, len(s.log[i+1:]))
		}
	}
	if got, err := Read(suffix{s, Entry(5, 300, 0).Position()}); err != nil || !got.Equal(s.log[3:]) {
		t.Errorf("after an entry that was dropped: got %d entries (error %v)", len(got), err)
	}
	unexpected := func(store.Entry) error { return errors.New("an entry was visited") }
	if head, err := s.ScanAfter(s.log.Head(), unexpected); err != nil || head != s.log.Head() {
		t.Errorf("after the last entry: got %v (error %v)", head, err)
	}
	for _, seq := range []uint64{2, 1001, 1004, 1005, 1006} {
		if _, err := s.ScanAfter(Entry(seq, 10, 1).Position(), unexpected); !errors.Is(err, store.ErrRewound) {
			t.Errorf("after entry %d of another log: got %v", seq, err)
		}
	}
}

// A writer drops the oldest entries in turn. So at any one moment the log is a run of numbers with no gap.
func readsRaceWithWrites(t *testing.T, maker Maker) {
	const size, kept = 3000, 300
	s := start(t, maker, Log{}.Next(slices.Repeat([]int{size}, kept)...))
	done := make(chan struct{})
	var reader sync.WaitGroup
	defer reader.Wait()
	defer close(done)
	reader.Go(func() {
		for {
			got, err := Read(s)
			if err != nil || len(got) < kept || got.Head().Seq-got[0].Seq+1 != uint64(len(got)) {
				t.Errorf("a scan saw %d entries up to %v (error %v)", len(got), got.Head(), err)
				return
			}
			last, err := s.Get([]uint64{got.Head().Seq})
			if err != nil || !got[len(got)-1:].Equal(last) {
				t.Errorf("getting entry %d gave %d entries (error %v)", got.Head().Seq, len(last), err)
			}
			select {
			case <-done:
				return
			default:
			}
		}
	})
	for range 15 {
		s.add(slices.Repeat([]int{size}, 15)...)
		s.drop(s.log[:15].Seqs()...)
	}
}
