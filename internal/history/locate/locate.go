// Package locate opens the store that a history's location names: a file, or a URL of etcd.
package locate

import (
	"strings"

	"github.com/lascofs/lascofs/internal/history/boltstore"
	"github.com/lascofs/lascofs/internal/history/etcdstore"
	"github.com/lascofs/lascofs/internal/history/store"
)

// IsURL reports whether a location is not the name of a file.
func IsURL(location string) bool { return strings.Contains(location, "://") }

// Open opens a history for deciding, and creates it if there is none. A file's directory must exist.
func Open(location string) (store.Store, error) { return OpenFor(location, store.Create) }

// OpenFor opens a history with the given access.
func OpenFor(location string, access store.Access) (store.Store, error) {
	if IsURL(location) {
		return opened(etcdstore.Open(location, access))
	}
	return opened(boltstore.Open(location, access))
}

func opened[S store.Store](s S, err error) (store.Store, error) {
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Import makes a new history that holds a source's entries, all or none.
func Import(location string, source store.Source) error {
	if IsURL(location) {
		return etcdstore.Import(location, source)
	}
	return boltstore.Import(location, source)
}

// Name returns a location as a store shows it: without the options of a URL.
func Name(location string) string {
	if IsURL(location) {
		return etcdstore.Name(location)
	}
	return location
}
