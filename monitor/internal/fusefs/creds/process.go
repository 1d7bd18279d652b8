package creds

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// procFields is the text of a file in /proc that has a "name:\tvalue" on each line.
type procFields string

func (p procFields) get(name string) string {
	_, rest, _ := strings.Cut(string(p), "\n"+name+":\t")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

func (p procFields) numbers(name string) (numbers []uint32) {
	for field := range strings.FieldsSeq(p.get(name)) {
		if number, err := strconv.ParseUint(field, 10, 32); err == nil {
			numbers = append(numbers, uint32(number))
		}
	}
	return numbers
}

func procDir(tid uint32) string { return "/proc/" + strconv.FormatUint(uint64(tid), 10) }

func readFields(path string) (procFields, error) {
	text, err := os.ReadFile(path)
	return procFields(text), err
}

// IdentityOf returns the file-system ids and the groups of a calling thread, if that can be seen. One in another pid
// namespace cannot.
func IdentityOf(tid uint32) (id Identity, known bool) {
	const fileSystemID = 3 // after the real, effective and saved ones
	status, _ := readFields(procDir(tid) + "/status")
	uids, gids := status.numbers("Uid"), status.numbers("Gid")
	if len(uids) <= fileSystemID || len(gids) <= fileSystemID {
		return id, false
	}
	return Identity{uids[fileSystemID], gids[fileSystemID], status.numbers("Groups")}, true
}

// MayKeepSetgid reports whether a calling thread is in a group, or privileged enough not to need it. Of a thread that
// cannot be seen, only its uid and primary group are known.
func MayKeepSetgid(tid, uid, gid, group uint32) bool {
	if gid == group {
		return true
	}
	status, err := readFields(procDir(tid) + "/status")
	if err != nil {
		return uid == 0
	}
	// Anyone has every capability in a user namespace of their own, so only root's count.
	effective, _ := strconv.ParseUint(status.get("CapEff"), 16, 64)
	return uid == 0 && effective&(1<<unix.CAP_FSETID) != 0 || slices.Contains(status.numbers("Groups"), group)
}

// Syscall is a system call with its first arguments.
type Syscall struct {
	Number int
	Args   [3]uint32
}

// SyscallOf returns the system call in which a calling thread waits, if that can be seen.
func SyscallOf(tid uint32) (call Syscall, known bool) {
	for start := time.Now(); time.Since(start) < time.Second; {
		state, _ := os.ReadFile(procDir(tid) + "/syscall")
		fields := strings.Fields(string(state))
		if len(fields) > len(call.Args) {
			for i := range call.Args {
				arg, _ := strconv.ParseUint(fields[1+i], 0, 64)
				call.Args[i] = uint32(arg)
			}
			number, err := strconv.Atoi(fields[0])
			call.Number = number
			return call, err == nil
		}
		if string(state) != "running\n" {
			break
		}
		time.Sleep(50 * time.Microsecond) // it has sent its request, and is about to wait
	}
	return call, false
}

// maxDescriptorsSearched bounds the cost of WatchDescriptors in a process that has very many.
const maxDescriptorsSearched = 256

// WatchDescriptors notes the descriptors that a calling thread has of the same file as fd. It returns a test of whether
// its process has closed one of them since, or ended. It returns nil if they cannot be seen.
func WatchDescriptors(pid, tid, fd uint32) (closed func() bool) {
	dir, watched := procDir(tid)+"/fdinfo/", []string{strconv.FormatUint(uint64(fd), 10)}
	file, err := fileOf(dir + watched[0])
	if err != nil || file == "" || pid == 0 {
		return nil
	}
	if listing, err := os.Open(dir); err == nil {
		names, _ := listing.Readdirnames(maxDescriptorsSearched)
		_ = listing.Close()
		for _, name := range names {
			if other, _ := fileOf(dir + name); other == file && name != watched[0] {
				watched = append(watched, name)
			}
		}
	}
	mayBeOpen := func(path string) bool {
		now, err := fileOf(path)
		return now == file || err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, unix.ESRCH)
	}
	return func() bool {
		return slices.ContainsFunc(watched, func(name string) bool {
			if mayBeOpen(dir + name) {
				return false
			}
			// The thread may have ended before its process. So may the first thread.
			inThreads, _ := filepath.Glob(procDir(pid) + "/task/*/fdinfo/" + name)
			return !slices.ContainsFunc(inThreads, mayBeOpen)
		})
	}
}

// fileOf tells files apart by an fdinfo, which unlike stat never waits for a file system. An O_PATH descriptor gives "".
func fileOf(fdinfo string) (string, error) {
	info, err := readFields(fdinfo)
	if flags, _ := strconv.ParseUint(info.get("flags"), 8, 32); flags&unix.O_PATH != 0 || info.get("ino") == "" {
		return "", err
	}
	return info.get("mnt_id") + ":" + info.get("ino"), err
}
