package gctune

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestGarbageIsBoundedForEveryShapeOfHeap(t *testing.T) {
	for name, c := range map[string]struct{ live, scannable, minMiB, maxMiB uint64 }{
		"empty":            {0, 0, 4, 6},
		"idle":             {1, 1, 4, 6},
		"many policies":    {7, 7, 20, 25},
		"many nodes":       {400, 400, 200, 230},
		"a million keys":   {150, 2, 16, 30},
		"ten million keys": {1500, 2, 150, 200},
	} {
		live := c.live * mebibyte
		percent := uint64(serving.gcPercent(heap{live, c.scannable * mebibyte}))
		goal := max(live+live*percent/100, runtimeMinHeap*percent/100)
		if garbage := (goal - live) / mebibyte; garbage < c.minMiB || garbage > c.maxMiB {
			t.Errorf("%s: %d MiB of garbage, want %d to %d", name, garbage, c.minMiB, c.maxMiB)
		}
	}
}

func TestThePaceFollowsAGrowingHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	var d Daemon
	d.Replaying(0)
	d.Serving()
	keys := make([]byte, 256*mebibyte) // never touched, so it takes no memory
	defer runtime.KeepAlive(keys)

	sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		runtime.GC()
		if metrics.Read(sample); sample[0].Value.Uint64() < 20 {
			return
		}
	}
	t.Errorf("GOGC is still %d with a large heap that has no pointers", sample[0].Value.Uint64())
}
