package decisionlog

import (
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
)

const (
	queueLength = 4096
	// closePatience is how long a stuck sink can hold up the end of a mount.
	closePatience = 2 * time.Second
)

// outlet feeds a sink from a goroutine of its own. What the sink cannot take is dropped and counted.
type outlet struct {
	sink    sink
	queue   chan entry
	reopens chan struct{}
	done    chan struct{}

	lost    atomic.Int64
	trouble atomic.Pointer[error]
	// admitted is the part of lost that the sink has been told of.
	admitted int64
	// complain is told when the sink starts to fail.
	complain func(error)
}

func newOutlet(s sink, complain func(error)) *outlet {
	o := &outlet{
		sink: s, complain: complain,
		queue: make(chan entry, queueLength), reopens: make(chan struct{}, 1), done: make(chan struct{}),
	}
	go o.run()
	return o
}

func (o *outlet) offer(e entry) {
	select {
	case o.queue <- e:
	default:
		o.lost.Add(1)
	}
}

func (o *outlet) run() {
	defer close(o.done)
	for {
		select {
		case <-o.reopens:
			if err := o.sink.reopen(); err != nil {
				o.write(&notice{time: event.TimeOf(time.Now()), severity: slog.LevelError, message: err.Error()})
			}
		case e, more := <-o.queue:
			if !more {
				_ = o.sink.close() // each line has been written by now
				return
			}
			if !o.write(e) {
				o.lost.Add(1)
			} else if len(o.queue) == 0 {
				o.admitLosses()
			}
		}
	}
}

func (o *outlet) write(e entry) bool {
	err := o.sink.write(e)
	if err == nil {
		o.trouble.Store(nil)
	} else if o.trouble.Swap(&err) == nil {
		o.complain(err)
	}
	return err == nil
}

func (o *outlet) admitLosses() {
	lost := o.lost.Load()
	if lost == o.admitted {
		return
	}
	message := fmt.Sprintf("the log lost %s while it was stuck or failing", report.Count(lost-o.admitted, "line"))
	if o.write(&notice{time: event.TimeOf(time.Now()), severity: slog.LevelError, message: message}) {
		o.admitted = lost
	}
}

func (o *outlet) close() {
	close(o.queue)
	select {
	case <-o.done:
	case <-time.After(closePatience):
	}
}
