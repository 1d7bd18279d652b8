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

// runMaintenance does the work that no caller waits for.
func (l *Ledger) runMaintenance(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for wake := l.wake; ; {
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-timer.C:
		}
		sleep, failing := l.maintain()
		if wake = l.wake; failing {
			wake, sleep = nil, retryEvery
		}
		timer.Reset(sleep)
	}
}

func (l *Ledger) maintain() (sleep time.Duration, failing bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error // each is logged where it arises
	if l.behind || l.stale || l.needsProbe() {
		l.behind = false
		err = l.catchUp(context.Background())
	}
	if err == nil && !l.opts.NoTimer {
		err = l.retryOnConflict(func() (bool, error) { return l.reportMissed(context.Background(), l.now()) })
	}
	if err == nil {
		l.flushOutcomes()
		err = l.rejoin()
	}
	l.resolvePendingIf(func(p *pendingStep) bool { return p.foreign && time.Since(p.since) > foreignPendingTimeout }, true)
	l.publishMissed()
	if (err == nil && l.pruner.due() || l.snapshotDue()) && l.longJob.TryLock() {
		l.goroutines.Go(l.compact)
	}
	l.checkClock()
	l.nextWake = l.nextDeadline()
	now := l.opts.Now()
	return time.Duration(min(l.nextWake, now.Add(longestSleep))-now) + 1, err != nil || len(l.unflushed) > 0 && l.storeErr != nil
}

// compact prunes the history and writes a snapshot, as far as those are due. It releases longJob.
func (l *Ledger) compact() {
	defer l.wakeUp() // more may have become due
	defer l.longJob.Unlock()
	l.mu.Lock()
	if l.pruner.due() {
		_ = l.prune()
	}
	l.mu.Unlock()
	l.saveSnapshot()
}

func (l *Ledger) nextDeadline() event.Time {
	if l.opts.NoTimer {
		return event.Forever
	}
	return l.matcher.NextDeadline()
}

func (l *Ledger) wakeIfNeeded() {
	overdue := len(l.overdue) > 0 && !l.opts.NoTimer
	if l.behind || l.stale || l.storeErr != nil || overdue || l.pruner.due() || l.snapshotDue() || l.nextDeadline() < l.nextWake ||
		l.hosts.own() != l.declared {
		l.wakeUp()
	}
}

func (l *Ledger) wakeUp() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}
