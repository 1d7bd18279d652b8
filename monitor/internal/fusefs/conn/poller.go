package conn

import (
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// pollFor is a little more than it takes a caller to wake and ask again.
	pollFor = 100 * time.Microsecond
	// maxSkip bounds the requests for which polling is left off after it has failed again and again.
	maxSkip = 256
)

// With one processor the caller cannot run while the daemon polls.
var canPoll = runtime.NumCPU() > 1

// poller spares a worker the sleep between the requests of a busy caller. It backs off when that does not pay, so a
// quiet mount or a loaded machine spends next to nothing on it.
type poller struct {
	skip, backoff int
}

// await returns when a request is waiting, or when it is better to sleep.
func (p *poller) await(device int) {
	switch {
	case !canPoll:
	case p.skip > 0:
		p.skip--
	case poll(device):
		p.backoff /= 2
	default:
		p.skip, p.backoff = p.backoff, min(2*p.backoff+1, maxSkip)
	}
}

func poll(device int) bool {
	watched := unix.PollFd{Fd: int32(device), Events: unix.POLLIN}
	var noWait unix.Timespec
	for start := time.Now(); time.Since(start) < pollFor; {
		ready, _, errno := unix.RawSyscall6(unix.SYS_PPOLL,
			uintptr(unsafe.Pointer(&watched)), 1, uintptr(unsafe.Pointer(&noWait)), 0, 0, 0)
		if errno == 0 && ready > 0 {
			return true
		}
	}
	return false
}
