package conn

import (
	"runtime"
	"sync"
	"time"
)

const (
	// maxWorkers keeps well below the number of threads at which Go gives up.
	maxWorkers = 4096
	// patience is how long requests may go unheard before another worker is called.
	patience = time.Millisecond
	// retirement is how long a spare worker waits to be called.
	retirement = 5 * time.Second

	// A change of caller raises the crowding by a turn, and any other request lowers it by one.
	turn, crowdedAbove, maxCrowding = 4, 12, 64
)

// crew decides how many workers listen to the kernel.
type crew struct {
	work  func()
	calls chan struct{} // to spare workers
	alarm chan struct{} // to the watchman

	sync.Mutex
	workers, listeners, maxListeners int
	taken                            uint64
	lastCaller                       uint32
	crowding                         int
	watching                         bool
}

func (c *crew) start(work func(), ended <-chan struct{}) {
	c.work, c.calls, c.alarm = work, make(chan struct{}), make(chan struct{}, 1)
	c.maxListeners = min(runtime.NumCPU()+1, 16)
	c.Lock()
	defer c.Unlock()
	c.call()
	go c.watch(ended)
}

// call adds a listener. The lock is held.
func (c *crew) call() {
	select {
	case c.calls <- struct{}{}:
	default:
		if c.workers == maxWorkers {
			return
		}
		c.workers++
		go c.work()
	}
	c.listeners++
}

// crowded reports whether several callers are at work.
func (c *crew) crowded() bool {
	c.Lock()
	defer c.Unlock()
	return c.crowding > crowdedAbove
}

// took notes that a listener has a request, from a thread or, with 0, from the kernel itself.
func (c *crew) took(caller uint32) {
	c.Lock()
	defer c.Unlock()
	c.listeners--
	c.taken++
	if caller != 0 && caller != c.lastCaller {
		c.lastCaller, c.crowding = caller, min(c.crowding+turn, maxCrowding)
	} else {
		c.crowding = max(c.crowding-1, 0)
	}
	if c.listeners == 0 && c.crowding > crowdedAbove {
		c.call()
	}
	if !c.watching {
		c.watching = true
		c.alarm <- struct{}{}
	}
}

// rejoin makes a worker a listener again, as soon as one is needed. It returns false if the worker should end.
func (c *crew) rejoin() bool {
	c.Lock()
	if c.listeners == 0 || c.crowding > crowdedAbove && c.listeners < c.maxListeners {
		c.listeners++
		c.Unlock()
		return true
	}
	c.Unlock()
	select {
	case <-c.calls:
		return true
	case <-time.After(retirement):
		c.Lock()
		defer c.Unlock()
		c.workers--
		return false
	}
}

// watch calls a worker whenever all have been busy for too long. It sleeps while the mount is idle.
func (c *crew) watch(ended <-chan struct{}) {
	for {
		select {
		case <-ended:
			return
		case <-c.alarm:
		}
		for seen, busy := uint64(0), true; busy; {
			time.Sleep(patience)
			seen, busy = c.inspect(seen)
		}
	}
}

func (c *crew) inspect(seen uint64) (taken uint64, busy bool) {
	c.Lock()
	defer c.Unlock()
	if c.taken == seen {
		if c.listeners == 0 {
			c.call()
		} else {
			c.watching = false
		}
	}
	return c.taken, c.watching
}
