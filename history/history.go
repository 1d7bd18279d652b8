// Package history gives an engine a past that lasts: in a bbolt file, or in etcd, where many engines and mounts can
// share it. The lascofs history command works on either.
package history

import (
	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/store"
)

// The reasons for which Open, or engine.New when it reads the records, refuses a history. Test for them with errors.Is.
// A history that is refused is left as it is.
var (
	// ErrDamaged says that records are missing or garbled.
	ErrDamaged = store.ErrDamaged
	// ErrForeign says that something else is at that location, or a history that is damaged beyond recognition.
	ErrForeign = store.ErrForeign
	// ErrNewer says that a later release has written things that this one cannot read.
	ErrNewer = store.ErrNewer
	// ErrInUse says that another engine or a mount has the file open.
	ErrInUse = store.ErrInUse
)

// Open opens a history for [engine.New], and creates it if there is none. The location is the name of a file whose
// directory exists, or a URL as for lascofs mount:
//
//	etcd://HOST:PORT[,HOST:PORT...]/NAME[?cacert=FILE&cert=FILE&key=FILE&user=NAME&password-file=FILE]
func Open(location string) (*engine.History, error) {
	s, err := locate.Open(location)
	if err != nil {
		return nil, err
	}
	return (*engine.History)(store.NewHandle(s)), nil
}
