package locks

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
)

// maxWatchInterval is the longest that others wait for a close that the kernel does not report.
const maxWatchInterval = time.Second

// file is the locks under one Key.
type file struct {
	table *Table
	key   Key
	users int // guarded by the table's mutex

	mu     sync.Mutex
	owners map[uint64]*owner
	// beneath is set while there are owners.
	beneath *descriptor

	waiters, finished []*waiter
	freed             bool // the waiters should try again
	poll              *time.Timer
}

type owner struct {
	id      uint64
	uid     uint32
	ranges  ranges
	handles map[uint64]bool // the open files that it has locked through

	closed func() bool // from Source.WatchClose
	watch  *time.Timer
}

func (o *owner) hasClosed() bool { return o != nil && o.closed != nil && o.closed() }

// descriptor holds the locks beneath. Byte ranges are open-file-description locks there, which the daemon's other
// descriptors of the file do not disturb.
type descriptor struct {
	slot     fdcache.Slot
	fd       int
	writable bool
}

// blocker returns an owner in this mount who is in the way of a request, and the lock that is.
func (f *file) blocker(r *Request) (*owner, Lock) {
	if r.Type == unix.F_UNLCK {
		return nil, Lock{}
	}
	for _, o := range f.owners {
		if held, conflicts := o.ranges.conflict(r.Lock); conflicts && o.id != r.Owner {
			if !o.hasClosed() {
				return o, held
			}
			f.drop(o)
		}
	}
	return nil, Lock{}
}

// try carries out a request. With EAGAIN it returns the owner in the way, or nil for one beneath.
func (f *file) try(r *Request) (*owner, error) {
	// To change a flock lock gives up the old one first. Only a downgrade cannot lose the file by that.
	if own := f.owners[r.Owner]; own.hasClosed() ||
		own != nil && r.Flock && r.Type == unix.F_WRLCK && own.ranges[0].Type != r.Type {
		f.drop(own)
	}
	if blocker, _ := f.blocker(r); blocker != nil {
		return blocker, unix.EAGAIN
	}
	o, known := f.owners[r.Owner]
	if !known {
		if r.Type == unix.F_UNLCK {
			return nil, nil
		}
		o = &owner{id: r.Owner, uid: r.UID, handles: map[uint64]bool{}}
	}
	t, change := f.table, o.ranges.set(r.Lock)
	if !t.charge(t.ranges, o.uid, change.growth(), maxRangesPerUser) {
		return nil, unix.ENOLCK
	}
	if err := f.setBeneath(o, r); err != nil {
		t.charge(t.ranges, o.uid, -change.growth(), EOF)
		return nil, err
	}
	f.freed = f.freed || known && r.Type != unix.F_WRLCK
	o.ranges, o.handles[r.Handle] = change.apply(o.ranges), true
	f.owners[o.id] = o
	if len(o.ranges) == 0 {
		f.remove(o)
	} else if !known && !r.Flock {
		if o.closed = r.Source.WatchClose(); o.closed != nil {
			f.watch(o, 10*time.Millisecond)
		}
	}
	return nil, nil
}

// watch looks now and then for an owner's close, for the sake of waiters and of processes beneath.
func (f *file) watch(o *owner, interval time.Duration) {
	o.watch = time.AfterFunc(interval, func() {
		f.table.with(f.key, func(f *file) {
			switch {
			case f.owners[o.id] != o:
			case o.hasClosed():
				f.drop(o)
			default:
				f.watch(o, min(2*interval, maxWatchInterval))
			}
		})
	})
}

// drop gives up all of an owner's locks. The owner may be nil.
func (f *file) drop(o *owner) {
	if o != nil {
		_ = f.unlockBeneath(o, unlockAll) // there is nobody to tell, and the lock ends with its descriptor
		f.remove(o)
	}
}

func (f *file) remove(o *owner) {
	if o.watch != nil {
		o.watch.Stop()
	}
	f.table.charge(f.table.ranges, o.uid, -len(o.ranges), 0)
	delete(f.owners, o.id)
	f.freed = true
}

