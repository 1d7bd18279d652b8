// Package locks holds the flock, POSIX and open-file-description locks of a mount's users, and holds them on the files
// beneath as well, so that they exclude other mounts and other processes.
//
// Conflicts between the mount's own users are decided here, which lets F_GETLK name the holder and a waiter get EDEADLK.
// Beneath, one descriptor for each file holds the union of those users' locks (file.go).
//
// A request that has to wait takes no thread. It is tried again when a lock of this mount goes, and on a timer if the
// obstacle is beneath (wait.go).
package locks

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
)

// A user who asks for more gets ENOLCK.
const maxRangesPerUser, maxWaitersPerUser = 100_000, 4096

// Key names a set of locks. A file's flock locks and its byte-range locks do not see each other.
type Key struct {
	Node  uint64
	Flock bool
}

// Request asks for a lock, or with F_UNLCK gives one up.
type Request struct {
	Key
	Lock
	// Owner holds the lock, and asks through the open file Handle.
	Owner, Handle uint64
	// UID is the user whose limits it counts against.
	UID uint32
	// Exclusive has even a read lock exclude everyone outside this mount.
	Exclusive bool
	Source    Source
}

// Source is the open file, and the waiting thread, that a request comes from.
type Source interface {
	// Descriptor returns a new descriptor of the file beneath. It is open for reading, and if asked for writing, as far
	// as that is permitted.
	Descriptor(write bool) (int, error)
	// WatchClose is called when an owner gets its first byte-range lock on a file. It returns nil if Table.Closed will be
	// called whenever the owner closes the file. Otherwise it returns a test of whether the owner has done so.
	WatchClose() (closed func() bool)
	// IsProcessLock reports whether the owner is a process, and not an open file, which other threads could unlock.
	IsProcessLock() bool
}

// Table is safe for concurrent use.
type Table struct {
	descriptors *fdcache.Cache

	// mu is taken after a file's mutex, and never held across a system call.
	mu              sync.Mutex
	files           map[Key]*file
	ranges, waiters map[uint32]int // by user
	waiting         map[uint64]*waiter
}

// New returns a table that charges its descriptors to the users' shares of a cache.
func New(descriptors *fdcache.Cache) *Table {
	return &Table{
		descriptors: descriptors, files: map[Key]*file{},
		ranges: map[uint32]int{}, waiters: map[uint32]int{}, waiting: map[uint64]*waiter{},
	}
}

// with runs change on a file's locks. Then it grants what that has set free, and answers the waiters that are done.
func (t *Table) with(key Key, change func(*file)) {
	t.mu.Lock()
	f := t.files[key]
	if f == nil {
		f = &file{table: t, key: key, owners: map[uint64]*owner{}}
		t.files[key] = f
	}
	f.users++
	t.mu.Unlock()

	var finished []*waiter
	defer func() {
		for _, w := range finished {
			w.done(w.result)
		}
	}()
	f.mu.Lock()
	defer f.mu.Unlock()
	change(f)
	for f.freed {
		f.retryWaiters()
	}
	finished, f.finished = f.finished, nil
	if len(f.owners) == 0 {
		f.closeBeneath()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if f.users--; f.users == 0 && len(f.owners) == 0 && len(f.waiters) == 0 {
		delete(t.files, key)
	}
}

// charge changes a user's count, unless that would rise past a limit.
func (t *Table) charge(counts map[uint32]int, uid uint32, delta, limit int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if delta > 0 && counts[uid]+delta > limit {
		return false
	}
	if counts[uid] += delta; counts[uid] == 0 {
		delete(counts, uid)
	}
	return true
}

// Set carries out a request without waiting. A conflict gives EAGAIN.
func (t *Table) Set(r *Request) (err error) {
	t.with(r.Key, func(f *file) { _, err = f.try(r) })
	return err
}

// Get returns a lock that would be in the way of a request, or one of type F_UNLCK. Asked about F_UNLCK, it returns one of
// the owner's own locks, as F_OFD_GETLK does.
func (t *Table) Get(r *Request) (found Lock, err error) {
	t.with(r.Key, func(f *file) { found, err = f.get(r) })
	return found, err
}

// DependsOnRelease reports whether the outcome of a request could change with a call of Released that is overdue. An
// owner's number may also be that of an earlier owner, which had another open file.
func (t *Table) DependsOnRelease(r *Request) (depends bool) {
	t.with(r.Key, func(f *file) {
		own := f.owners[r.Owner]
		blocker, _ := f.blocker(r)
		depends = blocker != nil || own != nil && !own.handles[r.Handle]
	})
	return depends
}

// HoldsForWriting reports whether a request's owner has a write lock in its range.
func (t *Table) HoldsForWriting(r *Request) (holds bool) {
	t.with(r.Key, func(f *file) {
		if own := f.owners[r.Owner]; own != nil {
			_, holds = own.ranges.conflict(Lock{Start: r.Start, End: r.End, Type: unix.F_RDLCK})
		}
	})
	return holds
}

// Closed gives up the locks of a process that has closed some descriptor of the file.
func (t *Table) Closed(key Key, ownerID uint64) {
	t.with(key, func(f *file) { f.drop(f.owners[ownerID]) })
}

// Released gives up the locks that depended on an open file whose last descriptor has been closed.
func (t *Table) Released(key Key, handle uint64) {
	t.with(key, func(f *file) {
		for _, o := range f.owners {
			if delete(o.handles, handle); len(o.handles) == 0 || o.hasClosed() {
				f.drop(o)
			}
		}
	})
}

func isConflict(err error) bool { return err == unix.EAGAIN } //nolint:errorlint // try returns it bare
