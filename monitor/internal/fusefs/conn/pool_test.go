package conn

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAUsersSurplusRequestsWaitInOrder(t *testing.T) {
	var q userQueues
	for range maxPerUser {
		q.enter(1, nil)
	}
	request := []byte("a")
	first := q.enter(1, request)
	request[0] = 'b' // the worker reads its next request into the same place
	if second := q.enter(1, request); first || second || !q.enter(2, nil) {
		t.Fatal("want the first user's requests held back, and not the second's")
	}
	if got := string(q.next(1)) + string(q.next(1)) + string(q.next(1)); got != "ab" || !q.enter(1, nil) {
		t.Errorf("the requests that waited are %q", got)
	}
}

// withPool runs a test in fake time, with workers that only get counted.
func withPool(t *testing.T, test func(t *testing.T, c *workerPool, workers func() int32)) {
	synctest.Test(t, func(t *testing.T) {
		var c workerPool
		var started atomic.Int32
		ended := make(chan struct{})
		c.start(func() { started.Add(1) }, ended)
		test(t, &c, func() int32 { synctest.Wait(); return started.Load() })
		time.Sleep(3 * stallTimeout)
		close(ended)
	})
}

func TestOneCallerHasOneWorkerUntilARequestBlocks(t *testing.T) {
	withPool(t, func(t *testing.T, c *workerPool, workers func() int32) {
		for range 100 {
			c.received(7)
			time.Sleep(stallTimeout / 10)
			c.rejoin()
		}
		if workers() != 1 {
			t.Errorf("%d workers for quick requests", workers())
		}
		c.received(7)
		time.Sleep(100 * stallTimeout)
		if workers() != 2 {
			t.Errorf("%d workers while one request blocks", workers())
		}
		c.received(7)
		c.rejoin()
		if c.rejoin() {
			t.Error("the spare worker did not end")
		}
	})
}

func TestCallersWhoTakeTurnsAlwaysFindAListener(t *testing.T) {
	withPool(t, func(t *testing.T, c *workerPool, workers func() int32) {
		for caller := range uint32(10) {
			c.received(1 + caller)
			c.rejoin()
		}
		for caller := range uint32(50) {
			if c.received(1 + caller); c.listeners == 0 {
				t.Fatalf("nobody listens, with %d workers", workers())
			}
		}
	})
}