func (f *file) get(r *Request) (Lock, error) {
	if r.Type == unix.F_UNLCK {
		if own := f.owners[r.Owner]; own != nil && len(own.ranges.overlapping(r.Lock)) > 0 {
			return own.ranges.overlapping(r.Lock)[0], nil
		}
		return r.Lock, nil
	}
	if blocker, held := f.blocker(r); blocker != nil {
		return held, nil
	}
	if err := f.openBeneath(r, false); err != nil {
		return Lock{}, err
	}
	found := r.flock()
	err := unix.FcntlFlock(uintptr(f.beneath.fd), unix.F_OFD_GETLK, found)
	held := Lock{Start: uint64(found.Start), End: EOF, Type: uint32(found.Type), PID: uint32(max(found.Pid, 0))}
	if found.Len > 0 {
		held.End = uint64(found.Start + found.Len - 1)
	}
	return held, err
}

func (f *file) setBeneath(o *owner, r *Request) error {
	if r.Type == unix.F_UNLCK {
		return f.unlockBeneath(o, r.Lock)
	}
	l := r.Lock
	if r.Exclusive {
		l.Type = unix.F_WRLCK
	}
	if err := f.openBeneath(r, l.Type == unix.F_WRLCK && !r.Flock); err != nil {
		return err
	}
	return f.lock(f.beneath, l)
}

// unlockBeneath unlocks the parts of a range that no other owner holds.
func (f *file) unlockBeneath(o *owner, l Lock) (err error) {
	own := o.ranges.overlapping(l)
	if len(own) == 0 {
		return nil
	}
	l.Start, l.End = max(l.Start, own[0].Start), min(l.End, own[len(own)-1].End)
	var kept ranges
	for _, other := range f.owners {
		if shared := other.ranges.overlapping(l); other != o && len(shared) > 0 {
			if shared[0].Start <= l.Start && shared[0].End >= l.End { // as with many readers of one range
				return nil
			}
			kept = append(kept, shared...)
		}
	}
	slices.SortFunc(kept, func(a, b Lock) int { return cmp.Compare(a.Start, b.Start) })
	for _, next := range append(kept, Lock{Start: l.End + 1}) {
		gap := Lock{Start: l.Start, End: next.Start - 1, Type: unix.F_UNLCK}
		if l.Start < next.Start && len(o.ranges.overlapping(gap)) > 0 {
			err = cmp.Or(err, f.lock(f.beneath, gap))
		}
		l.Start = max(l.Start, next.End+1)
	}
	return err
}

var flockOperations = map[uint32]int{unix.F_RDLCK: unix.LOCK_SH, unix.F_WRLCK: unix.LOCK_EX, unix.F_UNLCK: unix.LOCK_UN}

func (f *file) lock(d *descriptor, l Lock) (err error) {
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		if f.key.Flock {
			err = unix.Flock(d.fd, flockOperations[l.Type]|unix.LOCK_NB)
		} else {
			err = unix.FcntlFlock(uintptr(d.fd), unix.F_OFD_SETLK, l.flock())
		}
	}
	switch {
	case errors.Is(err, unix.EACCES): // POSIX allows it for a conflict
		return unix.EAGAIN
	case errors.Is(err, unix.EBADF) && !f.key.Flock: // the daemon may not open the file for both reading and writing
		return unix.ENOLCK
	}
	return err
}

// openBeneath sees to a descriptor. One that cannot write holds only read locks, so a new one can take them over.
func (f *file) openBeneath(r *Request, write bool) error {
	if f.beneath != nil && (f.beneath.writable || !write) && len(f.owners) > 0 {
		return nil
	}
	fd, err := r.Source.Descriptor(write)
	if err != nil {
		return err
	}
	flags, _ := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0) // it fails only for a closed descriptor
	d := &descriptor{fd: fd, writable: flags&unix.O_ACCMODE != unix.O_RDONLY}
	if f.table.descriptors.Fill(&d.slot, fd); write && !d.writable || !f.table.descriptors.Pin(&d.slot, r.UID) {
		f.close(d)
		return unix.ENOLCK
	}
	for _, o := range f.owners {
		for i := 0; i < len(o.ranges) && err == nil; i++ {
			err = f.lock(d, o.ranges[i])
		}
	}
	if err == nil {
		d, f.beneath = f.beneath, d
	}
	if len(f.owners) > 0 {
		_ = f.lock(d, unlockAll) // it may be a duplicate, whose locks would outlast it
	}
	f.close(d)
	return err
}

func (f *file) closeBeneath() {
	f.close(f.beneath)
	f.beneath = nil
}

func (f *file) close(d *descriptor) {
	if d != nil {
		f.table.descriptors.Drop(&d.slot)
		f.table.descriptors.Done(&d.slot)
	}
}
