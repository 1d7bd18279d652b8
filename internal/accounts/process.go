package accounts

import (
	"bytes"
	"os"
	"strconv"
	"sync"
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
	group := statusField(thread, "Tgid")
	pid, ok := parseID(string(group))
	if !ok {
		return thread, "unknown"
	}
	// The name in brackets may hold anything. The start time is the 20th field after it.
	stat, _ := os.ReadFile(procPath(pid, "stat"))
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) < 20 {
		return pid, "unknown"
	}
	return pid, string(group) + "@" + string(fields[19]) + "." + boot()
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
	return "/proc/" + strconv.FormatUint(uint64(pid), 10) + "/" + file
}

func parseID(text string) (uint32, bool) {
	id, err := strconv.ParseUint(text, 10, 32)
	return uint32(id), err == nil
}
