package boltstore

import (
	"encoding/binary"
	"syscall"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// chunkSize is how much a scan copies out of one transaction. A slow visitor inside one would stall all appends as
// soon as the file had to grow.
const chunkSize = 512 << 10

// chunksMapped is how many chunks' pages a scan leaves mapped. Each unmapping also costs it the tree's upper pages.
const chunksMapped = 16

// Scan implements store.Source.
func (s *Store) Scan(visit func(store.Entry) error) (store.Position, error) {
	return s.scan(false, visit)
}

var _ record.Skimmer = (*Store)(nil)

// Skim implements record.Skimmer.
func (s *Store) Skim(visit func(store.Entry) error) (store.Position, error) {
	return s.scan(true, visit)
}

func (s *Store) watchForAmendment(entry store.Entry) {
	if record.KindOf(entry).Amends() {
		s.unamended = min(s.unamended, entry.Seq-1)
	}
}

func (s *Store) scan(skim bool, visit func(store.Entry) error) (store.Position, error) {
	s.scans.RLock()
	defer s.scans.RUnlock()
	s.mu.Lock()
	tree, recent, head := s.folded, s.tail.entries, s.head()
	c := chunk{through: tree.head.Seq}
	if skim {
		c.last.Seq = min(s.unamended, tree.head.Seq)
	}
	s.mu.Unlock()

	for !c.final {
		if err := guarded(s.db.View, c.next); err != nil {
			return head, err
		}
		if err := visitAll(c.entries, visit); err != nil {
			return head, err
		}
	}
	if err := store.CheckCount(c.found, tree.count, c.last, tree.head); err != nil && !skim {
		return head, err
	}
	return head, visitAll(recent, visit)
}

func visitAll(entries []store.Entry, visit func(store.Entry) error) error {
	for _, entry := range entries {
		if err := visit(entry); err != nil {
			return err
		}
	}
	return nil
}

// chunk is a scan's progress through the tree.
type chunk struct {
	through uint64
	last    store.Position
	found   uint64
	taken   int // chunks
	final   bool

	entries []store.Entry
	buffer  []byte
}

func (c *chunk) next(tx *bbolt.Tx) error {
	defer func() {
		if c.taken++; c.final || c.taken%chunksMapped == 0 {
			unmapPages(tx)
		}
	}()
	c.entries, c.buffer = c.entries[:0], c.buffer[:0]
	cursor := tx.Bucket(recordsBucket).Cursor()
	for key, data := cursor.Seek(keyOf(c.last.Seq + 1)); key != nil; key, data = cursor.Next() {
		if len(c.buffer) >= chunkSize {
			return nil
		}
		if len(key) != 8 || binary.BigEndian.Uint64(key) <= c.last.Seq {
			return store.Damaged("the records after number %d are out of order", c.last.Seq)
		}
		seq := binary.BigEndian.Uint64(key)
		if seq > c.through {
			break
		}
		c.buffer = append(c.buffer, data...)
		entry := store.Entry{Seq: seq, Data: c.buffer[len(c.buffer)-len(data):]}
		c.entries, c.last = append(c.entries, entry), entry.Position()
		c.found++
	}
	c.final = true
	return nil
}

// unmapPages keeps a scan from leaving the whole file in the process's resident memory. The page cache keeps it.
func unmapPages(tx *bbolt.Tx) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED)
}
