// Package walk visits the files of a tree that others may be changing.
package walk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/inode"
)

// MaxOpenLevels is how many directories above the current one stay open. Higher ones are opened again through "..", so
// that no depth runs out of descriptors.
const MaxOpenLevels = 32

// ErrTooMany ends a walk that has read more than Options.MaxNames.
var ErrTooMany = errors.New("the directory holds too many files")

var errMoved = errors.New("the directory was moved during the walk")

// File describes one file. It has the fields of fsmodel.File, so that a pointer converts to one of that type.
type File struct {
	ID       string
	Paths    []string
	Mode     uint32
	UID, GID uint32
	Links    uint32
	Size     int64
	Mtime    time.Time
	Birth    time.Time
	Xattrs   map[string]string
}

// Options say what a walk reads, and whom it tells.
type Options struct {
	// Xattrs names the extended attributes to read.
	Xattrs []string
	// Enter says whether to look inside a directory.
	Enter func(dir string) bool
	// An error from Visit or Unreadable ends the walk.
	Visit      func(*File) error
	Unreadable func(*fs.PathError) error
	// MaxNames, if not 0, is how many names the walk may read.
	MaxNames int
}

// Beneath visits everything beneath a directory, each directory in the order of its names. It takes one name at a time
// from an open directory and follows no symlink, so nothing that happens meanwhile can lead it out of the tree.
//
// fd may be an O_PATH descriptor, and path is what the directory is called in the paths of the files.
func Beneath(ctx context.Context, fd int, path string, options Options) error {
	w := walker{Options: options}
	return w.walk(ctx, fd, path)
}

// Tree visits a directory, as "/", and then everything beneath it.
func Tree(ctx context.Context, fd int, options Options) error {
	w := walker{Options: options}
	top, err := w.describe(fd, "", "/")
	if err != nil {
		return err
	}
	if err := w.Visit(top); err != nil {
		return err
	}
	return w.walk(ctx, fd, "/")
}

type walker struct {
	Options

	ids    inode.IDs
	levels []level
	// deepest is the path of the directory entered last. Those of all levels are prefixes of it: a string for each would
	// take memory with the square of the depth.
	deepest string
	read    int
}

type level struct {
	dir      *os.File // nil while it is not held
	pathLen  int
	dev, ino uint64
	names    []string // still to visit
}

func (w *walker) walk(ctx context.Context, fd int, dir string) error {
	defer func() {
		for _, l := range w.levels {
			release(l.dir)
		}
		w.levels = nil
	}()
	err := w.descend(fd, ".", dir)
	for err == nil && len(w.levels) > 0 {
		if top := &w.levels[len(w.levels)-1]; len(top.names) == 0 {
			err = w.ascend()
		} else if err = ctx.Err(); err == nil {
			name := top.names[0]
			top.names = top.names[1:]
			err = w.entry(int(top.dir.Fd()), name, strings.TrimSuffix(w.deepest[:top.pathLen], "/")+"/"+name)
		}
	}
	return err
}

func (w *walker) entry(fd int, name, path string) error {
	file, err := w.describe(fd, name, path)
	if err != nil {
		return w.failed(path, err)
	}
	if err := w.Visit(file); err != nil || file.Mode&unix.S_IFMT != unix.S_IFDIR {
		return err
	}
	return w.descend(fd, name, path)
}

func (w *walker) describe(fd int, name, path string) (*File, error) {
	const flags = unix.AT_SYMLINK_NOFOLLOW | unix.AT_EMPTY_PATH | unix.AT_NO_AUTOMOUNT
	var stat unix.Statx_t
	err := unix.Statx(fd, name, flags, unix.STATX_BASIC_STATS|unix.STATX_BTIME, &stat)
	if err != nil {
		return nil, err
	}
	file := &File{
		Paths: []string{path}, Mode: uint32(stat.Mode), UID: stat.Uid, GID: stat.Gid, Links: stat.Nlink,
		Size: int64(stat.Size), Mtime: time.Unix(stat.Mtime.Sec, int64(stat.Mtime.Nsec)), Birth: inode.Birth(&stat),
	}
	if file.ID, err = w.ids.Of(fd, name, unix.Mkdev(stat.Dev_major, stat.Dev_minor), stat.Ino); err != nil {
		return nil, err
	}
	file.Xattrs, err = inode.Xattrs(fd, name, w.Xattrs)
	return file, err
}

// failed passes an error on, unless it says that the file has gone or is no longer a directory.
func (w *walker) failed(path string, err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) {
		return nil
	}
	return w.Unreadable(&fs.PathError{Op: "read", Path: path, Err: err})
}

func (w *walker) descend(fd int, name, path string) error {
	if !w.Enter(path) {
		return nil
	}
	l, err := openLevel(fd, name)
	if err != nil {
		return w.failed(path, err)
	}
	if l.names, err = w.list(l.dir); err != nil || len(l.names) == 0 {
		release(l.dir)
		if err == nil || errors.Is(err, ErrTooMany) {
			return err
		}
		return w.failed(path, err)
	}
	w.deepest, l.pathLen = path, len(path)
	w.levels = append(w.levels, l)
	if far := len(w.levels) - MaxOpenLevels - 1; far > 0 {
		release(w.levels[far].dir)
		w.levels[far].dir = nil
	}
	return nil
}

func (w *walker) list(dir *os.File) ([]string, error) {
	var names []string
	for {
		more, err := dir.Readdirnames(1024)
		names = append(names, more...)
		w.read += len(more)
		switch {
		case w.MaxNames > 0 && w.read > w.MaxNames:
			return nil, ErrTooMany
		case errors.Is(err, io.EOF):
			slices.Sort(names)
			return names, nil
		case err != nil:
			return nil, err
		}
	}
}

func (w *walker) ascend() error {
	done := w.levels[len(w.levels)-1]
	defer release(done.dir)
	w.levels = w.levels[:len(w.levels)-1]
	if len(w.levels) == 0 || w.levels[len(w.levels)-1].dir != nil {
		return nil
	}
	parent := &w.levels[len(w.levels)-1]
	above, err := openLevel(int(done.dir.Fd()), "..")
	if err == nil && above.dev == parent.dev && above.ino == parent.ino {
		parent.dir = above.dir
		return nil
	}
	release(above.dir)
	// The way back is lost, up to the first level, which is always held.
	w.levels = w.levels[:1]
	return w.Unreadable(&fs.PathError{Op: "read", Path: w.deepest[:done.pathLen], Err: errors.Join(errMoved, err)})
}

func openLevel(fd int, name string) (level, error) {
	const flags = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_NOFOLLOW | unix.O_CLOEXEC
	opened, err := unix.Openat(fd, name, flags|unix.O_NOATIME, 0)
	if errors.Is(err, unix.EPERM) {
		opened, err = unix.Openat(fd, name, flags, 0)
	}
	if err != nil {
		return level{}, err
	}
	var stat unix.Stat_t
	if err := unix.Fstat(opened, &stat); err != nil {
		inode.Close(opened)
		return level{}, fmt.Errorf("stat: %w", err)
	}
	return level{dir: os.NewFile(uintptr(opened), name), dev: stat.Dev, ino: stat.Ino}, nil
}

// release closes a directory that was only read, if it is open.
func release(dir *os.File) {
	if dir != nil {
		_ = dir.Close()
	}
}
