package fusefs

import (
	"strconv"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
)

// Tmpfile needs no prediction: until it is answered, a file without a name is nowhere.
func (fs *fileSystem) Tmpfile(_ <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	return fs.guarded(in.Caller, func(r request) error {
		h := fs.newHandle(nil, in.Flags, in.Owner)
		err := r.inDirectory(in.NodeId, func(dir *subject) error { return r.tmpfile(dir, h, in, out) })
		if err != nil {
			fs.descriptors.Drop(&h.slot)
		}
		return err
	})
}

func (r request) tmpfile(dir *subject, h *handle, in *fuse.CreateIn, out *fuse.CreateOut) error {
	mode, s := r.modeToCreate(dir, in.Mode), new(subject)
	unix.Umask(int(in.Umask))
	err := r.asCaller(func() error {
		var file backing.File
		err := r.orphans.withTheirSpace(func() (err error) {
			file, err = dir.File.OpenChild(".", h.flags|unix.O_TMPFILE, mode)
			return err
		})
		if err != nil {
			return err
		}
		defer r.keep(h, file)
		if h.wantsDirect {
			if err := file.CheckDirect(); err != nil {
				return err
			}
		}
		if err := file.Stat(&s.stat); err != nil {
			return err
		}
		s.File, err = file.Reopen(unix.O_PATH)
		return err
	})
	if err != nil {
		return err
	}
	name := "#" + strconv.FormatUint(s.stat.Ino, 10) // as /proc shows it
	if s.Ref, err = r.nodes.Adopt(dir.Node, name, s.File, &s.stat); err != nil {
		return err
	}
	if !s.Pin(in.Uid) {
		s.Done()
		r.nodes.Forget(s.Node, 1)
		return unix.ENFILE
	}
	r.orphans.add(s.Node)
	made := func(r request, s *subject) { r.openNew(h, s, out) }
	return r.recordNew(s, &creation{does: actsOf(in.Flags), made: made}, &out.EntryOut)
}
