package fusefs

import (
	"bytes"
	"os"
	"runtime"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestBallastGrowsWithTheHeapWithinBounds(t *testing.T) {
	for inUse, wantMiB := range map[uint64]int{0: 10, 3 << 19: 10, 7<<20 + 1: 42, 1 << 30: 64} {
		if got := len(newBallast(inUse)); got != wantMiB<<20 {
			t.Errorf("with %d bytes in use the ballast has %d bytes, want %d MiB", inUse, got, wantMiB)
		}
	}
}

func TestBallastTakesNoMemoryWhereTheHeapWasUsedBefore(t *testing.T) {
	if os.Getpagesize() > 8<<10 {
		t.Skip("Go aligns large objects to only 8 KiB")
	}
	runtime.KeepAlive(bytes.Repeat([]byte{1}, 2*minBallastMiB<<20))
	runtime.GC()

	ballast := newBallast(0)
	pages := make([]byte, len(ballast)/os.Getpagesize())
	_, _, errno := unix.Syscall(unix.SYS_MINCORE,
		uintptr(unsafe.Pointer(&ballast[0])), uintptr(len(ballast)), uintptr(unsafe.Pointer(&pages[0])))
	if errno != 0 {
		t.Fatal(errno)
	}
	// A huge page that it shares with a neighbour may come back at either end.
	if resident := bytes.Count(pages, []byte{1}); resident > len(pages)/2 {
		t.Errorf("%d of its %d pages are resident", resident, len(pages))
	}
}
