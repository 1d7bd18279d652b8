package ledger

import (
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/store"
)

func TestTheRotationTurnsAndDropsTheIdle(t *testing.T) {
	for appends, want := range map[string]string{"abc": "abc", "abca": "bca", "abcb": "cb", "abcc": "c", "abad": "bad"} {
		var n writerRotation
		for _, host := range appends {
			n.appended(string(host))
		}
		if got := strings.Join(n.hosts, ""); got != want {
			t.Errorf("after %s the rotation is %s, want %s", appends, got, want)
		}
	}
}

func TestAHostWaitsOnlyOnceForOneThatHasNothingToWrite(t *testing.T) {
	memory := new(store.Memory)
	a, b := start(t, share(memory), wall, Options{Host: "a"}), start(t, share(memory), wall, Options{Host: "b"})
	b.expect("bob", "read", "acme", "y")
	a.expect("ann", "read", "acme", "y")
	started := time.Now()
	a.locked(func(l *Ledger) { l.rotation.appendTime, l.rotation.movedAt = time.Hour, started })
	if a.expect("cy", "read", "acme", "y"); time.Since(started) < maxYield {
		t.Error("it did not yield")
	}
	a.await("the other to be out of the rotation", func(l *Ledger) bool { return len(l.rotation.hosts) == 1 })
}
