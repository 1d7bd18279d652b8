package fusefs

import (
	"runtime"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
)

// FUSE cannot tell the kernel that a file is immutable, and the kernel answers access(2) by itself. But it first asks for
// attributes that it has not cached. So those of an immutable file are never cached, and that request can fail.

// isImmutableFile is false for a directory, whose attributes are also asked for on the way to what is in it.
func isImmutableFile(stat *backing.Stat) bool {
	return stat.Attributes&unix.STATX_ATTR_IMMUTABLE != 0 && stat.Kind() != unix.S_IFDIR
}

// asksIfWritable reports whether a calling thread is in access(2) with W_OK.
func asksIfWritable(tid uint32) bool {
	const accessOnAMD64 = 21 // newer architectures have only faccessat
	switch call, known := creds.SyscallOf(tid); {
	case !known:
	case call.Number == unix.SYS_FACCESSAT || call.Number == unix.SYS_FACCESSAT2:
		return call.Args[2]&unix.W_OK != 0
	case call.Number == accessOnAMD64 && runtime.GOARCH == "amd64":
		return call.Args[1]&unix.W_OK != 0
	}
	return false
}
