// Package recorder records the guard's stream of decisions. Callers hand their decisions to a queue, and one goroutine
// puts them in order and writes them, in one of two forms.
//
// An AccessLog is a directory of signed entries with verdicts. It goes on after a loss, and notes the gap.
//
// A Recorder is the single-file form: a trace of the steps alone. A trace with a hole would give other verdicts than the
// mount did. So one that cannot keep up, or cannot be written, ends there and says so. The mount goes on.
package recorder

import (
	"bufio"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

const (
	queueLength  = 1 << 16
	closeTimeout = 10 * time.Second
)

// Recorder appends to one trace.
type Recorder struct {
	file    *traceFile
	out     *bufio.Writer
	log     *slog.Logger
	queue   *queue
	buffer  reorderBuffer
	trouble atomic.Pointer[error]
}

// Open starts a trace or goes on with one, and first adds what the history has and the trace lacks. The warnings say
// where that is not enough.
func Open(name string, past Past, log *slog.Logger) (r *Recorder, warnings []error, err error) {
	end, err := prepare(name)
	if err != nil {
		return nil, nil, err
	}
	r = &Recorder{log: log}
	if r.file, err = openTraceFile(name, r.rotated); err != nil {
		return nil, nil, err
	}
	r.out = bufio.NewWriterSize(r.file, 64<<10)
	if warnings, err = r.catchUp(past, end); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("cannot start the recording %s: %w", name, err), r.file.close())
	}
	r.queue = startQueue(0, r.takeBatch)
	return r, warnings, nil
}

func (r *Recorder) write(step *event.Step) error {
	line := trace.AppendStep(r.out.AvailableBuffer(), step)
	if len(line) > r.out.Available() {
		_ = r.out.Flush() // so that a rotation splits no line; the write returns an error too
	}
	_, err := r.out.Write(line)
	return err
}

func (r *Recorder) rotated() {
	problem.Raise(r.log, "recording:rotated", hint.With(
		fmt.Errorf("the recording %s was rotated or truncated, so no one file holds all of it", r.file.name),
		"audit the parts together, oldest first; do not rotate it, but mount again with a new file, which starts with the history"))
}

// CheckFile notices that the file has been rotated, which otherwise the next step does.
func (r *Recorder) CheckFile() {
	if r.Trouble() != nil {
		return
	}
	if err := r.file.check(); err != nil {
		r.fail(err)
	}
}

// Add is a guard.Listener. The recording has every step, refused ones too, but not those whose operations failed.
func (r *Recorder) Add(d guard.Decision) {
	if d.Amendment != 0 {
		r.warn(fmt.Sprintf("it does not follow a history %s", d.Amendment))
	}
	if d.Order == 0 || r.Trouble() != nil {
		return
	}
	e := entry{order: d.Order, step: d.Step, stage: d.Stage}
	if d.Stage == guard.Failed {
		if e.step = nil; len(d.Sets) > 0 {
			e.step = &event.Step{Seq: d.Step.Seq, Time: d.Step.Time, Globals: d.Sets}
		}
	}
	if !r.queue.offer(&e, queueLength) {
		r.fail(errors.New("it is not being written as fast as steps come"))
	}
}

func (r *Recorder) warn(cause string) {
	problem.Raise(r.log, "recording:inexact", r.differs(cause, "to record exactly, mount again with a new file"))
}

// take writes the steps that an entry makes ready.
func (r *Recorder) take(e entry) {
	if !r.buffer.add(e) && e.stage == guard.Failed {
		r.warn("it holds an operation that hung and then failed")
	}
	for next, ready := r.buffer.next(); ready; next, ready = r.buffer.next() {
		r.writeEntry(next)
	}
	if len(r.buffer.held) > queueLength {
		r.fail(errors.New("too many steps are waiting behind one that the history has not stored"))
		r.buffer.held = nil
	}
}

// takeBatch ends with the steps that are held back behind an operation that is still under way, and that one.
func (r *Recorder) takeBatch(batch []entry, last bool) (again time.Duration) {
	for _, e := range batch {
		r.take(e)
	}
	if last && r.Trouble() == nil {
		for _, e := range r.buffer.overdue(time.Now()) {
			r.writeEntry(e)
		}
	}
	r.flush()
	return time.Hour
}

// writeEntry leaves an error to the next flush, since a bufio.Writer keeps it.
func (r *Recorder) writeEntry(e entry) {
	if e.step != nil {
		_ = r.write(e.step)
	}
}

func (r *Recorder) flush() {
	if err := r.out.Flush(); err != nil {
		r.fail(err)
	}
}

func (r *Recorder) fail(cause error) {
	err := hint.With(fmt.Errorf("the recording %s has stopped: %w", r.file.name, cause),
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

// Close writes what is queued.
func (r *Recorder) Close() {
	if !r.queue.close() {
		r.fail(errors.New("its last steps could not be written in time"))
	}
	if err := r.file.close(); err != nil {
		r.fail(err)
	}
}
