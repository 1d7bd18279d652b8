package ledger

import (
	"slices"
	"time"
)

// maxYield bounds how long a host is waited for, however slow the store has been.
const maxYield = 200 * time.Millisecond

// writerRotation has busy hosts take turns, with no messages of its own. If all appended at once, all but one would lose, and a
// lost transaction costs the store as much as one that wins.
//
// Each host works out the same order from the log: whoever appends goes to the back, and those who were ahead of it are
// taken to have nothing to write. A host that is not in the rotation goes at once. Only speed depends on any of this.
type writerRotation struct {
	hosts   []string
	movedAt time.Time
	// appendTime is a moving average.
	appendTime time.Duration
	timer      *time.Timer
}

func (w *writerRotation) appended(host string) {
	if place := slices.Index(w.hosts, host); place >= 0 {
		w.hosts = slices.Delete(w.hosts, 0, place+1)
	}
	w.hosts, w.movedAt = append(w.hosts, host), time.Now()
}

func (w *writerRotation) timed(took time.Duration) {
	w.appendTime += (min(took, maxYield) - w.appendTime) / 4
}

// mustYield reports whether it is another host's turn to append. If so, it arranges a broadcast for the end of that turn.
func (l *Ledger) mustYield() bool {
	w := &l.rotation
	ahead := slices.Index(w.hosts, l.hosts.self)
	if ahead <= 0 || l.queued == 0 {
		return false
	}
	left := time.Duration(ahead)*min(3*w.appendTime, maxYield) - time.Since(w.movedAt)
	if left <= 0 {
		return false
	}
	if w.timer != nil {
		w.timer.Stop()
	}
	w.timer = time.AfterFunc(left, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.writerIdle.Broadcast()
	})
	return true
}
