package creds

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// OnDisposableThread runs f on a thread that ends with it. The main thread will not do: it cannot end, and /proc/self
// describes it.
func OnDisposableThread(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			f()
			return
		}
		OnDisposableThread(f)
		runtime.UnlockOSThread()
	}()
	<-done
}
