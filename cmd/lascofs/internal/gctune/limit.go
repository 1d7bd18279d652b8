package gctune

import (
	"math"
	"os"
	"path"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Limit keeps a batch command within the memory that the process may have. Once more than half of that is live, it
// calls exhausted from another goroutine. The other half is room for garbage and for growing tables. Without it the
// runtime would crash or the kernel would kill the process. Call Limit before Batch, which maps heap in advance.
func Limit(exhausted func(availableBytes uint64)) {
	if disabled() {
		return
	}
	available := min(rlimitRoom(unix.RLIMIT_AS, "VmSize"), rlimitRoom(unix.RLIMIT_DATA, "VmData"), cgroupLimit(), physicalMemory())
	debug.SetMemoryLimit(int64(available / 8 * 5))
	var check func(struct{})
	check = func(struct{}) {
		if readHeap().live > available/2 {
			exhausted(available)
			return
		}
		runtime.AddCleanup(new(*byte), check, struct{}{}) // runs after the next collection
	}
	check(struct{}{})
}

const unlimited = math.MaxInt64

// rlimitRoom returns what is left of a resource limit, whose use so far is a line of /proc/self/status.
func rlimitRoom(resource int, usageKey string) uint64 {
	var limit unix.Rlimit
	if unix.Getrlimit(resource, &limit) != nil || limit.Cur == unix.RLIM_INFINITY {
		return unlimited
	}
	status, _ := os.ReadFile("/proc/self/status") // without it, nothing counts as used
	_, rest, _ := strings.Cut(string(status), "\n"+usageKey+":")
	number, _, _ := strings.Cut(rest, "kB")
	usedKiB, _ := strconv.ParseUint(strings.TrimSpace(number), 10, 64)
	const alreadyMapped = 32 * mebibyte // of the heap: it counts as used, and is still empty
	return max(limit.Cur, usedKiB<<10) - usedKiB<<10 + alreadyMapped
}

// cgroupLimit returns the least limit on the process's cgroup and those above it, in either version of the hierarchy.
func cgroupLimit() uint64 {
	memberships, _ := os.ReadFile("/proc/self/cgroup")
	least := uint64(unlimited)
	for line := range strings.Lines(string(memberships)) {
		root, file := "/sys/fs/cgroup", "memory.max"
		group, found := strings.CutPrefix(line, "0::")
		if !found {
			root, file = "/sys/fs/cgroup/memory", "memory.limit_in_bytes"
			_, group, found = strings.Cut(line, ":memory:")
		}
		for dir := path.Join(root, strings.TrimSpace(group)); found && strings.HasPrefix(dir, root); dir = path.Dir(dir) {
			text, _ := os.ReadFile(path.Join(dir, file))
			if limit, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 63); err == nil {
				least = min(least, limit)
			}
		}
	}
	return least
}

func physicalMemory() uint64 {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return unlimited
	}
	return uint64(info.Totalram+info.Totalswap) * uint64(info.Unit) //nolint:unconvert // the fields have 32 bits on some machines
}
