package accounts

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestEveryThreadOfAProcessGivesItsStartTime(t *testing.T) {
	stat, err := os.ReadFile("/proc/self/stat")
	if err != nil {
		t.Fatal(err)
	}
	want := fmt.Sprintf("%d@%s.%s", os.Getpid(), strings.Fields(string(stat))[21], boot())

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	threads, done := make(chan int), make(chan struct{})
	defer close(done)
	go func() {
		runtime.LockOSThread()
		threads <- unix.Gettid()
		<-done
	}()
	for _, thread := range []uint32{uint32(os.Getpid()), uint32(unix.Gettid()), uint32(<-threads)} {
		lastProcess[thread%uint32(len(lastProcess))].Store(uint32(os.Getppid())) // a wrong guess
		for range 2 {
			if pid, name := Process(thread); int(pid) != os.Getpid() || name != want {
				t.Errorf("thread %d: got %d and %q, want %q", thread, pid, name, want)
			}
		}
	}
	if _, name := Process(0); name != "unknown" {
		t.Errorf("a caller who cannot be seen is %q", name)
	}
}

func TestExe(t *testing.T) {
	if want, _ := os.Executable(); Exe(uint32(os.Getpid())) != want || Exe(0) != "" {
		t.Errorf("got %q and %q", Exe(uint32(os.Getpid())), Exe(0))
	}
}
