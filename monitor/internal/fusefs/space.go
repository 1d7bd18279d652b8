package fusefs

import (
	"errors"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// forgetTimeout is how long the kernel is given to forget a file that has no name. After that, someone is using it.
const forgetTimeout = time.Second

// execTimeout is how long a file may outlast its last descriptor here: a child of the daemon, such as getent, has a copy
// of each between its fork and its exec.
const execTimeout = 250 * time.Millisecond

// orphans are the files that have no name and still take up blocks and an inode. They are freed when the kernel forgets
// them, which is a moment after the caller has moved on.
type orphans struct {
	mu sync.Mutex
	// since is when each lost its name, or was last closed.
	since map[*tree.Node]time.Time
	// released is when one was last given up.
	released time.Time
}

func (o *orphans) add(n *tree.Node) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.since == nil {
		o.since = make(map[*tree.Node]time.Time)
	}
	o.since[n] = time.Now()
}

// closed notes the last close of any file.
func (o *orphans) closed(n *tree.Node) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if _, ok := o.since[n]; ok {
		o.since[n] = time.Now()
	}
}

func (o *orphans) remove(n *tree.Node) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if _, ok := o.since[n]; ok {
		delete(o.since, n)
		o.released = time.Now()
	}
}

func (o *orphans) justReleased() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return time.Since(o.released) < execTimeout
}

func (o *orphans) anyRecent() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, since := range o.since {
		if time.Since(since) < forgetTimeout {
			return true
		}
	}
	return false
}

// withTheirSpace runs take, and if that finds no room, runs it again once the files that were just deleted are gone.
// It does so even if none is left to wait for, as one may have gone in between. It is not for writes: one that fails may
// have stored its data, or be telling of an earlier write.
func (o *orphans) withTheirSpace(take func() error) error {
	if err := take(); !isFull(err) {
		return err
	}
	began := time.Now()
	for o.anyRecent() && time.Since(began) < forgetTimeout {
		time.Sleep(time.Millisecond)
	}
	err := take()
	for ; isFull(err) && o.justReleased() && time.Since(began) < forgetTimeout; err = take() {
		time.Sleep(5 * time.Millisecond)
	}
	return err
}

func isFull(err error) bool { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }

// holdsScarceSpace reports whether a file's only name kept more space in use than is left.
func (s *subject) holdsScarceSpace() bool {
	if s.stat.Kind() != unix.S_IFREG || s.stat.Nlink != 1 || s.stat.Blocks == 0 {
		return false
	}
	var disk unix.Statfs_t
	return unix.Fstatfs(int(s.File), &disk) == nil && disk.Blocks > 0 && s.stat.Blocks*512 > disk.Bavail*uint64(disk.Bsize)
}
