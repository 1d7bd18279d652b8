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
	m.mu.Lock()
	entries, head := m.entries, m.head
	m.mu.Unlock()
	for _, entry := range entries {
		if err := visit(entry); err != nil {
			return head, err
		}
	}
	return head, nil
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
	start, _ := slices.BinarySearchFunc(m.entries, after.Seq+1, func(e Entry, seq uint64) int {
		return cmp.Compare(e.Seq, seq)
	})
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
