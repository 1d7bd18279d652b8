// Package gctune fits the garbage collector of the whole process to the command that runs. No other package changes
// the collector's settings. Setting GOGC or GOMEMLIMIT turns the tuning off.
package gctune

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"

	"golang.org/x/sys/unix"
)

func disabled() bool { return os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" }

// Batch prepares a command that reads inputSize bytes of steps and exits. Pass 0 for a stream. Call it while the heap is
// still small.
func Batch(inputSize int64) {
	if disabled() {
		return
	}
	debug.SetGCPercent(300) // nearly every step is garbage at once, so collecting less often saves much
	preferHugePages(inputSize)
}

// Daemon paces the collector through the life of a mount. The zero value is ready.
type Daemon struct {
	mu        sync.Mutex
	pace      pace // zero until the first call of Replaying
	percent   int
	hugePages addresses
}

// Replaying prepares for reading a history of that many bytes. Call it once, while the heap is still small.
func (d *Daemon) Replaying(historyBytes int64) {
	if disabled() {
		return
	}
	d.hugePages = preferHugePages(historyBytes)
	d.setPace(replaying)
	d.adjustAfterEachCollection()
}

// Serving keeps garbage small from now on, and returns to the system what the replay has left over.
func (d *Daemon) Serving() {
	if !disabled() {
		d.hugePages.advise(unix.MADV_NOHUGEPAGE)
		d.setPace(serving)
	}
	d.Shrunk()
}

// Shrunk returns memory to the system in the background, after much of the heap has become garbage.
func (*Daemon) Shrunk() { go debug.FreeOSMemory() }

func (d *Daemon) setPace(p pace) {
	d.mu.Lock()
	d.pace = p
	d.mu.Unlock()
	d.adjust()
}

func (d *Daemon) adjust() {
	d.mu.Lock()
	defer d.mu.Unlock()
	// Setting it stops the world, so a small change is not worth it.
	if percent := d.pace.gcPercent(readHeap()); 10*max(percent-d.percent, d.percent-percent) > d.percent {
		d.percent = percent
		debug.SetGCPercent(percent)
	}
}

func (d *Daemon) adjustAfterEachCollection() {
	// The object has a pointer, or it would share its allocation with others that stay alive.
	runtime.AddCleanup(new(*byte), func(d *Daemon) {
		d.adjust()
		d.adjustAfterEachCollection()
	}, d)
}
