package conn

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestARequestWaitsOnlyForEarlierOnesAndNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := arrivals{highest: 2, missing: map[uint64]time.Time{}}
		for _, unique := range []uint64{4, 8, 12} {
			a.note(unique)
		}
		if a.missingBefore(4) || !a.missingBefore(8) {
			t.Error("want 8 to wait for 6, and 4 for nothing")
		}
		if a.note(6); a.missingBefore(8) || !a.missingBefore(12) {
			t.Error("want 12 to wait for 10, and 8 for nothing")
		}
		if time.Sleep(2 * arrivalTimeout); a.missingBefore(12) {
			t.Error("10 is still waited for")
		}
	})
}

func TestAnInterruptMayOvertakeItsRequest(t *testing.T) {
	c := Conn{interrupts: interrupts{waits: map[uint64]lockWait{}}}
	c.interrupts.deliver(4)
	c.interrupts.expect(4)
	c.interrupts.expect(6)
	if c.LockWaitContext(4).Err() == nil || c.LockWaitContext(6).Err() != nil {
		t.Error("want only the first wait interrupted")
	}
}
