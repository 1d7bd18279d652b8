package ledger

import (
	"context"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
)

const (
	// retryEvery is how often work is tried again while the store fails.
	retryEvery = 500 * time.Millisecond
	// longestSleep bounds how late a deadline is noticed after the clock is set forward or the machine wakes.
	longestSleep = 10 * time.Second
)

// keepHouse does the work that no caller waits for.
func (l *Ledger) keepHouse(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for wake := l.wake; ; {
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-timer.C:
		}
		sleep, failing := l.doChores()
		if wake = l.wake; failing {
			wake, sleep = nil, retryEvery
		}
		timer.Reset(sleep)
	}
}

func (l *Ledger) doChores() (sleep time.Duration, failing bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error // each is logged where it arises
	if l.behind || l.stale || l.needsProbe() {
		l.behind = false
		err = l.catchUp()
	}
	if err == nil && !l.opts.NoTimer && l.deadlinePassed(l.now()) {
		err = l.retry(func() error {
			if now := l.now(); l.deadlinePassed(now) {
				return l.reportMissed(now)
			}
			return nil
		})
	}
	if err == nil {
		l.payOwed()
		err = l.rejoin()
	}
	l.endDoubts(func(d *doubt) bool { return d.foreign && time.Since(d.since) > doubtFor }, true)
	if err == nil && l.pruner.due() {
		_ = l.prune()
	}
	l.checkClock()
	l.alarm = l.nextAlarm()
	now := l.opts.Now()
	return time.Duration(min(l.alarm, now.Add(longestSleep))-now) + 1, err != nil || len(l.owed) > 0 && l.trouble != nil
}

func (l *Ledger) nextAlarm() event.Time {
	if l.opts.NoTimer {
		return event.Forever
	}
	return l.matcher.NextDeadline()
}

func (l *Ledger) wakeIfNeeded() {
	passedOver := len(l.overdue) > 0 && !l.opts.NoTimer
	if l.behind || l.stale || l.trouble != nil || passedOver || l.pruner.due() || l.nextAlarm() < l.alarm ||
		l.roster.own() != l.declared {
		l.wakeUp()
	}
}

func (l *Ledger) wakeUp() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}
