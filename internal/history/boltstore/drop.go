package boltstore

import (
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/store"
)

const (
	// A drop is cut into commits that each rewrite about pagesPerDrop leaves, and appends go on between the commits.
	pagesPerDrop   = 128
	entriesPerPage = 16

	// maxSaved is how many bytes of dropped entries are held for one scan. Beyond it a scan that is advancing makes
	// Drop return ErrBusy, and one that has stood still for stallTimeout is abandoned.
	maxSaved     = 16 << 20
	stallTimeout = 5 * time.Second
)

// Drop implements store.Store.
func (s *Store) Drop(seqs []uint64) error {
	for {
		n := dropBatchSize(seqs)
		if err := s.dropBatch(seqs[:n]); err != nil || n == len(seqs) {
			return err
		}
		seqs = seqs[n:]
	}
}

func dropBatchSize(seqs []uint64) int {
	pages := 0
	for i, seq := range seqs {
		if i > 0 && seq/entriesPerPage != seqs[i-1]/entriesPerPage {
			if pages++; pages == pagesPerDrop {
				return i
			}
		}
	}
	return len(seqs)
}

func (s *Store) dropBatch(seqs []uint64) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.checkFile(); err != nil {
		return err
	}
	if err := s.limitSaved(seqs); err != nil {
		return err
	}
	if err := s.checkpoint(nil, seqs); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.amendments = slices.DeleteFunc(s.amendments, func(seq uint64) bool {
		_, dropped := slices.BinarySearch(seqs, seq)
		return dropped && seq != s.tree.head.Seq
	})
	return nil
}

// pending returns those of the numbers that a scan has still to read from the tree.
func (sc *scan) pending(seqs []uint64) []uint64 {
	if sc.abandoned || sc.reached >= sc.through {
		return nil
	}
	from, _ := slices.BinarySearch(seqs, sc.reached+1)
	to, _ := slices.BinarySearch(seqs, sc.through+1)
	return seqs[from:to]
}

func (s *Store) limitSaved(seqs []uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, sc := range s.scans {
		switch {
		case sc.savedBytes < maxSaved || len(sc.pending(seqs)) == 0:
		case time.Since(sc.advancedAt) < stallTimeout:
			return store.ErrBusy
		default:
			sc.abandoned, sc.saved = true, nil
		}
	}
	return nil
}

// saveForScans copies entries that are about to be dropped for the scans that still need them.
func (s *Store) saveForScans(tx *bbolt.Tx, seqs []uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, sc := range s.scans {
		copies := appendCopies(nil, tx, sc.pending(seqs))
		for _, entry := range copies {
			sc.savedBytes += len(entry.Data)
		}
		if len(copies) > 0 {
			sc.saved = sortEntries(append(sc.saved, copies...))
		}
	}
}
