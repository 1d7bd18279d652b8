// Package mountpoint puts a FUSE connection over a directory, and takes it away again.
//
// Root talks to the kernel itself and serves every user. Anyone else goes through fusermount3 and serves only
// themselves. Either way the directory to be served is opened first, so a mount can cover its own source.
//
// Root mounts the child of a synthetic root (synthetic.go), which spares other users a request for each path. A mount
// without root has no other users.
//
// A mount whose daemon has died answers every request with ENOTCONN, which keeps the directory closed. Root replaces
// such a mount without a moment in which the directory shows; see takeover.go.
package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	subtype       = "lascofs"
	directoryPath = unix.O_PATH | unix.O_DIRECTORY | unix.O_CLOEXEC
)

// Restrictions are the mount options that take something away.
type Restrictions struct {
	ReadOnly, NoSuid, NoDev, NoExec bool
}

// Target is a directory to serve, and the place to serve it.
type Target struct {
	// Source and Dir are absolute and free of symbolic links. They are equal for a mount in place.
	Source, Dir string
	// Tree is an O_PATH descriptor of the source. It reaches beneath any mount of ours, as Source does not.
	Tree int
	// Restrictions are those asked for and those of the file systems beneath.
	Restrictions
	// AllUsers is false if only this process's user will be able to enter.
	AllUsers bool
	// TakesOver says that Dir had a dead mount.
	TakesOver bool
}

// Prepare checks that source can be served on dir, and opens it. An empty source stands for dir itself. As root it
// changes nothing; otherwise it removes a dead mount.
func Prepare(source, dir string, asked Restrictions) (*Target, error) {
	t := &Target{Restrictions: asked, AllUsers: os.Geteuid() == 0}
	if err := t.locate(source, dir); err != nil {
		return nil, err
	}
	err := withMountLock(func() error {
		dead, err := t.checkMountPoint()
		if t.TakesOver = dead > 0; err != nil {
			return err
		}
		return t.openTree()
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Server answers the kernel.
type Server interface {
	// Connect takes over a device and begins to serve it, with or without a synthetic root. If it fails, it closes it.
	Connect(device int, syntheticRoot bool) error
	// UsePlainRoot takes the synthetic root back, before anyone else can reach the mount.
	UsePlainRoot()
}

// Attach mounts. If it fails, Dir is left uncovered only if it was so before.
func (t *Target) Attach(server Server) error {
	return withMountLock(func() error {
		dead, err := t.checkMountPoint() // another mount may have come since Prepare
		switch {
		case err != nil:
			return err
		case t.AllUsers:
			return t.attachAsRoot(server, dead)
		}
		device, err := t.attachAsUser()
		if err != nil {
			return err
		}
		return t.connectAttached(server, device)
	})
}

// connectAttached serves a mount that is in place already.
func (t *Target) connectAttached(server Server, device int) error {
	err := server.Connect(device, false)
	if err != nil && !t.TakesOver {
		err = errors.Join(err, Unmount(t.Dir, true))
	}
	return err
}

// AttachDead closes Dir to everyone, with a mount that has no daemon.
func (t *Target) AttachDead() error { return t.Attach(noServer{}) }

type noServer struct{}

func (noServer) Connect(device int, _ bool) error { return unix.Close(device) }
func (noServer) UsePlainRoot()                    {}

// checkMountPoint fails if a running daemon serves Dir, and otherwise counts the dead mounts there. Root's stay until they are
// replaced; anyone else's have to go first.
func (t *Target) checkMountPoint() (dead int, err error) {
	stack, err := stackAt(t.Dir)
	switch {
	case len(stack) == 0:
		return 0, err
	case !ensureDead(stack[0]):
		return 0, hint.With(fmt.Errorf("%q is already mounted", t.Dir),
			"change its policies with lascofs reload, or end it with lascofs unmount")
	case !t.AllUsers:
		err = Unmount(t.Dir, true)
	}
	return len(stack), err
}

// Close releases Tree. It does not unmount.
func (t *Target) Close() error { return unix.Close(t.Tree) }

// locate resolves the two directories, and checks that the one can be served on the other.
func (t *Target) locate(source, dir string) (err error) {
	if t.Dir, err = mounttable.Resolve(dir); err != nil {
		return err
	}
	t.Source = t.Dir
	if source != "" {
		if t.Source, err = mounttable.Resolve(source); err != nil {
			return err
		}
	}
	if t.Dir == "/" {
		return hint.With(errors.New("cannot mount over /"), "guard a directory beneath it")
	}
	if t.Dir != t.Source && mounttable.Contains(t.Source, t.Dir) {
		return hint.With(fmt.Errorf("the mount point %q is inside the source %q", t.Dir, t.Source),
			"choose a mount point elsewhere, or name only the source to guard it in place")
	}
	point, err := unix.Open(t.Dir, directoryPath, 0)
	if err != nil {
		return unusable(t.Dir, err)
	}
	return unix.Close(point)
}

func unusable(dir string, err error) error {
	err = fmt.Errorf("cannot use %q: %w", dir, err)
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) {
		return hint.With(err, "name a directory that exists, or make it with mkdir")
	}
	return err
}

func (t *Target) openTree() error {
	table, err := mounttable.Read()
	if err != nil {
		return err
	}
	if err := t.refuseNesting(table); err != nil {
		return err
	}
	if t.TakesOver && t.AllUsers && mounttable.Contains(t.Dir, t.Source) {
		t.Tree, err = openCovered(t.Dir, t.Source)
	} else {
		t.Tree, err = unix.Open(t.Source, directoryPath, 0)
	}
	if err != nil {
		return unusable(t.Source, err)
	}
	if err = t.inherit(table); err != nil {
		_ = t.Close()
	}
	return err
}

// inherit adds the restrictions of what is to be served. The kernel honours setuid bits and devices without asking the
// daemon, so a mount nested in the tree that forbids them forbids them everywhere.
func (t *Target) inherit(table mounttable.Table) error {
	var beneath unix.Statfs_t
	if err := unix.Fstatfs(t.Tree, &beneath); err != nil {
		return unusable(t.Source, err)
	}
	t.ReadOnly = t.ReadOnly || beneath.Flags&unix.ST_RDONLY != 0
	t.NoExec = t.NoExec || beneath.Flags&unix.ST_NOEXEC != 0
	t.NoSuid = t.NoSuid || beneath.Flags&unix.ST_NOSUID != 0 || !t.AllUsers
	t.NoDev = t.NoDev || beneath.Flags&unix.ST_NODEV != 0 || !t.AllUsers

	for _, nested := range table {
		if nested.Point != t.Source && mounttable.Contains(t.Source, nested.Point) {
			options := strings.Split(nested.Options, ",")
			t.NoSuid = t.NoSuid || slices.Contains(options, "nosuid")
			t.NoDev = t.NoDev || slices.Contains(options, "nodev")
		}
	}
	return nil
}
