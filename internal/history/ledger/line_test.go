package ledger

import (
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/store"
)

func TestTheLineTurnsAndDropsTheIdle(t *testing.T) {
	for appends, want := range map[string]string{"abc": "abc", "abca": "bca", "abcb": "cb", "abcc": "c", "abad": "bad"} {
		var n line
		for _, host := range appends {
			n.appended(string(host))
		}
		if got := strings.Join(n.hosts, ""); got != want {
			t.Errorf("after %s the line is %s, want %s", appends, got, want)
		}
	}
}

func TestAHostWaitsOnlyOnceForOneThatHasNothingToWrite(t *testing.T) {
	memory := new(store.Memory)
	a, b := start(t, share(memory), wall, Options{Host: "a"}), start(t, share(memory), wall, Options{Host: "b"})
	b.expect("bob", "read", "acme", "y")
	a.expect("ann", "read", "acme", "y")
	started := time.Now()
	a.locked(func(l *Ledger) { l.line.appendTakes, l.line.movedAt = time.Hour, started })
	if a.expect("cy", "read", "acme", "y"); time.Since(started) < longestTurn {
		t.Error("it did not give way")
	}
	a.await("the other to be out of line", func(l *Ledger) bool { return len(l.line.hosts) == 1 })
}
