package fusefs

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
)

func (r request) mayKeepSetgid(group uint32) bool {
	return creds.MayKeepSetgid(r.caller.Pid, r.caller.Uid, r.caller.Gid, group)
}

// withoutPrivileges returns the mode that a file is left with after a chown, or a write by an ordinary user. The
// kernel's rule is in setattr_should_drop_suidgid.
func (r request) withoutPrivileges(stat *backing.Stat) uint32 {
	mode := uint32(stat.Mode)
	if stat.Kind() == unix.S_IFDIR {
		return mode
	}
	if mode&unix.S_ISGID != 0 && (mode&unix.S_IXGRP != 0 || !r.mayKeepSetgid(stat.Gid)) {
		mode &^= unix.S_ISGID
	}
	return mode &^ unix.S_ISUID
}

// dropPrivileges gives a file the mode from withoutPrivileges. Without root, or on a remote file system, the file
// system beneath sees to that.
func (r request) dropPrivileges(s *subject, mode uint32) error {
	if mode == uint32(s.stat.Mode) {
		return nil
	}
	defer r.kernel.InvalidateAttributes(s.Node.ID())
	if !r.overridesPermissions(s.Node) {
		return nil
	}
	return s.File.Chmod(mode)
}

// isImplicitCapabilityRemoval recognises the request by which the kernel strips a file's capabilities ahead of a write, a truncation
// or a chown. It is no step of its own: that change may yet be refused, and otherwise strips them beneath.
func isImplicitCapabilityRemoval(in *fuse.InHeader, xattr string) bool {
	if xattr != backing.Capabilities {
		return false
	}
	switch call, known := creds.SyscallOf(in.Pid); call.Number {
	case unix.SYS_REMOVEXATTR, unix.SYS_LREMOVEXATTR, unix.SYS_FREMOVEXATTR, unix.SYS_REMOVEXATTRAT:
		return false
	default:
		const first32, last32 = 235, 237 // those calls in a 32-bit x86 or ARM program
		return known && (call.Number < first32 || call.Number > last32)
	}
}
