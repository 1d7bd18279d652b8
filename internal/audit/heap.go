package audit

import (
	"os"
	"runtime"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// TuneHeap sets the whole process up for auditing that many bytes, or with 0 a stream. Call it while the heap is still
// small. GOGC or GOMEMLIMIT turn it off.
func TuneHeap(inputSize int64) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	// Nearly every step is garbage at once, so collecting less often saves much.
	debug.SetGCPercent(300)
	if inputSize >= 4<<20 {
		preferHugePages(int(min(8*inputSize, 1<<30)))
	}
}

// preferHugePages asks for huge pages beneath the next size bytes of heap. Summaries are probed at random, so with
// small pages a quarter of an audit goes in page faults and address translation.
//
// Go has no setting for it, but it never unmaps its heap: the advice outlives the buffer that it was given for, whose
// addresses are the first to be used again. The buffer is never touched, so it takes no memory.
func preferHugePages(size int) {
	// Where address space is limited, this fails and make would crash.
	trial, err := unix.Mmap(-1, 0, 2*size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil || unix.Munmap(trial) != nil {
		return
	}
	// Go clears all of a buffer that starts on a used page, so a small one takes those.
	spacer := make([]byte, 8<<20)
	_ = unix.Madvise(make([]byte, size), unix.MADV_HUGEPAGE) // a kernel without them is only slower
	runtime.KeepAlive(spacer)
	debug.FreeOSMemory()
}
