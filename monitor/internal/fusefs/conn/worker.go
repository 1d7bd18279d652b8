package conn

import (
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	outHeaderSize = unsafe.Sizeof(fuse.OutHeader{})
	bufferSize    = MaxTransfer + 4096 // with room for the headers
)

// worker serves one request at a time. Its buffers are mapped, so that only the pages in use cost memory, and the
// garbage collector does not count them.
type worker struct {
	*Conn
	memory, in, out []byte
	poller          poller
}

func newWorker(c *Conn) (*worker, error) {
	memory, err := unix.Mmap(-1, 0, 2*bufferSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("mmap: %w", err)
	}
	_ = unix.Madvise(memory, unix.MADV_NOHUGEPAGE) // only advice
	return &worker{Conn: c, memory: memory, in: memory[:bufferSize], out: memory[bufferSize:]}, nil
}

func (w *worker) free() { _ = unix.Munmap(w.memory) }

// work is the main loop of a worker, which starts out counted as a listener.
func (c *Conn) work() {
	runtime.LockOSThread() // for good: the thread ends with the worker
	if err := unix.Unshare(unix.CLONE_FS); err != nil {
		c.end(fmt.Errorf("unshare: %w", err))
		return
	}
	w, err := newWorker(c)
	if err != nil {
		c.end(err)
		return
	}
	defer w.free()
	for {
		if !c.pool.contended() {
			w.poller.await(c.device)
		}
		request, err := w.read()
		if err != nil {
			c.end(err)
			return
		}
		w.serve(request)
		if !c.pool.rejoin() {
			return
		}
	}
}

func (w *worker) serve(request []byte) {
	in := header(request)
	w.pool.received(in.Pid)
	switch in.Opcode {
	case opInterrupt: // it needs no answer, and has the number of another request
		w.interrupts.deliver((*fuse.InterruptIn)(unsafe.Pointer(in)).Unique)
		return
	case opRelease:
		defer w.arrivals.note(in.Unique)
	case opSetLkw:
		w.interrupts.expect(in.Unique)
		fallthrough
	default:
		w.arrivals.note(in.Unique)
	}
	switch uid := in.Uid; {
	case !hasCaller(in):
		w.answer(request) // these come as root's but free what is anyone's, so they must not wait behind root's requests
	case w.users.enter(uid, request):
		for ; request != nil; request = w.users.next(uid) {
			w.answer(request)
		}
	}
}

func isForget(in *fuse.InHeader) bool { return in.Opcode == opForget || in.Opcode == opBatchForget }

func hasCaller(in *fuse.InHeader) bool {
	return !isForget(in) && in.Opcode != opRelease && in.Opcode != opReleaseDir && in.NodeId != 0
}

func header(request []byte) *fuse.InHeader { return (*fuse.InHeader)(unsafe.Pointer(&request[0])) }

func (w *worker) read() ([]byte, error) {
	for {
		n, err := unix.Read(w.device, w.in)
		if err == nil {
			return w.in[:n], nil
		}
		if !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ENOENT) { // ENOENT: the caller gave up
			return nil, err
		}
	}
}

func (w *worker) answer(request []byte) {
	w.serving.RLock()
	defer w.serving.RUnlock()
	if length := w.dispatch(request); length > 0 {
		// It fails if the caller or the mount is gone. A malformed answer reaches the caller as an error.
		_, _ = unix.Write(w.device, w.out[:length])
	}
}

// dispatch leaves the answer, if one is due, in w.out, and returns its length.
func (w *worker) dispatch(request []byte) int {
	in := header(request)
	switch {
	case w.stopped && isForget(in):
		return 0
	case w.stopped:
		return w.refuse(in, unix.ENOTCONN)
	case in.NodeId == fuse.FUSE_ROOT_ID && w.syntheticRoot.Load() && !isForget(in):
		return w.serveSyntheticRoot(request)
	case in.NodeId == fuse.FUSE_ROOT_ID:
		in.NodeId = treeRootID // or go-fuse would keep one name in the root for itself
	}
	if hasCaller(in) {
		leave, status := w.fs.Enter(in)
		if !status.Ok() {
			return w.refuse(in, unix.Errno(status))
		}
		if leave != nil {
			defer leave()
		}
	}
	length, status := w.protocol.HandleRequest([][]byte{request}, [][]byte{w.out})
	if !status.Ok() {
		return w.refuse(in, unix.Errno(status))
	}
	if (*fuse.OutHeader)(unsafe.Pointer(&w.out[0])).Status == -int32(Deferred) {
		return 0
	}
	return length
}

func (w *worker) refuse(in *fuse.InHeader, errno unix.Errno) int {
	w.interrupts.forget(in.Unique)
	return w.setHeader(in, errno, 0)
}

// setHeader begins an answer in w.out, and returns its whole length.
func (w *worker) setHeader(in *fuse.InHeader, errno unix.Errno, bodySize uintptr) int {
	length := outHeaderSize + bodySize
	*(*fuse.OutHeader)(unsafe.Pointer(&w.out[0])) = fuse.OutHeader{Length: uint32(length), Status: -int32(errno), Unique: in.Unique}
	return int(length)
}
