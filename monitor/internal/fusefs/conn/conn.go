// Package conn carries requests from the kernel to a go-fuse raw file system, and the answers back.
//
// Almost all of the time that a FUSE request takes is spent waking threads: the daemon's, and then the caller's. So
// while one caller has the mount to itself, a single worker reads, serves and answers, and then looks for the next
// request for a few microseconds before it sleeps. No request passes between threads, and the daemon is seldom woken.
//
// More workers join when they are of use: when callers take turns, and when a request has kept every worker busy for a
// millisecond. A request may therefore block for as long as it likes. One user's requests can occupy only so many
// workers; the rest wait for those.
//
// Each worker has a thread and a umask of its own, so a handler may act under another identity.
package conn

import (
	"errors"
	"fmt"
	"io"
	"log"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	// MaxTransfer is the most data that one request or answer carries.
	MaxTransfer = 1 << 20

	opLookup      = 1
	opForget      = 2
	opGetAttr     = 3
	opRelease     = 18
	opGetXattr    = 22
	opReleaseDir  = 29
	opSetLkw      = 33
	opInterrupt   = 36
	opBatchForget = 42
)

// FileSystem serves requests. It must look only at the low 32 bits of a node's id.
type FileSystem interface {
	fuse.RawFileSystem
	// Enter is called on a worker's thread before a caller's request, and leave, unless it is nil, afterwards.
	Enter(in *fuse.InHeader) (leave func(), status fuse.Status)
}

// Conn is a connection to the kernel.
type Conn struct {
	device   int
	fs       FileSystem
	protocol *fuse.ProtocolServer
	granted  uint64

	pool          workerPool
	users         userQueues
	arrivals      arrivals
	interrupts    interrupts
	pageDrops     pageDrops
	syntheticRoot atomic.Bool

	// serving is held for reading by each request, so that Stop can wait for them.
	serving sync.RWMutex
	stopped bool

	endOnce sync.Once
	ended   chan struct{}
	err     error
}

// New answers the INIT request on a device that has just been mounted. It takes over the descriptor.
func New(device int, fs FileSystem, options fuse.MountOptions) (*Conn, error) {
	options.MaxWrite = MaxTransfer
	options.Logger = log.New(io.Discard, "", 0) // it only tells of the requests that get ENOSYS
	c := &Conn{
		device: device, fs: fs, protocol: fuse.NewProtocolServer(fs, &options), ended: make(chan struct{}),
		arrivals: arrivals{missing: map[uint64]time.Time{}}, interrupts: interrupts{waits: map[uint64]lockWait{}},
		pageDrops: pageDrops{slots: map[uint32]chan struct{}{}},
	}
	if err := c.handshake(); err != nil {
		_ = unix.Close(device)
		return nil, fmt.Errorf("cannot start FUSE: %w", err)
	}
	return c, nil
}

func (c *Conn) handshake() error {
	w, err := newWorker(c)
	if err != nil {
		return err
	}
	defer w.free()
	request, err := w.read()
	if err != nil {
		return err
	}
	c.arrivals.highest = header(request).Unique
	w.answer(request)
	if status := (*fuse.OutHeader)(unsafe.Pointer(&w.out[0])).Status; status != 0 {
		return unix.Errno(-status)
	}
	c.granted = (*fuse.InitOut)(unsafe.Pointer(&w.out[outHeaderSize])).Flags64()
	return nil
}

// Has reports whether the kernel agreed to some capabilities.
func (c *Conn) Has(capabilities uint64) bool { return c.granted&capabilities == capabilities }

// Start begins to serve.
func (c *Conn) Start() { c.pool.start(c.work, c.ended) }

// Wait returns once the file system is unmounted or stopped, or the connection has failed.
func (c *Conn) Wait() error {
	<-c.ended
	return c.err
}

// Stop waits for the requests that are being served. Later ones fail as they will once the process has ended.
func (c *Conn) Stop() {
	c.serving.Lock()
	c.stopped = true
	c.serving.Unlock()
	// A thread that waits for a page would outlast the workers, and keep the process from ending.
	c.pageDrops.stop.Do(c.pageDrops.running.Lock)
	c.end(nil)
}

func (c *Conn) end(err error) {
	c.endOnce.Do(func() {
		if err != nil && !errors.Is(err, unix.ENODEV) {
			c.err = fmt.Errorf("cannot serve FUSE: %w", err)
		}
		close(c.ended)
	})
}

// The ioctls FUSE_DEV_IOC_BACKING_OPEN and FUSE_DEV_IOC_BACKING_CLOSE.
const (
	backingOpen  = 0x4010e501
	backingClose = 0x4004e502
)

// OpenBacking registers a file for passthrough. Its I/O will run with the calling thread's present credentials.
func (c *Conn) OpenBacking(fd int) (int32, error) {
	file := fuse.BackingMap{Fd: int32(fd)}
	id, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(c.device), backingOpen, uintptr(unsafe.Pointer(&file)))
	if errno != 0 {
		return 0, errno
	}
	return int32(id), nil
}

// CloseBacking undoes OpenBacking. Files that are open go on working.
func (c *Conn) CloseBacking(id int32) {
	_, _, _ = unix.Syscall(unix.SYS_IOCTL, uintptr(c.device), backingClose, uintptr(unsafe.Pointer(&id)))
}
