package conn

import (
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// maxPageDrops bounds the threads that wait in DropPages.
const maxPageDrops = 32

// InvalidateAttributes makes the kernel ask again for a node's attributes. It is safe inside a request.
func (c *Conn) InvalidateAttributes(node uint64) { c.invalidate(node, -1) }

// DropPages has the kernel write back and forget what it has cached of some files, and then calls next. It returns at
// once: the kernel waits for reads and writes meanwhile, which a worker must be free to serve.
func (c *Conn) DropPages(next func(), nodes ...uint64) {
	go func() {
		c.pageDrops <- struct{}{}
		for _, node := range nodes {
			c.invalidate(node, 0)
		}
		<-c.pageDrops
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
