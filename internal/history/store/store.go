// Package store is the contract between a history and the place that keeps it: an ordered, durable log of entries that
// grows by compare-and-append. It knows nothing of what the entries say. storetest holds the contract's tests.
package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
)

// MaxBatch is the most entries that one Append may have. etcd allows 128 operations in a transaction.
const MaxBatch = 120

// MaxEntrySize is the most bytes that a new entry may have.
const MaxEntrySize = 64 << 20

// Entry is an encoded record. Its data ends with a checksum of four bytes.
type Entry struct {
	Seq  uint64
	Data []byte
}

// Position names the end of a log. The checksum tells apart two logs of one length, as after a restore from a backup.
// The zero Position is that of an empty log.
type Position struct {
	Seq uint64
	Sum uint32
}

// Position returns the position of a log that ends with the entry.
func (e Entry) Position() Position {
	var sum [4]byte
	copy(sum[:], e.Data[max(len(e.Data)-len(sum), 0):])
	return Position{e.Seq, binary.LittleEndian.Uint32(sum[:])}
}

// Source is a log that can be read.
type Source interface {
	// Scan visits the entries in order, as they were at one moment after the call, and returns the position then. An
	// entry's data is valid only during its visit. If entries are missing that were never dropped, it ends with
	// ErrDamaged. An error from visit ends it too.
	Scan(visit func(Entry) error) (Position, error)
}

// Store is a log. It is safe for concurrent use, and one that is reached over a network bounds its own waits.
type Store interface {
	Source

	// Append adds entries, all or none, if the log ends at the given position, and returns once they would survive a
	// loss of power. Their numbers must follow on from the position. With no entries it only compares.
	//
	// If the log ends elsewhere, the error is a *Conflict, or ErrRewound. After any other error the entries may have
	// been added, which the next Append then shows as a conflict.
	Append(after Position, entries []Entry) error

	// ScanAfter is Scan for the entries that follow a position. It fails as CheckHolds does. Only a scan from the start
	// is sure to notice that entries are missing.
	ScanAfter(after Position, visit func(Entry) error) (Position, error)

	// Get returns copies of those of the entries that exist. The numbers ascend. It does not wait for a write.
	Get(seqs []uint64) ([]Entry, error)

	// Head returns the position at the end.
	Head() (Position, error)

	// Drop removes those of the entries that exist, but never the last. The numbers ascend, and if it is interrupted it
	// has removed a prefix of them. It neither waits for a scan nor changes what that visits. A scan that lags very far
	// behind may make it return ErrBusy, or, if the scan has stalled, end the scan with ErrOvertaken.
	Drop(seqs []uint64) error

	Usage() (Usage, error)

	// Location names the store for people. It holds no secret.
	Location() string

	Close() error
}

// CheckHolds returns ErrRewound if a log that once ended at a position has since lost entries or been replaced: it now
// ends earlier, or has another entry under that number.
// If that entry has been dropped, only a PrunedChecker can tell.
func CheckHolds(s Store, at Position) error {
	if at.Seq == 0 {
		return nil
	}
	head, err := s.Head()
	if err != nil || head == at {
		return err
	}
	if head.Seq < at.Seq {
		return fmt.Errorf("%w: it ends at record %d, and had reached %d", ErrRewound, head.Seq, at.Seq)
	}
	found, err := s.Get([]uint64{at.Seq})
	if err == nil && len(found) > 0 && found[0].Position() != at {
		return Replaced(at)
	}
	if checker, ok := s.(PrunedChecker); ok && err == nil && len(found) == 0 {
		return checker.CheckPruned(at)
	}
	return err
}

// PrunedChecker is a Store that can sometimes tell, of a position whose entry is gone, that the log never had it.
type PrunedChecker interface {
	// CheckPruned returns ErrRewound if so.
	CheckPruned(at Position) error
}

// Usage is how much a store holds.
type Usage struct {
	Records uint64
	// Bytes is the size of the file, or of the whole database of which the log is a part.
	Bytes int64
}

// Shared is a store that other hosts append to as well.
type Shared interface {
	Store

	// Follow reports appends as they happen, until ctx ends. It may miss some, and then passes an empty Run.
	Follow(ctx context.Context, notify func(Run))
}

// Run is entries that follow a position, with none missing.
type Run struct {
	After   Position
	Entries []Entry
}

// Conflict is the error of an Append to a log that has grown.
type Conflict struct {
	// Missed is all that follows the caller's position. It is empty if the caller must scan the log instead.
	Missed []Entry
}

func (*Conflict) Error() string { return "another writer appended to the history first" }

// Access says what a history is opened for.
type Access uint8

// The kinds of access. Only Create makes a history where there is none.
const (
	ReadOnly Access = iota
	ReadWrite
	Create
)

// HostName is the name under which the mount of a directory on this machine uses a shared history.
func HostName(dir string) string {
	machine, _ := os.Hostname()
	return machine + ":" + dir
}
