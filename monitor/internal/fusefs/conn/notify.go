package conn

import (
	"sync"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// maxPageDropsPerUser bounds the threads that one user keeps waiting in DropPages.
const maxPageDropsPerUser = 16

type pageDrops struct {
	// running is held for reading by each drop, so that Stop can wait for them.
	running sync.RWMutex
	stop    sync.Once

	mu    sync.Mutex
	slots map[uint32]chan struct{} // a semaphore for each user
}

func (p *pageDrops) slotsOf(uid uint32) chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.slots[uid] == nil {
		p.slots[uid] = make(chan struct{}, maxPageDropsPerUser)
	}
	return p.slots[uid]
}

// InvalidateAttributes makes the kernel ask again for a node's attributes. It is safe inside a request.
func (c *Conn) InvalidateAttributes(node uint64) { c.invalidate(node, -1) }

// DropPages has the kernel write back and forget what it has cached of some files, and then calls next. It returns at
// once: the kernel waits for reads and writes meanwhile, which a worker must be free to serve.
func (c *Conn) DropPages(uid uint32, next func(), nodes ...uint64) {
	go func() {
		slots := c.pageDrops.slotsOf(uid)
		slots <- struct{}{}
		defer func() { <-slots }()
		c.pageDrops.running.RLock()
		for _, node := range nodes {
			c.invalidate(node, 0)
		}
		c.pageDrops.running.RUnlock()
		next()
	}()
}

func (c *Conn) invalidate(node uint64, fromOffset int64) {
	type notice struct {
		header fuse.OutHeader
		body   fuse.NotifyInvalInodeOut
	}
	const size = unsafe.Sizeof(notice{})
	if node == fuse.FUSE_ROOT_ID && c.syntheticRoot.Load() {
		node = treeRootID
	}
	message := notice{
		fuse.OutHeader{Length: uint32(size), Status: -fuse.NOTIFY_INVAL_INODE},
		fuse.NotifyInvalInodeOut{Ino: node, Off: fromOffset},
	}
	// It fails only if the kernel has nothing to forget.
	_, _ = unix.Write(c.device, (*[size]byte)(unsafe.Pointer(&message))[:])
}
