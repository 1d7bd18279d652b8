package historywatch

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/boltstore"
	"github.com/lascofs/lascofs/internal/history/etcdstore"
	"github.com/lascofs/lascofs/internal/history/mark"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

const (
	// pollInterval is how far the mark's file may lag behind the history, and xattrInterval the same for the attribute.
	pollInterval  = 250 * time.Millisecond
	xattrInterval = time.Minute
	// stopTimeout bounds the last write of the marks, which hangs if the file system beneath is frozen.
	stopTimeout = 2 * time.Second

	// A disk is nearly full if both less than a tenth of it and less than this is free.
	ampleSpace = 1 << 30
)

// writer remembers what the marks say.
type writer struct {
	first           store.Position
	inFile, inXattr store.Position
	xattrWrittenAt  time.Time
}

func (w *Watcher) run() {
	defer close(w.done)
	if shared, ok := w.history.(*etcdstore.Store); ok {
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		go w.watchQuota(ctx, shared) // the marks must not wait for the network
	}
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			w.checkFile()
			if w.mu.TryLock() { // a reload may take long
				w.writeMarks(false)
				w.mu.Unlock()
			}
		case <-w.stop:
			w.mu.Lock()
			defer w.mu.Unlock()
			w.xattrWrittenAt = time.Time{}
			w.writeMarks(false)
			return
		}
	}
}

// Stop brings the marks up to date.
func (w *Watcher) Stop() {
	close(w.stop)
	select {
	case <-w.done:
	case <-time.After(stopTimeout):
	}
}

func (w *Watcher) current() mark.Mark {
	return mark.Mark{First: w.first, Head: w.head(), Time: time.Now().Truncate(time.Second), Location: w.history.Location()}
}

// writeMarks writes both marks, or only those that are due.
func (w *Watcher) writeMarks(both bool) {
	m := w.current()
	if w.loss != nil {
		m = w.loss.Mark
	}
	var fileErr, xattrErr error
	if both || m.Head != w.inFile {
		if w.inFile, fileErr = m.Head, w.marks.WriteFile(m); fileErr == nil {
			problem.Clear(w.log, unmarkedKey+":write", "the directory is marked again")
		}
	}
	if both || m.Head != w.inXattr && time.Since(w.xattrWrittenAt) > xattrInterval {
		w.inXattr, w.xattrWrittenAt, xattrErr = m.Head, time.Now(), w.marks.WriteXattr(m)
	}
	if fileErr != nil && xattrErr != nil {
		problem.Raise(w.log, unmarkedKey+":write", hint.With(
			fmt.Errorf("the next mount could not notice a loss of the history, since %s cannot be marked: %w; %w", w.config.Source, xattrErr, fileErr),
			"guard a directory that takes extended attributes, or make the state directory writable"))
	}
}

// checkFile reports trouble with a history's file before an append runs into it.
func (w *Watcher) checkFile() {
	file, ok := w.history.(*boltstore.Store)
	if !ok {
		return
	}
	if err := file.CheckFile(); err != nil {
		problem.Raise(w.log, fileKey, store.Named(file.Location(), err))
	} else {
		problem.Clear(w.log, fileKey, "the history's file is back")
	}

	var disk unix.Statfs_t
	if unix.Statfs(filepath.Dir(file.Location()), &disk) != nil || disk.Blocks == 0 {
		return
	}
	switch free := disk.Bavail * uint64(disk.Frsize); {
	case disk.Bavail < disk.Blocks/10 && free < ampleSpace:
		problem.Raise(w.log, spaceKey, hint.With(
			fmt.Errorf("the disk of the history %s is nearly full: %d KiB are free", file.Location(), free>>10),
			"make room; once it is full, every operation that needs the history fails"))
	case disk.Bavail > disk.Blocks/8 || free > ampleSpace+ampleSpace/4: // the margin keeps the problem from flapping
		problem.Clear(w.log, spaceKey, "the history's disk has room again")
	}
}
