package mounttable

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// A dead mount fails at once. One that takes longer has a daemon, if a stuck one.
const probeTimeout = 3 * time.Second

// Dead reports whether a FUSE mount has lost its daemon. It asks statfs, which the kernel never answers from a cache.
func (m Mount) Dead() bool {
	answer := make(chan error, 1)
	go func() { answer <- unix.Statfs(m.Point, new(unix.Statfs_t)) }()
	select {
	case err := <-answer:
		return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED) || errors.Is(err, unix.ECONNREFUSED)
	case <-time.After(probeTimeout):
		return false
	}
}
