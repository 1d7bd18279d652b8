package fusefs

import (
	"errors"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
)

// trueCaller returns who is really behind an open.
//
// An overlayfs opens its lower layers with the credentials of whoever mounted it, though on the caller's thread. For
// root it always adds O_NOATIME, so other opens are spared the look at that thread. It never changes a lower layer, so
// opens are all that a policy sees of it.
func (fs *fileSystem) trueCaller(in *fuse.OpenIn) (fuse.Caller, error) {
	if in.Uid != 0 || in.Flags&unix.O_NOATIME == 0 {
		return in.Caller, nil
	}
	thread, known := creds.IdentityOf(in.Pid)
	if !known {
		return in.Caller, unix.EPERM // programs that ask for O_NOATIME expect this, and try again without
	}
	if thread.UID == 0 {
		return in.Caller, nil
	}
	fs.report(overlayOnTop,
		errors.New("an overlayfs has this mount as a lower layer: opens through it are judged, but not the copies in its upper layer"),
		"unmount the overlay, or guard its top instead"+thenReload)
	return fuse.Caller{Owner: fuse.Owner{Uid: thread.UID, Gid: thread.GID}, Pid: in.Pid}, nil
}
