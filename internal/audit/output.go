package audit

import (
	"io"
	"sync"
	"time"
)

const (
	flushSize  = 64 << 10
	flushDelay = 20 * time.Millisecond
)

// output writes in large pieces while there is much to write, and soon in any case: the next step of a live trace may
// be hours away. It writes whole lines only.
type output struct {
	mu      sync.Mutex
	w       io.Writer
	pending []byte
	timer   *time.Timer
	err     error
}

func newOutput(w io.Writer) *output {
	o := &output{w: w}
	o.timer = time.AfterFunc(flushDelay, func() { _ = o.flush() }) // the next call returns the error
	return o
}

func (o *output) write(lines []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.pending) == 0 {
		o.timer.Reset(flushDelay)
	}
	if o.pending = append(o.pending, lines...); len(o.pending) >= flushSize {
		o.flushLocked()
	}
	return o.err
}

func (o *output) flush() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flushLocked()
	return o.err
}

func (o *output) flushLocked() {
	if len(o.pending) > 0 && o.err == nil {
		_, o.err = o.w.Write(o.pending)
	}
	o.pending = o.pending[:0]
}
