package conn

import (
	"context"
	"slices"
	"sync"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// Deferred is what a handler returns if it answers by Answer, so that its request need not keep a worker. It is no errno.
const Deferred fuse.Status = 1000

// Answer answers a deferred request. It may be called before the handler returns.
func (c *Conn) Answer(unique uint64, status fuse.Status, payload []byte) {
	c.interrupts.forget(unique)
	out := fuse.OutHeader{Length: uint32(int(outHeaderSize) + len(payload)), Status: -int32(status), Unique: unique}
	// It fails only if the mount is gone.
	_, _ = unix.Writev(c.device, [][]byte{(*[outHeaderSize]byte)(unsafe.Pointer(&out))[:], payload})
}

// LockWaitContext returns a context that ends when a signal interrupts the caller of a SETLKW request. As on a disk, any
// other operation that has begun runs to its end.
func (c *Conn) LockWaitContext(unique uint64) context.Context {
	c.interrupts.mu.Lock()
	defer c.interrupts.mu.Unlock()
	return c.interrupts.waits[unique].ctx
}

// interrupts passes the kernel's INTERRUPT requests on to the lock waits that they are for.
type interrupts struct {
	mu    sync.Mutex
	waits map[uint64]lockWait
	// unmatched is a ring of the latest others. One of them may be for a wait that another worker has only just read.
	unmatched [1024]uint64
	next      int
}

type lockWait struct {
	ctx    context.Context
	cancel func()
}

func (i *interrupts) expect(unique uint64) {
	ctx, cancel := context.WithCancel(context.Background())
	i.mu.Lock()
	defer i.mu.Unlock()
	i.waits[unique] = lockWait{ctx, cancel}
	if slices.Contains(i.unmatched[:], unique) {
		cancel()
	}
}

func (i *interrupts) deliver(unique uint64) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if wait, ok := i.waits[unique]; ok {
		wait.cancel()
		return
	}
	i.unmatched[i.next] = unique
	i.next = (i.next + 1) % len(i.unmatched)
}

func (i *interrupts) forget(unique uint64) {
	i.mu.Lock()
	defer i.mu.Unlock()
	delete(i.waits, unique)
}
