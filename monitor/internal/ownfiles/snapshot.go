package ownfiles

import (
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/lascofs/lascofs/internal/linux/newfile"
)

// Snapshot is the path of the file that caches a history's summaries.
type Snapshot string

// SnapshotOf returns the snapshot of a history file.
func SnapshotOf(history string) Snapshot { return Snapshot(history + ".snapshot") }

// Open refuses a file that someone else could have written, since verdicts rest on it.
func (s Snapshot) Open() (io.ReadCloser, error) {
	file, err := os.OpenFile(string(s), os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Mode()&0o022 != 0 || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
		_ = file.Close()
		return nil, fmt.Errorf("%s is not a file that only the mount's owner can write", s)
	}
	return file, nil
}

// Replace keeps what the function writes, all or nothing.
func (s Snapshot) Replace(write func(io.Writer) error) error {
	file, err := newfile.Create(string(s))
	if err != nil {
		return err
	}
	defer file.Close()
	if err := write(&syncingWriter{file: file.File}); err != nil {
		return err
	}
	return file.Replace()
}

// Remove deletes the snapshot if it can. One that stays is refused again.
func (s Snapshot) Remove() { _ = os.Remove(string(s)) }

// syncingWriter syncs often, so that the history's own syncs never wait behind a large one.
type syncingWriter struct {
	file     *os.File
	unsynced int
}

func (w *syncingWriter) Write(data []byte) (int, error) {
	n, err := w.file.Write(data)
	if w.unsynced += n; err == nil && w.unsynced >= 4<<20 {
		w.unsynced, err = 0, w.file.Sync()
	}
	return n, err
}
