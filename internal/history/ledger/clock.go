package ledger

import (
	"fmt"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

// minTime is earlier than every step.
const minTime = -event.Forever

// tolerableSkew is how far the history's time may be ahead of the clock without a warning.
const tolerableSkew = time.Minute

func systemTime() event.Time { return event.TimeOf(time.Now()) }

// now returns the time for a step: the clock's, unless that would put it at or before an earlier step of any host.
func (l *Ledger) now() event.Time { return max(l.opts.Now(), l.clock.Add(1)) }

// notBefore returns the time for a step that brings its own. As in a trace, equal times stay equal.
func (l *Ledger) notBefore(t event.Time) event.Time {
	if t < l.clock {
		return l.clock.Add(1)
	}
	return t
}

// date gives a step its time. If the history is ahead of the clock, the step's events also get the clock's time.
func (l *Ledger) date(step *event.Step, ownTime bool) {
	if ownTime {
		step.Time = l.notBefore(step.Time)
		return
	}
	wall := l.opts.Now()
	if step.Time = max(wall, l.clock.Add(1)); step.Time <= wall.Add(time.Second) {
		return
	}
	for i := range step.Events {
		step.Events[i].Params = step.Events[i].Params.With(event.ParamWallTime, wall.Value())
	}
}

// ClockAhead returns an error if the history's time has got ahead of the clock.
func (l *Ledger) ClockAhead() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.clockAhead()
}

func (l *Ledger) clockAhead() error {
	if l.clock <= l.opts.Now().Add(tolerableSkew) {
		return nil
	}
	return hint.With(fmt.Errorf("the history is ahead of this host's clock, so windows and deadlines stand still until %s",
		l.clock.Go().Format(time.RFC3339)),
		"check the clock of each host that uses the history; if this one is right, run 'lascofs history reset-clock'")
}

// checkClock keeps a problem standing for as long as the history's time is ahead of the clock.
func (l *Ledger) checkClock() {
	err := l.clockAhead()
	if err != nil && !l.clockBehind {
		problem.Raise(l.opts.Logger, "clock", err)
	} else if err == nil && l.clockBehind {
		problem.Clear(l.opts.Logger, "clock", "the clock has caught up with the history")
	}
	l.clockBehind = err != nil
}
