// Package boltfile opens a history in a file. Unlike package history, it does not link the etcd client and gRPC.
package boltfile

import (
	"errors"
	"strings"

	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/internal/history/boltstore"
	"github.com/lascofs/lascofs/internal/history/store"
)

// The reasons for which a history is refused. They are those of package history.
var (
	ErrDamaged = store.ErrDamaged
	ErrForeign = store.ErrForeign
	ErrNewer   = store.ErrNewer
	ErrInUse   = store.ErrInUse
)

// Open opens a history for [engine.New], and creates it if there is none. The file's directory must exist.
func Open(path string) (*engine.History, error) {
	if strings.Contains(path, "://") {
		return nil, errors.New("boltfile opens only files; open a URL with package history")
	}
	s, err := boltstore.Open(path, store.Create)
	if err != nil {
		return nil, err
	}
	return (*engine.History)(store.NewHandle(s)), nil
}
