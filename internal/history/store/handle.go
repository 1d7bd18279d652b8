package store

import "sync"

// Handle carries a store from one public package to another without showing it to their users.
type Handle struct {
	mu    sync.Mutex
	store Store
}

// NewHandle returns a handle for a store.
func NewHandle(s Store) *Handle { return &Handle{store: s} }

// Take returns the store the first time, and then nil. A nil handle has none.
func (h *Handle) Take() Store {
	if h == nil {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.store
	h.store = nil
	return s
}
