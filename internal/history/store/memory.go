package store

import (
	"cmp"
	"slices"
	"sync"
)

// Memory is a Store that lasts as long as the process, Close notwithstanding. The zero Memory is empty.
type Memory struct {
	mu sync.Mutex
	// entries is only appended to, or replaced, so that a scan can go on without the lock.
	entries []Entry
	head    Position
}

// Scan implements Source.
func (m *Memory) Scan(visit func(Entry) error) (Position, error) {
	return m.ScanAfter(Position{}, visit)
}

// ScanAfter implements Store.
func (m *Memory) ScanAfter(after Position, visit func(Entry) error) (Position, error) {
	if err := CheckHolds(m, after); err != nil {
		return after, err
	}
	entries, head := m.contents()
	start, _ := search(entries, after.Seq+1)
	for _, entry := range entries[start:] {
		if err := visit(entry); err != nil {
			return head, err
		}
	}
	return head, nil
}

// Get implements Store.
func (m *Memory) Get(seqs []uint64) (found []Entry, err error) {
	entries, _ := m.contents()
	for _, seq := range seqs {
		if i, exists := search(entries, seq); exists {
			found = append(found, Entry{seq, slices.Clone(entries[i].Data)})
		}
	}
	return found, nil
}

// Head implements Store.
func (m *Memory) Head() (Position, error) {
	_, head := m.contents()
	return head, nil
}

func (m *Memory) contents() ([]Entry, Position) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.entries, m.head
}

func search(entries []Entry, seq uint64) (int, bool) {
	return slices.BinarySearchFunc(entries, seq, func(e Entry, seq uint64) int { return cmp.Compare(e.Seq, seq) })
}

// Append implements Store.
func (m *Memory) Append(after Position, entries []Entry) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if after != m.head {
		return m.conflict(after)
	}
	for _, entry := range entries {
		m.entries = append(m.entries, Entry{entry.Seq, slices.Clone(entry.Data)})
		m.head = entry.Position()
	}
	return nil
}

func (m *Memory) conflict(after Position) *Conflict {
	start, _ := search(m.entries, after.Seq+1)
	if missed := m.entries[start:]; uint64(len(missed)) == m.head.Seq-after.Seq {
		return &Conflict{Missed: missed}
	}
	return &Conflict{}
}

// Drop implements Store.
func (m *Memory) Drop(seqs []uint64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.entries = slices.DeleteFunc(slices.Clone(m.entries), func(entry Entry) bool {
		_, listed := slices.BinarySearch(seqs, entry.Seq)
		return listed && entry.Seq != m.head.Seq
	})
	return nil
}

// Usage implements Store.
func (m *Memory) Usage() (Usage, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	usage := Usage{Records: uint64(len(m.entries))}
	for _, entry := range m.entries {
		usage.Bytes += int64(len(entry.Data))
	}
	return usage, nil
}

// Location implements Store.
func (*Memory) Location() string { return "in memory" }

// Close implements Store.
func (*Memory) Close() error { return nil }
