package boltstore

import (
	"bytes"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// getBatch is how many entries one transaction fetches. It keeps the transaction short, and few pages mapped.
const getBatch = 256

// Get implements store.Store.
func (s *Store) Get(seqs []uint64) (entries []store.Entry, err error) {
	now := s.current()
	inTree, _ := slices.BinarySearch(seqs, now.tree.head.Seq+1)
	for batch := range slices.Chunk(seqs[:inTree], getBatch) {
		err := recovering(s.db.View, func(tx *bbolt.Tx) error {
			defer rawbolt.ReleasePages(tx)
			entries = appendCopies(entries, tx, batch)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	for _, seq := range seqs[inTree:] {
		if i := seq - now.tree.head.Seq - 1; i < uint64(len(now.wal)) {
			entries = append(entries, store.Entry{Seq: seq, Data: bytes.Clone(now.wal[i].Data)})
		}
	}
	return entries, nil
}

func appendCopies(entries []store.Entry, tx *bbolt.Tx, seqs []uint64) []store.Entry {
	records := tx.Bucket(recordsBucket)
	for _, seq := range seqs {
		if data := records.Get(keyOf(seq)); data != nil {
			entries = append(entries, store.Entry{Seq: seq, Data: bytes.Clone(data)})
		}
	}
	return entries
}

var _ record.AmendmentScanner = (*Store)(nil)

// ScanAmendments implements record.AmendmentScanner.
func (s *Store) ScanAmendments(visit func(store.Entry) error) (store.Position, error) {
	s.mu.Lock()
	now, seqs := s.contents, slices.Clone(s.amendments)
	s.mu.Unlock()
	inTree, _ := slices.BinarySearch(seqs, now.tree.head.Seq+1)
	for batch := range slices.Chunk(seqs[:inTree], getBatch) {
		entries, err := s.Get(batch)
		if err == nil {
			err = visitAll(entries, visit)
		}
		if err != nil {
			return now.head(), err
		}
	}
	return now.head(), visitAll(slices.DeleteFunc(slices.Clone(now.wal), isNoAmendment), visit)
}

func isNoAmendment(entry store.Entry) bool { return !record.KindOf(entry).ReadAhead() }

// indexAmendment notes an entry of the tree.
func (s *Store) indexAmendment(entry store.Entry) {
	if isNoAmendment(entry) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if at, listed := slices.BinarySearch(s.amendments, entry.Seq); !listed {
		s.amendments = slices.Insert(s.amendments, at, entry.Seq)
	}
}
