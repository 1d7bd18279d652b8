//go:build lasco_noetcd

package hook

import (
	"errors"
	"strings"

	"github.com/lascofs/lascofs/internal/history/boltstore"
	"github.com/lascofs/lascofs/internal/history/store"
)

func openHistory(location string) (store.Store, error) {
	if strings.Contains(location, "://") {
		return nil, errors.New("this program was built with the tag lasco_noetcd, so its history must be a file")
	}
	return boltstore.Open(location, store.Create)
}
