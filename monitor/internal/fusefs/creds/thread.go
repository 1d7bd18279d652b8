package creds

import (
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// MayKeepSetgid reports whether a calling thread is in a group, or privileged enough not to need it. Of a thread that
// cannot be seen, such as one in another pid namespace, only its uid and primary group are known.
func MayKeepSetgid(tid, uid, gid, group uint32) bool {
	if gid == group {
		return true
	}
	status, err := readProc(tid, "status")
	if err != nil {
		return uid == 0
	}
	field := func(name string) string {
		_, rest, _ := strings.Cut(string(status), "\n"+name+":\t")
		value, _, _ := strings.Cut(rest, "\n")
		return value
	}
	// Anyone has every capability in a user namespace of their own, so only root's count.
	effective, _ := strconv.ParseUint(field("CapEff"), 16, 64)
	return uid == 0 && effective&(1<<unix.CAP_FSETID) != 0 ||
		slices.Contains(strings.Fields(field("Groups")), strconv.FormatUint(uint64(group), 10))
}

// SyscallOf returns the number of the system call in which a calling thread waits, if that can be seen.
func SyscallOf(tid uint32) (number int, known bool) {
	for range 1000 {
		state, _ := readProc(tid, "syscall")
		if first, _, _ := strings.Cut(string(state), " "); first != "running\n" {
			number, err := strconv.Atoi(first)
			return number, err == nil
		}
		time.Sleep(time.Millisecond) // it has sent its request, and is about to wait
	}
	return 0, false
}

func readProc(tid uint32, name string) ([]byte, error) {
	return os.ReadFile("/proc/" + strconv.FormatUint(uint64(tid), 10) + "/" + name)
}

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
