package ledger

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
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

// checkClock warns, once each time, that the history's time has got ahead of the clock.
func (l *Ledger) checkClock() {
	ahead := l.clock > l.opts.Now().Add(tolerableSkew)
	if ahead && !l.clockBehind && !l.opts.NoTimer {
		l.opts.Logger.Warn("the history is ahead of this host's clock, so windows and deadlines stand still until that catches up",
			"until", l.clock.Go().Format(time.RFC3339), "hint", "check the clock of each host that uses the history")
	}
	l.clockBehind = ahead
}
