package boltstore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// lockTimeout lets a process that was just killed, or is closing the file, finish.
const lockTimeout = time.Second

// Open opens a history. It does not write to one that exists until it is appended to.
func Open(path string, access store.Access) (*Store, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	s, err := open(path, access)
	if errors.Is(err, store.ErrMissing) && access == store.Create {
		if err = Import(path, new(store.Memory)); err == nil || errors.Is(err, store.ErrExists) {
			s, err = open(path, access)
		}
	}
	return s, store.Named(path, err)
}

func open(path string, access store.Access) (*Store, error) {
	readOnly := access == store.ReadOnly
	file, info, err := openLocked(path, readOnly)
	if err != nil {
		return nil, err
	}
	s := &Store{path: path, file: file, identity: info, fault: func(rawbolt.Point) error { return nil }}
	if err := rawbolt.Inspect(file, info.Size(), s.indexAmendment); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if s.db, err = openBolt(file, readOnly); err != nil {
		return nil, err
	}
	if err = recovering(s.db.View, s.load); err == nil && !readOnly {
		err = explain(rawbolt.Datasync(file)) // a process that was killed may have left writes that it never synced
	}
	if err != nil {
		return nil, errors.Join(err, s.db.Close())
	}
	return s, nil
}

// openBolt hands a file over to bbolt, which closes it even if it fails.
func openBolt(file *os.File, readOnly bool) (*bbolt.DB, error) {
	db, err := bbolt.Open(file.Name(), 0, &bbolt.Options{
		ReadOnly:     readOnly,
		NoStatistics: true,
		OpenFile:     func(string, int, os.FileMode) (*os.File, error) { return file, nil },
	})
	if err == nil {
		db.AllocSize = 0 // commits are rare, so the file need not grow ahead of them
	}
	return db, err
}

func (s *Store) load(tx *bbolt.Tx) error {
	if err := s.tree.load(tx); err != nil {
		return err
	}
	defer s.publish()
	return s.wal.Load(tx, tx.Bucket(walBucket).Get(walKey), s.tree.generation, s.tree.head.Seq)
}

func openLocked(path string, readOnly bool) (*os.File, os.FileInfo, error) {
	flags, lock := os.O_RDWR, syscall.LOCK_EX
	if readOnly {
		flags, lock = os.O_RDONLY, syscall.LOCK_SH
	}
	// Only a regular file is opened: opening a device or a FIFO can hang, or do something.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, nil, hint.With(fmt.Errorf("%w: it is not a regular file", store.ErrForeign),
			"name a file; a mount creates its history if there is none")
	}
	file, err := os.OpenFile(path, flags, 0)
	if err != nil {
		return nil, nil, explainOpen(err)
	}
	var info os.FileInfo
	if err = flock(file, lock); err == nil {
		info, err = file.Stat()
	}
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, info, nil
}

func explainOpen(err error) error {
	if errors.Is(err, os.ErrNotExist) {
		return store.Missing()
	}
	return hint.With(errors.Unwrap(err), "a history belongs to the user who mounted: check the name, and run as that user")
}

// flock takes the same lock as bbolt, so that the file cannot change while it is inspected.
func flock(file *os.File, lock int) error {
	for deadline := time.Now().Add(lockTimeout); ; time.Sleep(10 * time.Millisecond) {
		err := syscall.Flock(int(file.Fd()), lock|syscall.LOCK_NB)
		if !errors.Is(err, syscall.EWOULDBLOCK) {
			return os.NewSyscallError("flock", err)
		}
		if time.Now().After(deadline) {
			return hint.With(store.ErrInUse, "a file serves one mount at a time: unmount the other ('lascofs status' lists them), "+
				"or use another history; several mounts can share one in etcd")
		}
	}
}
