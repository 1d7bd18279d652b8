package fusefs

import (
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/backing"
)

// minBirths is how many of the latest births are remembered at least. At most twice as many are.
const minBirths = 250_000

// births remembers, by id, when the mount made the files whose file system keeps no birth time.
type births struct {
	mu            sync.RWMutex
	recent, older map[string]int64
}

// note is for a file that the mount has just made.
func (b *births) note(file *fsmodel.File) {
	file.Birth = time.Now()
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.recent == nil || len(b.recent) >= minBirths {
		b.recent, b.older = map[string]int64{}, b.recent
	}
	b.recent[file.ID] = file.Birth.UnixNano()
}

// fill gives a file its birth, if it lacks one that is remembered.
func (b *births) fill(file *fsmodel.File) {
	if !file.Birth.IsZero() {
		return
	}
	b.mu.RLock()
	defer b.mu.RUnlock()
	if birth := max(b.recent[file.ID], b.older[file.ID]); birth != 0 {
		file.Birth = time.Unix(0, birth)
	}
}

// KeepsBirthTimes reports whether the file system beneath tells when its files were made.
func (s *Server) KeepsBirthTimes() bool {
	var stat backing.Stat
	return s.fs.nodes.Top().File.Stat(&stat) == nil && stat.Mask&unix.STATX_BTIME != 0
}
