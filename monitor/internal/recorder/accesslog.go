package recorder

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// An entry gathers, and may then be held back behind an operation that is under way. The rest of a second is the disk's.
const (
	gatherTime  = 150 * time.Millisecond
	maxHoldTime = 200 * time.Millisecond
	// stuckTimeout is how long callers wait for a writer that makes no progress, before entries are lost.
	stuckTimeout = 5 * time.Second
	// requiredTimeout is how long an operation waits for an entry that it must have.
	requiredTimeout = 30 * time.Second
	// witnessInterval is how often a checkpoint goes elsewhere, while there are new entries.
	witnessInterval = time.Minute
	maxBatchBytes   = 4 << 20
)

// AccessOptions describe an access log.
type AccessOptions struct {
	accesslog.Options
	// Required makes each operation wait until its entry is on disk.
	Required bool
	Logger   *slog.Logger
	UserName func(uid uint32) string
	Program  func(thread uint32) string
	// Witness takes a checkpoint now and then, to keep it elsewhere.
	Witness func(checkpoint string, entries int64)
}

// AccessLog records every decision with its verdict, in a directory.
type AccessLog struct {
	opts     AccessOptions
	queue    *queue
	programs programs

	// dropped counts the entries that found no room in the queue, since droppedSince.
	dropped, droppedSince atomic.Int64
	// batches counts those that have been taken, and stuckAt is one more than that count once the writer is taken to be stuck.
	batches, stuckAt atomic.Uint64

	// The rest belongs to the queue's goroutine.
	writer *accesslog.Writer
	buffer reorderBuffer
	line   accesslog.Entry
	// unfinished holds the lines of the operations that were written while they were under way, by their order.
	unfinished  map[uint64]int64
	waiting     []chan error
	failure     error
	flushedAt   time.Time
	witnessed   string
	witnessedAt time.Time
}

// OpenAccessLog starts a log or goes on with one, under rules that are about to come into force. A new log begins with
// the steps of the history, so that an audit of it knows the past.
func OpenAccessLog(opts AccessOptions, rules accesslog.Rules, past Past) (*AccessLog, error) {
	writer, err := accesslog.Open(opts.Options)
	if err != nil {
		return nil, err
	}
	l := &AccessLog{opts: opts, writer: writer, unfinished: map[uint64]int64{}}
	l.programs.read = opts.Program
	if err := l.begin(rules, past); err != nil {
		writer.Abandon()
		return nil, err
	}
	l.queue = startQueue(gatherTime, l.take)
	return l, nil
}

func (l *AccessLog) begin(rules accesslog.Rules, past Past) error {
	isNew := l.writer.Size() == 0
	inForce, err := l.writer.StoreRules(rules)
	if err != nil {
		return err
	}
	if l.writer.Append(inForce); isNew {
		err = past.restate(func(_ *record.Record, step *event.Step) error {
			if step != nil {
				l.write(&entry{step: past.Model.Backfill(step, nil)})
			}
			return nil
		})
	}
	if l.flush(true); err == nil && l.opts.Required {
		return l.failure
	}
	return err
}

// Add is the guard's Options.AccessLog. It holds up an operation only if the log is required, or the disk is behind.
func (l *AccessLog) Add(d guard.Decision) error {
	var e entry
	switch {
	case d.Stage == guard.Final && d.Tentative && d.Outcome == ledger.Allowed:
		e = entry{order: d.Order, confirms: true}
	case d.Order == 0 && d.Op == nil:
		return nil
	default:
		e = l.entryOf(&d)
	}
	switch {
	case e.op == "" || e.stage == guard.Failed:
		// The ledger may be locked, and a place in the order must not stay empty.
		if !l.queue.offer(&e, 2*queueLength) && e.step != nil {
			l.drop()
		}
	case l.opts.Required:
		return l.await(&e, queueLength, requiredTimeout)
	case !l.queue.offer(&e, queueLength):
		l.offerSlowly(&e)
	}
	if e.stage == guard.Failed && len(d.Sets) > 0 {
		l.queue.offer(&entry{step: &event.Step{Time: d.Step.Time, Globals: d.Sets}}, math.MaxInt)
	}
	return nil
}

// offerSlowly makes a caller wait for room, unless the writer is stuck.
func (l *AccessLog) offerSlowly(e *entry) {
	for start := time.Now(); l.stuckAt.Load() != l.batches.Load()+1; time.Sleep(time.Millisecond) {
		if l.queue.offer(e, queueLength) {
			return
		}
		if time.Since(start) > stuckTimeout {
			l.stuckAt.Store(l.batches.Load() + 1)
			l.raise(errors.New("its disk does not answer"))
		}
	}
	l.drop()
}

func (l *AccessLog) drop() {
	l.droppedSince.CompareAndSwap(0, time.Now().UnixNano())
	l.dropped.Add(1)
}

// await queues an entry, and returns once it is on disk.
func (l *AccessLog) await(e *entry, limit int, timeout time.Duration) error {
	e.written = make(chan error, 1)
	if l.queue.offer(e, limit) {
		select {
		case err := <-e.written:
			return err
		case <-time.After(timeout):
		}
	}
	return fmt.Errorf("the access log %s is not being written", l.opts.Dir)
}

// StoreRules puts rules on disk before they come into force. Give the result to Record once they have.
func (l *AccessLog) StoreRules(rules accesslog.Rules) (*accesslog.Entry, error) {
	return l.writer.StoreRules(rules)
}

