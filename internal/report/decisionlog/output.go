package decisionlog

import (
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/report/async"
)

const (
	queueLength = 4096
	// closeTimeout is how long a stuck sink can hold up the end of a mount.
	closeTimeout = 2 * time.Second
	// retryInterval is how often a failing sink is offered the count of the lost lines.
	retryInterval = time.Second
)

// output feeds a sink from a goroutine of its own. What the sink cannot take is dropped and counted.
type output struct {
	sink         sink
	queue        *async.Writer[entry]
	reopenWanted atomic.Bool

	lost    atomic.Int64
	trouble atomic.Pointer[error]
	// reported is the part of lost that the sink has been told of.
	reported int64
	retrying atomic.Bool
	// complain is told when the sink starts to fail.
	complain func(error)
}

func newOutput(s sink, complain func(error)) *output {
	o := &output{sink: s, complain: complain}
	o.queue = async.Start(queueLength, o.take, func() { o.reportLosses(); _ = s.close() }) // a failed write has been counted
	return o
}

func (o *output) offer(e entry) {
	if !o.queue.Offer(e) {
		o.lost.Add(1)
	}
}

func (o *output) reopen() {
	o.reopenWanted.Store(true)
	o.queue.Offer(nil) // if the queue is full, the next entry does as well
}

// take writes an entry. A nil one only wakes the goroutine.
func (o *output) take(e entry, idle bool) {
	if o.reopenWanted.Swap(false) {
		if err := o.sink.reopen(); err != nil {
			o.write(&notice{time: event.TimeOf(time.Now()), severity: slog.LevelError, message: err.Error()})
		}
	}
	if e != nil && !o.write(e) {
		o.lost.Add(1)
	} else if idle {
		o.reportLosses()
	}
	if o.lost.Load() != o.reported && !o.retrying.Swap(true) {
		time.AfterFunc(retryInterval, func() { o.retrying.Store(false); o.queue.Offer(nil) })
	}
}

func (o *output) write(e entry) bool {
	err := o.sink.write(e)
	if err == nil {
		o.trouble.Store(nil)
	} else if o.trouble.Swap(&err) == nil {
		o.complain(err)
	}
	return err == nil
}

func (o *output) reportLosses() {
	lost := o.lost.Load()
	if lost == o.reported {
		return
	}
	message := fmt.Sprintf("the log lost %s while it was stuck or failing", report.Count(lost-o.reported, "line"))
	if o.write(&notice{time: event.TimeOf(time.Now()), severity: slog.LevelError, message: message}) {
		o.reported = lost
	}
}

func (o *output) close() { o.queue.Close(closeTimeout) }
