// Package creds lets one thread of the daemon act for a caller.
//
// The kernel has checked the caller's permissions before a request arrives, with groups that the request does not
// carry. So the thread takes on the caller's identity, which decides who owns new files and whose quota they use, but
// keeps the right to pass permission checks.
package creds

import (
	"fmt"
	"os"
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

// As runs f for a user and a group. The goroutine must be locked to its thread.
func (s *Switcher) As(uid, gid uint32, f func() error) error {
	if s.uid != 0 || uid == s.uid && gid == s.gid {
		return f()
	}
	defer func() {
		if err := become(s.uid, s.gid, &s.own); err != nil {
			panic(fmt.Errorf("cannot return to the daemon's own credentials: %w", err))
		}
	}()
	if err := become(uid, gid, &s.forCaller); err != nil {
		return err
	}
	return f()
}

// become uses raw calls, because Go's own change every thread.
func become(uid, gid uint32, caps *capabilities) error {
	_, _, _ = unix.RawSyscall(unix.SYS_SETFSGID, uintptr(gid), 0, 0)
	_, _, _ = unix.RawSyscall(unix.SYS_SETFSUID, uintptr(uid), 0, 0)
	const needed = 1<<unix.CAP_SETUID | 1<<unix.CAP_SETGID
	if caps[0].Effective&needed != needed { // the two calls do not report failure
		return unix.EPERM
	}
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	_, _, errno := unix.RawSyscall(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(caps)), 0)
	if errno != 0 {
		return errno
	}
	return nil
}

// Permits reports whether Unix permissions, ACLs included, give a user an access(2) mode to a file.
func (s *Switcher) Permits(uid, gid uint32, groups []uint32, fd int, mode uint32) bool {
	permits := func() bool { return unix.Faccessat2(fd, "", mode, unix.AT_EMPTY_PATH|unix.AT_EACCESS) == nil }
	if s.uid != 0 || uid == 0 {
		return permits()
	}
	granted := false
	OnDisposableThread(func() {
		_, _, errno := unix.RawSyscall(unix.SYS_SETGROUPS,
			uintptr(len(groups)), uintptr(unsafe.Pointer(unsafe.SliceData(groups))), 0)
		plain := s.own
		plain[0].Effective &= 1<<unix.CAP_SETUID | 1<<unix.CAP_SETGID
		granted = errno == 0 && become(uid, gid, &plain) == nil && permits()
	})
	return granted
}
