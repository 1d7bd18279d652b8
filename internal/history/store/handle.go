package store

// Handle carries a store from one public package to another without showing it to their users.
type Handle struct{ store Store }

// NewHandle returns a handle for a store.
func NewHandle(s Store) *Handle { return &Handle{s} }

// Take returns the store the first time, and then nil.
func (h *Handle) Take() Store {
	s := h.store
	h.store = nil
	return s
}
