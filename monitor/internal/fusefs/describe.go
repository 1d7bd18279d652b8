package fusefs

import (
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/creds"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/tree"
)

// Asker is a user for whom a file is described.
type Asker struct {
	UID, GID uint32
	Groups   []uint32
}

// Description is a file as a policy would see it.
type Description struct {
	File *fsmodel.File
	// Permitted holds those of Read, Write and Exec that Unix permissions give the asker.
	Permitted fsmodel.Acts
}

// Describe finds a file by its path from the root, without following symbolic links and without an event. It fails
// with the errno that a lookup by the asker would get.
func (s *Server) Describe(model *fsmodel.Model, path string, asker Asker) (Description, error) {
	return request{fileSystem: s.fs, model: model}.describeFrom(s.fs.nodes.Get(fuse.FUSE_ROOT_ID), path, asker)
}

func (r request) describeFrom(n *tree.Node, path string, asker Asker) (d Description, err error) {
	if r.onRemote(n) {
		leave, err := r.creds.Assume(creds.Identity(asker))
		if err != nil {
			return d, err
		}
		defer leave()
	}
	permits := func(ref tree.Ref, mode uint32) bool {
		return r.creds.Permits(asker.UID, asker.GID, asker.Groups, int(ref.File), mode)
	}
	name, rest, _ := strings.Cut(strings.TrimLeft(path, "/"), "/")
	if name == "" {
		err = r.with(n, tree.Observe, func(s *subject) error {
			d.File = &s.file
			for act, mode := range map[fsmodel.Acts]uint32{
				fsmodel.Read: unix.R_OK, fsmodel.Write: unix.W_OK, fsmodel.Exec: unix.X_OK,
			} {
				if permits(s.Ref, mode) {
					d.Permitted |= act
				}
			}
			return nil
		})
		return d, err
	}
	if !n.IsDir() {
		return d, unix.ENOTDIR
	}
	var child fuse.EntryOut
	err = r.reached(n.ID(), func(dir tree.Ref) error {
		if !permits(dir, unix.X_OK) {
			return unix.EACCES
		}
		return r.lookup(dir, name, &child)
	})
	if err != nil {
		return d, err
	}
	defer r.Forget(child.NodeId, 1)
	return r.describeFrom(r.nodes.Get(child.NodeId), rest, asker)
}
