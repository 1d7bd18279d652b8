package recorder

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// gapLine tells an audit that steps are missing before it.
const gapLine = `{"$gap":"the recording was rotated or truncated"}` + "\n"

// traceFile is the file under the recording's name. If that is moved away or truncated, as logrotate does, the
// recording goes on under the name, after a gapLine. It must be given whole lines.
type traceFile struct {
	name      string
	onRotated func()

	mu   sync.Mutex
	file *os.File
	// size is what the file should have, and watched is false for a pipe, a device or a name such as /dev/stdout.
	size    int64
	watched bool
}

func openTraceFile(name string, onRotated func()) (*traceFile, error) {
	f := &traceFile{name: name, onRotated: onRotated}
	return f, f.open()
}

func (f *traceFile) open() error {
	file, err := ownfiles.OpenAppend("recording", f.name)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		return errors.Join(err, file.Close())
	}
	f.file, f.size, f.watched = file, info.Size(), info.Mode().IsRegular() && !decisionlog.IsDescriptorName(f.name)
	return nil
}

func (f *traceFile) Write(lines []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.followRotation(); err != nil {
		return 0, err
	}
	return f.write(lines)
}

func (f *traceFile) write(lines []byte) (int, error) {
	n, err := f.file.Write(lines)
	f.size += int64(n)
	return n, err
}

// check notices a rotation while nothing is being written. It does not wait for a write.
func (f *traceFile) check() error {
	if !f.mu.TryLock() {
		return nil
	}
	defer f.mu.Unlock()
	return f.followRotation()
}

func (f *traceFile) followRotation() error {
	if !f.watched {
		return nil
	}
	ours, err := f.file.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(f.name)
	switch moved := err != nil || !os.SameFile(ours, named); {
	case err != nil && ours.Sys().(*syscall.Stat_t).Nlink > 0 && !exists(filepath.Dir(f.name)):
		return nil // its directory was renamed, and it is still whole
	case moved:
		old := f.file
		if err := f.open(); err != nil {
			return err
		}
		_ = old.Close() // its writes have all returned
	case ours.Size() >= f.size:
		return nil
	default:
		f.size = ours.Size()
	}
	f.onRotated()
	_, err = f.write([]byte(gapLine))
	return err
}

func exists(name string) bool {
	_, err := os.Stat(name)
	return err == nil
}

// close does not wait for a write that is stuck.
func (f *traceFile) close() error {
	if !f.mu.TryLock() {
		return nil
	}
	defer f.mu.Unlock()
	err := f.followRotation()
	f.watched = false
	return errors.Join(err, f.file.Close())
}
