//go:build !lasco_noetcd

package hook

import (
	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/store"
)

func openHistory(location string) (store.Store, error) { return locate.Open(location) }
