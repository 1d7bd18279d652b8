// Package creds lets one thread of the daemon act for a caller.
//
// The kernel has checked the caller's permissions before a request arrives, with groups that the request does not
// carry. So the thread takes on the caller's identity, which decides who owns new files and whose quota they use, but
// keeps the right to pass permission checks. The server of a network file system ignores that right and checks again,
// so there the thread needs the caller's groups too.
package creds

import (
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

type capabilities [2]unix.CapUserData

// Switcher knows the daemon's own credentials.
type Switcher struct {
	uid, gid       uint32
	own, forCaller capabilities
}

// NewSwitcher notes the credentials of the calling thread.
func NewSwitcher() (*Switcher, error) {
	s := &Switcher{uid: uint32(os.Geteuid()), gid: uint32(os.Getegid())}
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &s.own[0]); err != nil {
		return nil, fmt.Errorf("capget: %w", err)
	}
	s.forCaller = s.own
	s.forCaller[0].Effective &^= 1 << unix.CAP_SYS_RESOURCE // it overrides quotas and reserved blocks
	return s, nil
}

// SeesOtherUsers reports whether the daemon may read in /proc what other users' processes are running and doing.
func (s *Switcher) SeesOtherUsers() bool { return s.own[0].Effective&(1<<unix.CAP_SYS_PTRACE) != 0 }

// As runs f for a user and a group. The goroutine must be locked to its thread.
func (s *Switcher) As(uid, gid uint32, f func() error) error {
	if s.uid != 0 || uid == s.uid && gid == s.gid {
		return f()
	}
	oldUID, oldGID, err := become(uid, gid, &s.forCaller)
	defer s.restore(oldUID, oldGID)
	if err != nil {
		return err
	}
	return f()
}

// Identity is all that a network file system is told of a caller.
type Identity struct {
	UID, GID uint32
	Groups   []uint32
}

// Assume gives the calling goroutine an identity until it calls leave, which it must not do after an error. Calls may nest.
func (s *Switcher) Assume(id Identity) (leave func(), err error) {
	if s.uid != 0 {
		return func() {}, nil
	}
	runtime.LockOSThread()
	oldGroups, err := unix.Getgroups() // of this thread alone, as is Setgroups
	// A user namespace may forbid it. The file system then grants less, and never more than the kernel has.
	groupsSet := err == nil && setGroups(id.Groups) == nil
	oldUID, oldGID, err := become(id.UID, id.GID, &s.own)
	leave = func() {
		s.restore(oldUID, oldGID)
		if groupsSet {
			mustRestore(unix.Setgroups(oldGroups))
		}
		runtime.UnlockOSThread()
	}
	if err != nil {
		leave()
		return nil, err
	}
	return leave, nil
}

func (s *Switcher) restore(uid, gid uint32) {
	_, _, err := become(uid, gid, &s.own)
	mustRestore(err)
}

func mustRestore(err error) {
	if err != nil {
		panic(fmt.Errorf("cannot return to the daemon's own credentials: %w", err))
	}
}

func setGroups(groups []uint32) error {
	_, _, errno := unix.RawSyscall(unix.SYS_SETGROUPS, uintptr(len(groups)), uintptr(unsafe.Pointer(unsafe.SliceData(groups))), 0)
	if errno != 0 {
		return errno
	}
	return nil
}

// become uses raw calls, because Go's own change every thread.
func become(uid, gid uint32, caps *capabilities) (oldUID, oldGID uint32, err error) {
	group, _, _ := unix.RawSyscall(unix.SYS_SETFSGID, uintptr(gid), 0, 0)
	user, _, _ := unix.RawSyscall(unix.SYS_SETFSUID, uintptr(uid), 0, 0)
	const needed = 1<<unix.CAP_SETUID | 1<<unix.CAP_SETGID
	if caps[0].Effective&needed != needed { // the two calls do not report failure
		return uint32(user), uint32(group), unix.EPERM
	}
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	_, _, errno := unix.RawSyscall(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(caps)), 0)
	if errno != 0 {
		err = errno
	}
	return uint32(user), uint32(group), err
}

// Permits reports whether Unix permissions, ACLs included, give a user an access(2) mode to a file.
func (s *Switcher) Permits(uid, gid uint32, groups []uint32, fd int, mode uint32) bool {
	permits := func() bool { return unix.Faccessat2(fd, "", mode, unix.AT_EMPTY_PATH|unix.AT_EACCESS) == nil }
	if s.uid != 0 || uid == 0 {
		return permits()
	}
	granted := false
	OnDisposableThread(func() {
		plain := s.own
		plain[0].Effective &= 1<<unix.CAP_SETUID | 1<<unix.CAP_SETGID
		if setGroups(groups) == nil {
			_, _, err := become(uid, gid, &plain)
			granted = err == nil && permits()
		}
	})
	return granted
}
