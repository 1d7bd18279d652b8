package audit

import (
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
)

const (
	batchSize    = 128
	batchDelay   = 20 * time.Millisecond
	maxUnwritten = 1 << 20 // bytes
)

// stream is a Printer that formats and writes on a goroutine of its own. Violations go there in batches while there
// are many, and soon in any case: the next step of a live trace may be hours away.
type stream struct {
	format func(dst []byte, v *match.Violation, refused bool) []byte
	totals func(*Summary) string
	w      io.Writer

	mu      sync.Mutex
	pending []finding
	timer   *time.Timer

	batches chan []finding
	drained chan struct{}
	failure atomic.Pointer[error]
}

type finding struct {
	violation *match.Violation
	refused   bool
}

func (s *stream) start() *stream {
	s.batches, s.drained = make(chan []finding, 16), make(chan struct{})
	s.timer = time.AfterFunc(batchDelay, s.flush)
	go s.writeAll()
	return s
}

func (*stream) Step(event.Time) {}

func (s *stream) Violation(v *match.Violation, refused bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pending == nil {
		s.pending = make([]finding, 0, batchSize)
		s.timer.Reset(batchDelay)
	}
	if s.pending = append(s.pending, finding{v, refused}); len(s.pending) == batchSize {
		s.send()
	}
	return s.err()
}

func (s *stream) flush() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.send()
}

// send needs the lock, which keeps the batches in order.
func (s *stream) send() {
	if s.pending != nil {
		s.batches <- s.pending
		s.pending = nil
	}
}

func (s *stream) writeAll() {
	defer close(s.drained)
	var text []byte
	for batch := range s.batches {
		text = text[:0]
		for _, f := range batch {
			if text = s.format(text, f.violation, f.refused); len(text) > maxUnwritten {
				s.write(text)
				text = text[:0]
			}
		}
		s.write(text)
	}
}

func (s *stream) write(text []byte) {
	if len(text) == 0 || s.err() != nil {
		return
	}
	if _, err := s.w.Write(text); err != nil {
		s.failure.Store(&err)
	}
}

func (s *stream) err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (s *stream) Finish(summary *Summary) error {
	s.flush()
	close(s.batches)
	<-s.drained
	if s.totals != nil && summary.Err == nil {
		s.write([]byte(s.totals(summary) + "\n"))
	}
	return s.err()
}
