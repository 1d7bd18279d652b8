package ledger

import (
	"slices"
	"time"
)

// longestTurn bounds how long a host is waited for, however slow the store has been.
const longestTurn = 200 * time.Millisecond

// line has busy hosts take turns, with no messages of its own. If all appended at once, all but one would lose, and a
// lost transaction costs the store as much as one that wins.
//
// Each host works out the same line from the log: whoever appends goes to the back, and those who were ahead of it are
// taken to have nothing to write. A host that is not in line goes at once. Only speed depends on any of this.
type line struct {
	hosts   []string
	movedAt time.Time
	// appendTakes is a moving average.
	appendTakes time.Duration
	alarm       *time.Timer
}

func (n *line) appended(host string) {
	if place := slices.Index(n.hosts, host); place >= 0 {
		n.hosts = slices.Delete(n.hosts, 0, place+1)
	}
	n.hosts, n.movedAt = append(n.hosts, host), time.Now()
}

func (n *line) timed(took time.Duration) {
	n.appendTakes += (min(took, longestTurn) - n.appendTakes) / 4
}

// giveWay reports whether it is another host's turn to append. If so, it sees to a broadcast when that is over.
func (l *Ledger) giveWay() bool {
	n := &l.line
	ahead := slices.Index(n.hosts, l.roster.self)
	if ahead <= 0 || l.queued == 0 {
		return false
	}
	left := time.Duration(ahead)*min(3*n.appendTakes, longestTurn) - time.Since(n.movedAt)
	if left <= 0 {
		return false
	}
	if n.alarm != nil {
		n.alarm.Stop()
	}
	n.alarm = time.AfterFunc(left, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.turn.Broadcast()
	})
	return true
}
