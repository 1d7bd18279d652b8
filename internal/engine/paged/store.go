package paged

// Store is a group of containers that share a journal, and are frozen and restored together.
type Store struct {
	journal *Journal
	parts   []part
	blobs   blobs
}

// part is a container's share of a snapshot.
type part interface {
	freeze(*Snapshot)
	restore(*reader)
}

// NewStore returns a store with no containers.
func NewStore(journal *Journal) *Store {
	s := &Store{journal: journal}
	s.blobs.store = s
	s.parts = []part{&s.blobs}
	return s
}

// SetJournal moves the store to another journal. The old one must hold none of the store's changes.
func (s *Store) SetJournal(journal *Journal) { s.journal = journal }
