package boltstore

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/store"
)

const (
	// chunkSize is how much a scan copies out of one transaction. A slow visitor inside a transaction would stall all
	// appends as soon as the file had to grow.
	chunkSize = 256 << 10
	// chunksMapped is how many chunks' pages a scan leaves mapped. Each release also costs it the tree's upper pages.
	chunksMapped = 16
)

// scan is a Scan in progress. It takes many short transactions, and yet shows one moment: Drop hands it a copy of each
// entry that it has still to visit.
type scan struct {
	through uint64 // the tree's last entry when the scan began

	// These are guarded by Store.mu.
	reached    uint64
	advancedAt time.Time
	saved      []store.Entry // dropped, and not yet reached; in order
	savedBytes int
	abandoned  bool
}

// Scan implements store.Source.
func (s *Store) Scan(visit func(store.Entry) error) (store.Position, error) {
	return s.ScanAfter(store.Position{}, visit)
}

// ScanAfter implements store.Store.
func (s *Store) ScanAfter(after store.Position, visit func(store.Entry) error) (store.Position, error) {
	if err := store.CheckHolds(s, after); err != nil {
		return after, err
	}
	sc, start := s.beginScan(after.Seq)
	defer s.endScan(sc)
	if after.Seq < sc.through {
		found, last, err := s.scanTree(sc, after.Seq, visit)
		if after.Seq > 0 { // only the count of the whole tree is known
			found = start.tree.count
		}
		if err == nil {
			err = store.CheckCount(found, start.tree.count, last, start.tree.head)
		}
		if err != nil {
			return start.head(), err
		}
	}
	skipped := min(max(after.Seq, sc.through)-sc.through, uint64(len(start.wal)))
	return start.head(), visitAll(start.wal[skipped:], visit)
}

func (s *Store) beginScan(after uint64) (*scan, contents) {
	s.writing.Lock() // so that no drop is half done
	defer s.writing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	sc := &scan{through: s.contents.tree.head.Seq, reached: after, advancedAt: time.Now()}
	s.scans = append(s.scans, sc)
	return sc, s.contents
}

func (s *Store) endScan(sc *scan) {
	s.releasePages()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scans = slices.DeleteFunc(s.scans, func(other *scan) bool { return other == sc })
}

func (s *Store) scanTree(sc *scan, after uint64, visit func(store.Entry) error) (found uint64, last store.Position, err error) {
	c := chunk{reached: after, through: sc.through}
	for c.reached < c.through {
		if err := recovering(s.db.View, c.next); err != nil {
			return found, last, err
		}
		saved, err := s.advance(sc, c.reached)
		if err != nil {
			return found, last, err
		}
		if len(saved) > 0 { // the chunk has those too that were dropped after it was read
			c.entries = slices.CompactFunc(sortEntries(append(c.entries, saved...)),
				func(a, b store.Entry) bool { return a.Seq == b.Seq })
		}
		if n := len(c.entries); n > 0 {
			found, last = found+uint64(n), c.entries[n-1].Position()
		}
		if err := visitAll(c.entries, visit); err != nil {
			return found, last, err
		}
	}
	return found, last, nil
}

// advance notes that a scan has read the tree up to a number, and returns the entries saved for it up to there.
func (s *Store) advance(sc *scan, reached uint64) ([]store.Entry, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if sc.abandoned {
		return nil, store.Overtaken()
	}
	sc.reached, sc.advancedAt = reached, time.Now()
	n := 0
	for ; n < len(sc.saved) && sc.saved[n].Seq <= reached; n++ {
		sc.savedBytes -= len(sc.saved[n].Data)
	}
	due := sc.saved[:n]
	sc.saved = sc.saved[n:]
	return due, nil
}

func sortEntries(entries []store.Entry) []store.Entry {
	slices.SortFunc(entries, func(a, b store.Entry) int { return cmp.Compare(a.Seq, b.Seq) })
	return entries
}

func visitAll(entries []store.Entry, visit func(store.Entry) error) error {
	for _, entry := range entries {
		if err := visit(entry); err != nil {
			return err
		}
	}
	return nil
}

// chunk is the part of the tree that a scan has just read.
type chunk struct {
	reached, through uint64
	number           int

	entries []store.Entry
	buffer  []byte
}

func (c *chunk) next(tx *bbolt.Tx) error {
	if c.number++; c.number%chunksMapped == 0 {
		rawbolt.ReleasePages(tx)
	}
	c.entries, c.buffer = c.entries[:0], c.buffer[:0]
	cursor := tx.Bucket(recordsBucket).Cursor()
	for key, data := cursor.Seek(keyOf(c.reached + 1)); key != nil; key, data = cursor.Next() {
		if len(c.buffer) >= chunkSize {
			return nil
		}
		if len(key) != 8 || binary.BigEndian.Uint64(key) <= c.reached {
			return store.Damaged("the records after number %d are out of order", c.reached)
		}
		seq := binary.BigEndian.Uint64(key)
		if seq > c.through {
			break
		}
		c.buffer = append(c.buffer, data...)
		c.entries, c.reached = append(c.entries, store.Entry{Seq: seq, Data: c.buffer[len(c.buffer)-len(data):]}), seq
	}
	c.reached = c.through
	return nil
}
