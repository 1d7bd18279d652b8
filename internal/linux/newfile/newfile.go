// Package newfile makes files that appear whole or not at all. Until it is published such a file has no name, so even
// SIGKILL leaves nothing behind. On a file system without O_TMPFILE, such as NFS, it has a hidden name until Close.
package newfile

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// File is a file of mode 600 that is being written.
type File struct {
	*os.File
	path   string
	hidden string // its temporary name, if it has one
}

// Create starts a file that will have the path.
func Create(path string) (*File, error) {
	f := &File{path: path}
	fd, err := unix.Open(filepath.Dir(path), unix.O_TMPFILE|unix.O_RDWR|unix.O_CLOEXEC, 0o600)
	if err == nil {
		if f.File = os.NewFile(uintptr(fd), path); unix.Access(f.procName(), unix.F_OK) == nil {
			return f, nil
		}
		_ = f.File.Close() // without /proc it could never be linked
	}
	f.hidden = f.hiddenName()
	if f.File, err = os.OpenFile(f.hidden, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return nil, errors.Unwrap(err) // the hidden name would only confuse
	}
	return f, nil
}

func (f *File) procName() string { return "/proc/self/fd/" + strconv.Itoa(int(f.Fd())) }

func (f *File) hiddenName() string {
	return filepath.Join(filepath.Dir(f.path), ".lascofs-new-"+rand.Text()[:12])
}

func (f *File) link(name string) error {
	return unix.Linkat(unix.AT_FDCWD, f.procName(), unix.AT_FDCWD, name, unix.AT_SYMLINK_FOLLOW)
}

// Publish gives the file its name, durably. If the name is taken, the error is fs.ErrExist.
func (f *File) Publish() error {
	return f.durably(func() error {
		if f.hidden == "" {
			return f.link(f.path)
		}
		err := unix.Renameat2(unix.AT_FDCWD, f.hidden, unix.AT_FDCWD, f.path, unix.RENAME_NOREPLACE)
		if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) {
			return unix.Link(f.hidden, f.path) // NFS, for one, has no such rename
		}
		return err
	})
}

// Replace is Publish, but takes the place of any file that has the name.
func (f *File) Replace() error {
	return f.durably(func() error {
		if f.hidden == "" {
			f.hidden = f.hiddenName()
			if err := f.link(f.hidden); err != nil {
				return err
			}
		}
		return os.Rename(f.hidden, f.path)
	})
}

func (f *File) durably(name func() error) error {
	if err := f.Sync(); err != nil {
		return err
	}
	if err := name(); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(f.path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Close discards the file unless it has been published. Publishing has synced it, so no error is left to report.
func (f *File) Close() {
	_ = f.File.Close()
	if f.hidden != "" {
		_ = os.Remove(f.hidden)
	}
}
