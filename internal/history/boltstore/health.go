package boltstore

import (
	"errors"
	"os"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// CheckFile returns an error if the file is no longer at its path as this store left it. Appends fail meanwhile.
func (s *Store) CheckFile() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.checkFile()
}

// checkFile makes sure that what is written now will be found by the next process to open the path.
func (s *Store) checkFile() error {
	now, err := os.Stat(s.path)
	switch {
	case errors.Is(err, os.ErrNotExist), err == nil && !os.SameFile(now, s.identity):
		return hint.With(errors.New("the file was moved, replaced or deleted while in use"),
			"put it back; if it is gone, save what the mount still has with 'lascofs history export DIR', then import that")
	case err != nil:
		return err
	case now.Size() < s.identity.Size():
		return store.Damaged("the file was cut short while in use")
	case s.overwritten():
		return store.Damaged("the file was overwritten while in use")
	}
	s.identity = now
	return nil
}

// overwritten reports whether the file no longer ends with this store's last write, as after cp onto it.
func (s *Store) overwritten() bool {
	if len(s.wal.Entries) > 0 {
		return s.wal.Overwritten(s.file)
	}
	var stored meta
	return !s.commitFailed && (recovering(s.db.View, stored.load) != nil || stored != s.tree)
}
