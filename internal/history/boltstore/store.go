// Package boltstore keeps a history in one bbolt file.
//
// A bbolt commit syncs twice, and an append may sync only once. So appends go first to a write-ahead tail, and are
// folded into bbolt's tree when that is full. The tail is not a second file, which people would lose when they copy or
// move the first. It is the value of a key that no transaction ever changes: bbolt leaves such pages where they are,
// and this package writes into them directly (tail.go). At any moment, after a crash too, the file is the whole
// history, and a valid bbolt file.
//
// bbolt trusts its pages: on a damaged file it can fault, loop, or silently fall back to the transaction before the
// last. So a file's structure is checked before bbolt sees it (inspect.go).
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

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Store is a store.Store.
type Store struct {
	path     string
	file     *os.File // bbolt's, which closes it
	identity os.FileInfo
	db       *bbolt.DB
	// fault is told of each named point in a write. Tests take crash images there, or make the write fail.
	fault func(point) error

	scans sync.RWMutex // held for reading by each Scan, which takes many transactions

	mu      sync.Mutex
	folded  books
	tail    tail
	written bool // since it was opened
	// unsure says that a commit failed, so that what bbolt sees may not be on the disk until another succeeds.
	unsure bool
	// unamended is a number up to which the tree holds no amendment.
	unamended uint64
}

// point names a moment in a write.
type point string

const (
	frameWritten point = "frame written"
	frameSynced  point = "frame synced"
	foldPrepared point = "fold prepared"
	foldDone     point = "fold committed"
)

func (s *Store) head() store.Position {
	if n := len(s.tail.entries); n > 0 {
		return s.tail.entries[n-1].Position()
	}
	return s.folded.head
}

// Append implements store.Store.
func (s *Store) Append(after store.Position, entries []store.Entry) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if after != s.head() {
		return &store.Conflict{}
	}
	if len(entries) == 0 {
		return nil
	}
	if err := s.checkInPlace(); err != nil {
		return err
	}
	s.written = true
	if frame := s.tail.frame(entries); s.tail.fits(frame) && !s.unsure {
		return explain(s.tail.write(s.file, frame, entries, s.fault))
	}
	return s.fold(entries, nil)
}

// checkInPlace makes sure that what is written now will be found by the next process to open the path.
func (s *Store) checkInPlace() error {
	now, err := os.Stat(s.path)
	switch {
	case errors.Is(err, os.ErrNotExist), err == nil && !os.SameFile(now, s.identity):
		return hint.With(errors.New("the file was moved, replaced or deleted while in use"),
			"put it back; if it is gone, save what the mount still has with 'lascofs history export DIR', then import that")
	case err == nil && now.Size() < s.identity.Size():
		return store.Damaged("the file was cut short while in use")
	case err == nil:
		s.identity = now
	}
	return err
}

// Drop implements store.Store.
func (s *Store) Drop(seqs []uint64) error {
	if !s.scans.TryLock() {
		return store.ErrBusy
	}
	defer s.scans.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkInPlace(); err != nil {
		return err
	}
	return s.fold(nil, seqs)
}

// fold moves the tail into the tree, adds and drops entries, and starts the tail's next generation, in one commit.
func (s *Store) fold(added []store.Entry, dropped []uint64) error {
	next := s.folded
	next.generation++
	added = slices.Concat(s.tail.entries, added)
	for _, entry := range added { // beforehand, since a commit that fails may still take effect
		s.watchForAmendment(entry)
	}
	err := guarded(s.db.Update, func(tx *bbolt.Tx) error {
		if err := next.put(tx, added); err != nil {
			return err
		}
		if err := next.drop(tx, dropped); err != nil {
			return err
		}
		return errors.Join(next.save(tx), s.fault(foldPrepared))
	})
	if err == nil {
		err = s.fault(foldDone)
	}
	if s.unsure = err != nil; s.unsure {
		// A commit that fails in its last sync has taken effect all the same.
		if guarded(s.db.View, next.load) != nil {
			return explain(err)
		}
	}
	if next.generation != s.folded.generation {
		s.folded = next
		s.tail.restart(next.generation)
	}
	return explain(err)
}

// Usage implements store.Store.
func (s *Store) Usage() (store.Usage, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	info, err := s.file.Stat()
	if err != nil {
		return store.Usage{}, err
	}
	return store.Usage{Records: s.folded.count + uint64(len(s.tail.entries)), Bytes: info.Size()}, nil
}

// Location implements store.Store.
func (s *Store) Location() string { return s.path }

// Close implements store.Store.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.written && len(s.tail.entries) > 0 && s.checkInPlace() == nil {
		_ = s.fold(nil, nil) // only so that bbolt's own tools show every record: they are as safe in the tail
	}
	s.written = false
	return s.db.Close()
}

// guarded runs a transaction. If the file is damaged beneath an open store, bbolt panics or faults.
func guarded(transact func(func(*bbolt.Tx) error) error, body func(*bbolt.Tx) error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = store.Damaged("%v", cause)
		}
	}()
	return transact(body)
}

// explain adds the cure to an error from a write.
func explain(err error) error {
	switch {
	case err == nil || errors.Is(err, store.ErrDamaged):
		return err
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return hint.With(fmt.Errorf("cannot write: %w", err), "free some space on its file system; nothing has been lost")
	}
	return hint.With(fmt.Errorf("cannot write: %w", err), "check its disk, and that its file system is not full or read-only")
}
