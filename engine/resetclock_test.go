package engine_test

import (
	"testing"
	"time"
)

func TestResetClockBringsTheWindowsBack(t *testing.T) {
	for name, c := range map[string]struct {
		method, verdict string
		// recent is how long ago the last read counts as having been, after the reset.
		recent time.Duration
	}{"a refused step": {"burn", "n", 30 * time.Minute}, "a recorded step": {"read", "y", 0}} {
		t.Run(name, func(t *testing.T) {
			e, now := start(t, oncePerHour), time.Now()
			expect(t, e.Decide, at(now.Add(-30*time.Minute), "read"), "y")
			expect(t, e.Decide, at(now.AddDate(10, 0, 0), c.method), c.verdict)
			if err := e.ResetClock(); err != nil || len(e.Warnings()) > 0 {
				t.Fatalf("got %v, and the warnings %q", err, e.Warnings())
			}
			now = time.Now()
			expect(t, e.Decide, at(time.Time{}, "read"), "n")
			expect(t, e.Check, at(now.Add(50*time.Minute-c.recent), "read"), "n")
			expect(t, e.Check, at(now.Add(70*time.Minute-c.recent), "read"), "y")
		})
	}
}
