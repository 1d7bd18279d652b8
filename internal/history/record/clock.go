package record

import (
	"cmp"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// ResetClock takes the history's time back, after a wrong clock has dated records in the future.
type ResetClock struct {
	// To is the right time, or 0 for the time of this record.
	To event.Time
	By string
}

// Kind implements Body.
func (*ResetClock) Kind() Kind { return KindResetClock }

// Target returns the right time, given the time of the body's record.
func (r *ResetClock) Target(recorded event.Time) event.Time { return cmp.Or(r.To, recorded) }

func (r *ResetClock) encode(e *encoder) {
	e.time(r.To)
	e.text(r.By)
}

func (r *ResetClock) decode(c *cursor) { *r = ResetClock{To: c.time(), By: c.text()} }

// ClockResets counts the ResetClock records.
func (a *Amendments) ClockResets() int { return len(a.resets) }

// clockReset redates the records before a number.
type clockReset struct {
	before uint64
	to     event.Time
}

// apply dates a record of the future one nanosecond past the right time for each of its number, so order is kept.
func (c clockReset) apply(r *Record) {
	if r.Seq >= c.before || r.Time <= c.to {
		return
	}
	was := r.Time
	r.Time = min(was, c.to+event.Time(r.Seq))
	if step, ok := r.Body.(*Step); ok {
		if step.Time = r.Time; step.Expires != event.Forever {
			step.Expires = r.Time + (step.Expires - was)
		}
	}
}
