// Package recorder writes the steps of a mount as a trace.
//
// A trace with a hole would give other verdicts than the mount did. So a recording that cannot keep up, or cannot be
// written, ends there and says so. The mount goes on.
package recorder

import (
	"bufio"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

const (
	queueLength   = 1 << 16
	closePatience = 10 * time.Second
)

// Recorder appends to one trace.
type Recorder struct {
	file    *os.File
	out     *bufio.Writer
	log     *slog.Logger
	queue   chan *event.Step
	done    chan struct{}
	trouble atomic.Pointer[error]
}

// Open starts a trace or goes on with one, and first adds what the history has and the trace lacks. The warnings say
// where that is not enough.
func Open(name string, past Past, log *slog.Logger) (r *Recorder, warnings []error, err error) {
	end, err := prepare(name)
	if err != nil {
		return nil, nil, err
	}
	file, err := ownfiles.OpenAppend("recording", name)
	if err != nil {
		return nil, nil, err
	}
	r = &Recorder{
		file: file, out: bufio.NewWriterSize(file, 64<<10), log: log,
		queue: make(chan *event.Step, queueLength), done: make(chan struct{}),
	}
	if warnings, err = r.catchUp(past, end); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("cannot start the recording %s: %w", name, err), file.Close())
	}
	go r.run()
	return r, warnings, nil
}

func (r *Recorder) write(step *event.Step) error {
	_, err := r.out.Write(trace.AppendStep(r.out.AvailableBuffer(), step))
	return err
}

// Add queues a step, and never blocks.
func (r *Recorder) Add(step *event.Step) {
	if r.Trouble() != nil {
		return
	}
	select {
	case r.queue <- step:
	default:
		r.fail(errors.New("it is not being written as fast as steps come"))
	}
}

func (r *Recorder) run() {
	defer close(r.done)
	for step := range r.queue {
		err := r.write(step)
		if err == nil && len(r.queue) == 0 {
			err = r.out.Flush()
		}
		if err != nil {
			r.fail(err)
			return
		}
	}
}

func (r *Recorder) fail(cause error) {
	err := hint.With(fmt.Errorf("the recording %s has stopped: %w", r.file.Name(), cause),
		"it is whole up to that point; mount again with a new file to record more")
	if r.trouble.CompareAndSwap(nil, &err) {
		r.log.Error("cannot record", "error", err)
	}
}

// Trouble returns why the recording has stopped, or nil.
func (r *Recorder) Trouble() error {
	if err := r.trouble.Load(); err != nil {
		return *err
	}
	return nil
}

// Close writes what is queued. Add must not be called any more.
func (r *Recorder) Close() {
	close(r.queue)
	select {
	case <-r.done:
	case <-time.After(closePatience):
		r.fail(errors.New("its last steps could not be written in time"))
	}
	if err := r.file.Close(); err != nil {
		r.fail(err)
	}
}
