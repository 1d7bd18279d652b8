package ledger

import (
	"log/slog"
	"sync"
	"time"
)

const (
	progressEvery    = 1 << 12 // records
	progressLogEvery = 5 * time.Second
)

// Progress says how far a replay has come, in record numbers. Total is 0 if none is running.
type Progress struct{ Done, Total uint64 }

// Progress reports on the replay that a reload or an amendment has set off. It does not wait for decisions.
func (l *Ledger) Progress() Progress {
	p := &l.progress
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.now
}

type progress struct {
	mu       sync.Mutex
	first    uint64
	now      Progress
	loggedAt time.Time
}

func (p *progress) begin(after, last uint64) (end func()) {
	p.set(after, last)
	return func() { p.set(0, 0) }
}

func (p *progress) set(after, last uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.first, p.now, p.loggedAt = after, Progress{Total: max(last, after) - after}, time.Now()
}

// reach notes that a record has been replayed, and logs now and then that a long replay is going on.
func (p *progress) reach(seq uint64, log *slog.Logger) {
	if seq%progressEvery != 0 {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.now.Done = min(max(seq, p.first)-p.first, p.now.Total)
	if time.Since(p.loggedAt) >= progressLogEvery {
		p.loggedAt = time.Now()
		log.Info("replaying the history", "done", p.now.Done, "of", p.now.Total)
	}
}
