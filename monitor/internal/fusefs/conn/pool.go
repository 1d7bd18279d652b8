package conn

import (
	"runtime"
	"sync"
	"time"
)

const (
	// maxWorkers keeps well below the number of threads at which Go gives up.
	maxWorkers = 4096
	// stallTimeout is how long requests may wait unread before another worker is started.
	stallTimeout = time.Millisecond
	// idleTimeout is how long an idle worker waits for work before it exits.
	idleTimeout = 5 * time.Second

	// A change of caller raises the contention by callerChangeWeight, and any other request lowers it by one.
	callerChangeWeight, contendedAbove, maxContention = 4, 12, 64
)

// workerPool decides how many workers listen to the kernel.
type workerPool struct {
	work         func()
	wakeIdle     chan struct{}
	wakeWatchdog chan struct{}

	sync.Mutex
	workers, listeners, maxListeners int
	requests                         uint64
	lastCaller                       uint32
	contention                       int
	watching                         bool
}

func (p *workerPool) start(work func(), ended <-chan struct{}) {
	p.work, p.wakeIdle, p.wakeWatchdog = work, make(chan struct{}), make(chan struct{}, 1)
	p.maxListeners = min(runtime.NumCPU()+1, 16)
	p.Lock()
	defer p.Unlock()
	p.addListener()
	go p.watchdog(ended)
}

// addListener wakes an idle worker or starts a new one. The lock is held.
func (p *workerPool) addListener() {
	select {
	case p.wakeIdle <- struct{}{}:
	default:
		if p.workers == maxWorkers {
			return
		}
		p.workers++
		go p.work()
	}
	p.listeners++
}

// contended reports whether several callers are at work.
func (p *workerPool) contended() bool {
	p.Lock()
	defer p.Unlock()
	return p.contention > contendedAbove
}

// received notes that a listener has a request, from a thread or, with 0, from the kernel itself.
func (p *workerPool) received(caller uint32) {
	p.Lock()
	defer p.Unlock()
	p.listeners--
	p.requests++
	if caller != 0 && caller != p.lastCaller {
		p.lastCaller, p.contention = caller, min(p.contention+callerChangeWeight, maxContention)
	} else {
		p.contention = max(p.contention-1, 0)
	}
	if p.listeners == 0 && p.contention > contendedAbove {
		p.addListener()
	}
	if !p.watching {
		p.watching = true
		p.wakeWatchdog <- struct{}{}
	}
}

// rejoin makes a worker a listener again, as soon as one is needed. It returns false if the worker should end.
func (p *workerPool) rejoin() bool {
	p.Lock()
	if p.listeners == 0 || p.contention > contendedAbove && p.listeners < p.maxListeners {
		p.listeners++
		p.Unlock()
		return true
	}
	p.Unlock()
	select {
	case <-p.wakeIdle:
		return true
	case <-time.After(idleTimeout):
		p.Lock()
		defer p.Unlock()
		p.workers--
		return false
	}
}

// watchdog adds a listener whenever all have been busy for too long. It sleeps while the mount is idle.
func (p *workerPool) watchdog(ended <-chan struct{}) {
	for {
		select {
		case <-ended:
			return
		case <-p.wakeWatchdog:
		}
		for seen, busy := uint64(0), true; busy; {
			time.Sleep(stallTimeout)
			seen, busy = p.inspect(seen)
		}
	}
}

func (p *workerPool) inspect(seen uint64) (requests uint64, busy bool) {
	p.Lock()
	defer p.Unlock()
	if p.requests == seen {
		if p.listeners == 0 {
			p.addListener()
		} else {
			p.watching = false
		}
	}
	return p.requests, p.watching
}
