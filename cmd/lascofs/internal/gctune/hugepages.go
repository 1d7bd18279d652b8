package gctune

import (
	"runtime"
	"runtime/debug"
	"unsafe"

	"golang.org/x/sys/unix"
)

// addresses are a part of the heap. Unlike a slice, they keep nothing alive.
type addresses struct{ start, length uintptr }

func (a addresses) advise(advice uintptr) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, a.start, a.length, advice) // a kernel without huge pages is only slower
}

// preferHugePages asks for huge pages for the heap that an input will need. Summaries are probed at random, so with
// small pages a quarter of the time goes in page faults and address translation.
//
// Go has no setting for it, but it never unmaps its heap: the advice outlives the buffer that it was given for, whose
// addresses are the first to be used again. The buffer is never touched, so it takes no memory.
func preferHugePages(inputSize int64) addresses {
	if inputSize < 4<<20 {
		return addresses{}
	}
	size := int(min(8*inputSize, 1<<30))
	// Where address space is limited, this fails and make would crash.
	trial, err := unix.Mmap(-1, 0, 2*size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil || unix.Munmap(trial) != nil {
		return addresses{}
	}
	// Go clears all of a buffer that starts on a used page, so a small one takes those.
	spacer := make([]byte, 8<<20)
	buffer := addresses{uintptr(unsafe.Pointer(unsafe.SliceData(make([]byte, size)))), uintptr(size)}
	buffer.advise(unix.MADV_HUGEPAGE)
	runtime.KeepAlive(spacer)
	debug.FreeOSMemory()
	return buffer
}
