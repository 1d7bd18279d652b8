package fusefs

import (
	"errors"
	"io"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

func (fs *fileSystem) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if isFileAttrOpen(in) {
		return fuse.Status(unix.ENOTTY)
	}
	caller, err := fs.trueCaller(in)
	if err != nil {
		return fs.status(err)
	}
	return fs.guarded(caller, func(r request) error {
		return r.with(fs.nodes.Get(in.NodeId), tree.Observe, func(s *subject) error { return r.openDir(s, in, out) })
	})
}

func (r request) openDir(s *subject, in *fuse.OpenIn, out *fuse.OpenOut) (err error) {
	h := r.newHandle(s.Node, in.Flags, in.Owner)
	h.flags |= unix.O_DIRECTORY
	if r.setOpener(h); !r.privileged || h.remote { // a chmod could make it too late
		err = r.openNow(h)
	}
	if err == nil {
		err = r.record(&fsmodel.Operation{Op: fsmodel.Open, Does: fsmodel.Read, File: &s.file})
	}
	if err != nil {
		r.descriptors.Drop(&h.slot)
		return err
	}
	*out = fuse.OpenOut{Fh: r.publish(h), OpenFlags: fuse.FOPEN_CACHE_DIR}
	if r.keepsListing(s.Node, &s.stat) {
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
	s.Node.IO.Lock()
	defer s.Node.IO.Unlock()
	r.join(h)
	return nil
}

func (fs *fileSystem) FsyncDir(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return fs.Fsync(cancel, in)
}

// ReadDirPlus looks each name up as it lists it, which spares a request for every later stat. The kernel sends no plain
// READDIR then.
func (fs *fileSystem) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	err := fs.reached(in.NodeId, func(dir tree.Ref) error {
		return fs.opened(fs.handle(in.Fh), func(fd int) error {
			// An entry of the answer is some five times as long as it is beneath.
			return list(fd, in.Offset, int(in.Size)/4, func(entry fuse.DirEntry) bool {
				entry.Ino = fs.nodes.Ino(dir.Node, entry.Ino)
				found := out.AddDirLookupEntry(entry)
				// Without a node, as for the dots or a file that has just gone, the name is only listed.
				if found != nil && fs.lookup(dir, entry.Name, found) == nil {
					out.FixMode(found.Mode)
				}
				return found != nil
			})
		})
	})
	if len(out.Bytes()) > 0 || errors.Is(err, unix.ENOENT) { // the kernel must hear of the nodes handed out
		return fuse.OK
	}
	return fs.status(err)
}

const listingSize = 32 << 10

var listings = sync.Pool{New: func() any { return new([listingSize]byte) }}

// list yields a directory's entries from an offset on. The offsets are those of the file system beneath, so they are as
// stable as its own, and a handle need remember nothing.
func list(fd int, offset uint64, batch int, yield func(fuse.DirEntry) bool) error {
	if _, err := unix.Seek(fd, int64(offset), io.SeekStart); err != nil {
		return err
	}
	buffer := listings.Get().(*[listingSize]byte)
	defer listings.Put(buffer)
	for {
		filled, err := unix.Getdents(fd, buffer[:min(max(batch, 1024), listingSize)])
		if filled <= 0 {
			return err
		}
		for rest := buffer[:filled]; len(rest) > 0; {
			var entry fuse.DirEntry
			if rest = rest[entry.Parse(rest):]; !yield(entry) {
				return nil
			}
		}
	}
}
