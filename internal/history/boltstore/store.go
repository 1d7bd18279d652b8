// Package boltstore keeps a history in one bbolt file.
//
// A bbolt commit syncs twice, and an append may sync only once. So appends go first to a write-ahead log (WAL), and a
// checkpoint moves them into bbolt's tree when the WAL is full. The WAL is inside the file, since people would lose a
// second file when they copy or move the first. At any moment, after a crash too, the file is the whole history, and a
// valid bbolt file. Package rawbolt has the WAL, and the check of a file's structure that runs before bbolt sees it.
package boltstore

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Store is a store.Store.
type Store struct {
	path     string
	file     *os.File // bbolt's, which closes it
	identity os.FileInfo
	db       *bbolt.DB
	// fault is called at each named point in a write. Tests take crash images there, or make the write fail.
	fault func(rawbolt.Point) error

	// writing is held for each append or commit, and guards identity and the fields below.
	writing sync.Mutex
	tree    meta
	wal     rawbolt.WAL
	written bool // since it was opened
	// commitFailed says that what bbolt sees may not be on the disk until another commit succeeds.
	commitFailed bool

	// mu guards what readers use. It is taken after writing, and never held during a write or a sync.
	mu         sync.Mutex
	contents   contents
	amendments []uint64 // the numbers of the amendments in the tree, in order
	scans      []*scan
}

// contents is what the file held after some write.
type contents struct {
	tree meta
	wal  []store.Entry
}

func (c contents) head() store.Position {
	if n := len(c.wal); n > 0 {
		return c.wal[n-1].Position()
	}
	return c.tree.head
}

// The points of a checkpoint.
const (
	checkpointPrepared  rawbolt.Point = "checkpoint prepared"
	checkpointCommitted rawbolt.Point = "checkpoint committed"
)

// publish shows the outcome of a write to readers.
func (s *Store) publish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contents = contents{s.tree, s.wal.Entries}
}

func (s *Store) current() contents {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.contents
}

// Head implements store.Store.
func (s *Store) Head() (store.Position, error) { return s.current().head(), nil }

// Append implements store.Store.
func (s *Store) Append(after store.Position, entries []store.Entry) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if after != s.current().head() {
		return &store.Conflict{}
	}
	if len(entries) == 0 {
		return nil
	}
	if err := s.checkFile(); err != nil {
		return err
	}
	s.written = true
	if !s.commitFailed {
		if fit, err := s.wal.Append(s.file, entries, s.fault); fit {
			s.publish()
			return explain(err)
		}
	}
	return s.checkpoint(entries, nil)
}

// checkpoint moves the WAL into the tree, adds and drops entries, and starts the WAL's next generation, in one commit.
func (s *Store) checkpoint(added []store.Entry, dropped []uint64) error {
	defer s.releasePages()
	next := s.tree
	next.generation++
	added = slices.Concat(s.wal.Entries, added)
	for _, entry := range added { // beforehand, since a commit that fails may still take effect
		s.indexAmendment(entry)
	}
	err := recovering(s.db.Update, func(tx *bbolt.Tx) error {
		if err := next.put(tx, added); err != nil {
			return err
		}
		s.saveForScans(tx, dropped)
		if err := next.drop(tx, dropped); err != nil {
			return err
		}
		return errors.Join(next.save(tx), s.fault(checkpointPrepared))
	})
	if err == nil {
		err = s.fault(checkpointCommitted)
	}
	if s.commitFailed = err != nil; s.commitFailed {
		// A commit that fails in its last sync has taken effect all the same.
		if recovering(s.db.View, next.load) != nil {
			return explain(err)
		}
	}
	if next.generation != s.tree.generation {
		s.tree = next
		s.wal.Restart(next.generation)
		s.publish()
	}
	return explain(err)
}

// releasePages keeps the file from piling up in the process's resident memory.
func (s *Store) releasePages() {
	_ = recovering(s.db.View, func(tx *bbolt.Tx) error { rawbolt.ReleasePages(tx); return nil })
}

// Usage implements store.Store.
func (s *Store) Usage() (store.Usage, error) {
	info, err := s.file.Stat()
	if err != nil {
		return store.Usage{}, err
	}
	now := s.current()
	return store.Usage{Records: now.tree.count + uint64(len(now.wal)), Bytes: info.Size()}, nil
}

// Location implements store.Store.
func (s *Store) Location() string { return s.path }

// Close implements store.Store.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.written && len(s.wal.Entries) > 0 && s.checkFile() == nil {
		_ = s.checkpoint(nil, nil) // only so that bbolt's own tools show every record: they are as safe in the WAL
	}
	s.written = false
	return s.db.Close()
}

// recovering runs a transaction. If the file is damaged beneath an open store, bbolt panics or faults.
func recovering(transact func(func(*bbolt.Tx) error) error, body func(*bbolt.Tx) error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = store.Damaged("%v", cause)
		}
	}()
	return transact(body)
}

// explain adds a hint to an error from a write.
func explain(err error) error {
	switch {
	case err == nil || errors.Is(err, store.ErrDamaged):
		return err
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return hint.With(fmt.Errorf("cannot write: %w", err), "free some space on its file system; nothing has been lost")
	}
	return hint.With(fmt.Errorf("cannot write: %w", err), "check its disk, and that its file system is not full or read-only")
}
