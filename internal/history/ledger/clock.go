package ledger

import (
	"time"

	"github.com/lascofs/lascofs/internal/engine/system"
)

// beginning is earlier than every step.
const beginning = -system.Forever

func systemTime() system.Time { return system.TimeOf(time.Now()) }

// now returns the time for a step: the clock's, unless that would put it at or before an earlier step of any host.
func (l *Ledger) now() system.Time { return max(l.opts.Now(), l.clock.Add(1)) }

// notBefore returns the time for a step that brings its own. As in a trace, equal times stay equal.
func (l *Ledger) notBefore(t system.Time) system.Time {
	if t < l.clock {
		return l.clock.Add(1)
	}
	return t
}