// Record logs an act or a change of rules, and waits a while for it to be on disk and signed. If the disk is full, the
// entry is written once there is room.
func (l *AccessLog) Record(line *accesslog.Entry) {
	line.Time = event.TimeOf(time.Now())
	_ = l.await(&entry{line: line}, math.MaxInt, stuckTimeout) // a failure stands as a problem
}

// Sync waits a while for all that has been decided to be on disk and signed.
func (l *AccessLog) Sync() { _ = l.await(&entry{}, math.MaxInt, stuckTimeout) }

// take writes a batch, in the order of the decisions.
func (l *AccessLog) take(batch []entry, last bool) (again time.Duration) {
	defer l.batches.Add(1)
	now, sign := time.Now(), false
	for i := range batch {
		e := &batch[i]
		if e.queuedAt = now; e.written != nil && e.op == "" {
			sign = true
			l.releaseUpTo(now)
		}
		if l.buffer.passes(e) || !l.buffer.add(*e) {
			l.write(e)
		}
		l.release()
	}
	if l.releaseUpTo(now.Add(-maxHoldTime)); last {
		l.releaseUpTo(now)
	} else if len(batch) >= largeBatch && len(l.waiting) == 0 && now.Sub(l.flushedAt) < gatherTime {
		return gatherTime // more will share the sync
	}
	l.flush(sign)
	if dropped := l.dropped.Swap(0); dropped > 0 {
		l.writer.Lose(dropped, event.Time(l.droppedSince.Swap(0)), "its disk did not answer")
	}
	if last {
		l.report(l.writer.Close())
	} else {
		l.tidy()
	}
	if checkpoint := l.writer.Checkpoint(); checkpoint != l.witnessed && (last || now.Sub(l.witnessedAt) >= witnessInterval) {
		l.witnessed, l.witnessedAt = checkpoint, now
		l.opts.Witness(checkpoint, l.writer.Size())
	}
	switch {
	case l.failure != nil:
		return 4 * gatherTime
	case len(l.buffer.held) > 0 || l.writer.Unfinished():
		return gatherTime
	}
	return min(witnessInterval, max(time.Second, l.writer.TidyInterval()))
}

// releaseUpTo writes the entries that have been held back since some time or longer.
func (l *AccessLog) releaseUpTo(since time.Time) {
	for _, e := range l.buffer.overdue(since) {
		l.write(&e)
	}
	l.release()
}

func (l *AccessLog) release() {
	for len(l.buffer.held) > 0 {
		next, ready := l.buffer.next()
		if !ready {
			return
		}
		l.write(&next)
	}
}

func (l *AccessLog) write(e *entry) {
	earlier := int64(0)
	if len(l.unfinished) > 0 {
		earlier = l.unfinished[e.order]
		delete(l.unfinished, e.order)
	}
	switch {
	case e.line != nil:
		l.writer.Append(e.line)
	case e.step != nil:
		l.describe(&l.line, e)
		l.line.Repeats = earlier
		if l.writer.Append(&l.line); e.stage == guard.Started {
			l.unfinished[e.order] = l.line.Seq
		}
	}
	if e.written != nil {
		l.waiting = append(l.waiting, e.written)
	}
	if l.writer.Buffered() > maxBatchBytes {
		l.flush(false)
	}
}

func (l *AccessLog) flush(sign bool) {
	before := l.writer.Size()
	l.flushedAt = time.Now()
	err := l.writer.Flush(sign)
	if err != nil {
		maps.DeleteFunc(l.unfinished, func(_ uint64, seq int64) bool { return seq > before })
	}
	l.report(err)
}

// report tells those who wait, and the administrator, how a write has ended.
func (l *AccessLog) report(err error) {
	was := l.failure
	if l.failure = err; err != nil {
		l.failure = fmt.Errorf("the access log %s cannot be written: %w", l.opts.Dir, err)
	}
	if err != nil && was == nil {
		l.raise(err)
	} else if err == nil && (was != nil || l.stuckAt.Swap(0) != 0) {
		problem.Clear(l.opts.Logger, "access-log", "the access log is being written again")
	}
	if tampering := l.writer.Tampering(); tampering != nil {
		problem.Raise(l.opts.Logger, "access-log:damaged", hint.With(tampering,
			"the log goes on in a new file; 'lascofs access verify' says what is wrong, and no other program should rotate or edit the files"))
	}
	for _, written := range l.waiting {
		written <- l.failure
	}
	l.waiting = l.waiting[:0]
}

func (l *AccessLog) raise(cause error) {
	effect := "operations go unlogged"
	if l.opts.Required {
		effect = "every operation fails"
	}
	problem.Raise(l.opts.Logger, "access-log", hint.With(fmt.Errorf("the access log %s cannot be written, so %s: %w", l.opts.Dir, effect, cause),
		"make room for it, or mend its disk; it resumes by itself, and notes the gap"))
}

func (l *AccessLog) tidy() {
	if ended, err := l.writer.Tidy(); err != nil {
		problem.Raise(l.opts.Logger, "access-log:tidy", hint.With(fmt.Errorf("old files of the access log %s cannot be compressed or dropped: %w", l.opts.Dir, err),
			"make room for them; it is tried again within an hour"))
	} else if ended {
		problem.Clear(l.opts.Logger, "access-log:tidy", "old files of the access log are compressed and dropped again")
	}
}

// Close writes and signs what is queued.
func (l *AccessLog) Close() {
	if !l.queue.close() {
		l.raise(errors.New("its last entries could not be written in time"))
	}
}
