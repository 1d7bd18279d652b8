package accounts

import (
	"bytes"
	"os"
	"strconv"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Nothing here reads cmdline or environ, which block while their process is in execve, and it may be waiting for us.

// Exe returns the program that a process or thread runs, or "" if that cannot be told. It is never a missing value, so
// that exe != "/usr/bin/backup" holds for a caller who hides.
func Exe(thread uint32) string {
	exe, _ := os.Readlink(procPath(thread, "exe"))
	return exe
}

// Process returns the process that a thread belongs to, and a name for it that no other process has had on any host.
// All that cannot be told share the name "unknown".
func Process(thread uint32) (pid uint32, name string) {
	pid, ok := processOf(thread)
	if !ok {
		return thread, "unknown"
	}
	// The name in brackets may hold anything. The start time is the 20th field after it, and well within the room.
	var room [1024]byte
	stat := readStart(procPath(pid, "stat"), room[:])
	rest := stat[bytes.LastIndexByte(stat, ')')+1:]
	for range 20 {
		_, rest, _ = bytes.Cut(rest, []byte(" "))
	}
	started, _, ok := bytes.Cut(rest, []byte(" "))
	if !ok {
		return pid, "unknown"
	}
	return pid, decimal(pid) + "@" + string(started) + "." + boot()
}

// lastProcess holds guesses, by thread. To check one is much cheaper than to have the kernel write out a status.
var lastProcess [1024]atomic.Uint32

func processOf(thread uint32) (pid uint32, ok bool) {
	last := &lastProcess[thread%uint32(len(lastProcess))]
	for _, guess := range [...]uint32{thread, last.Load()} {
		// Signal 0 is never sent. It fails with ESRCH unless the thread is one of that process.
		if unix.Tgkill(int(guess), int(thread), 0) == nil {
			return guess, true
		}
	}
	pid, ok = parseID(string(statusField(thread, "Tgid")))
	last.Store(pid)
	return pid, ok
}

// readStart returns as much of a file in /proc as fits, or nothing. It spares the extra system calls of os.ReadFile.
func readStart(path string, room []byte) []byte {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil
	}
	n, _ := unix.Read(fd, room)
	_ = unix.Close(fd)
	return room[:max(n, 0)]
}

// Groups returns the supplementary groups of a process or thread, as far as they can be told.
func Groups(thread uint32) (gids []uint32) {
	for field := range bytes.FieldsSeq(statusField(thread, "Groups")) {
		if gid, ok := parseID(string(field)); ok {
			gids = append(gids, gid)
		}
	}
	return gids
}

// statusField cannot be misled by the thread's name, in which the kernel escapes newlines.
func statusField(thread uint32, name string) []byte {
	status, _ := os.ReadFile(procPath(thread, "status"))
	_, field, _ := bytes.Cut(status, []byte("\n"+name+":\t"))
	field, _, _ = bytes.Cut(field, []byte("\n"))
	return field
}

var boot = sync.OnceValue(func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(id[:min(len(id), 8)])
})

func procPath(pid uint32, file string) string {
	return "/proc/" + decimal(pid) + "/" + file
}

func parseID(text string) (uint32, bool) {
	id, err := strconv.ParseUint(text, 10, 32)
	return uint32(id), err == nil
}
