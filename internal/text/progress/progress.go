// Package progress shows how far a long job has come, on a terminal and nowhere else.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

const (
	quietFor    = 500 * time.Millisecond // a job that ends sooner shows nothing
	redrawEvery = 200 * time.Millisecond
	barWidth    = 20
	eraseLine   = "\r\x1b[K"
)

// Meter is one line at the foot of a terminal. Counting costs an atomic add, and all methods are safe for concurrent
// use.
type Meter struct {
	units             string
	items, bytes, end atomic.Int64
	started           time.Time

	mu      sync.Mutex
	screen  io.Writer // nil if nothing is to be shown, or no more
	columns func() int
	timer   *time.Timer
	drawn   bool
}

// Start shows a count of units, such as "files", if screen is a terminal. The caller must Stop it.
func Start(screen io.Writer, units string) *Meter {
	m := &Meter{units: units, started: time.Now()}
	file, ok := screen.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return m
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.screen = screen
	m.columns = func() int {
		columns, _, _ := term.GetSize(int(file.Fd())) // 0 if unknown
		return columns
	}
	m.timer = time.AfterFunc(quietFor, m.redraw)
	return m
}

// Add counts units.
func (m *Meter) Add(n int64) { m.items.Add(n) }

// Reader returns input, counting what is read from it. If size is above 0, the meter shows how much is left.
func (m *Meter) Reader(input io.Reader, size int64) io.Reader {
	m.end.Store(size)
	return &countingReader{input, m}
}

type countingReader struct {
	input io.Reader
	meter *Meter
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.input.Read(p)
	r.meter.bytes.Add(int64(n))
	return n, err
}

// Writer returns w, made to erase the meter first. Write whole lines to it.
func (m *Meter) Writer(w io.Writer) io.Writer { return &erasingWriter{w, m} }

type erasingWriter struct {
	output io.Writer
	meter  *Meter
}

func (w *erasingWriter) Write(p []byte) (int, error) {
	w.meter.mu.Lock()
	defer w.meter.mu.Unlock()
	w.meter.erase()
	return w.output.Write(p)
}

// Stop erases the meter for good. It may be called again.
func (m *Meter) Stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.screen != nil {
		m.timer.Stop()
		m.erase()
		m.screen = nil
	}
}

func (m *Meter) erase() {
	if m.drawn {
		fmt.Fprint(m.screen, eraseLine)
		m.drawn = false
	}
}

func (m *Meter) redraw() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.screen == nil {
		return
	}
	line := m.line(time.Since(m.started))
	// A line that wrapped could not be erased.
	if columns := m.columns(); columns > 0 && len(line) >= columns {
		line = line[:columns-1]
	}
	fmt.Fprint(m.screen, eraseLine+line)
	m.drawn = true
	m.timer.Reset(redrawEvery)
}

func (m *Meter) line(elapsed time.Duration) string {
	items := m.items.Load()
	line := fmt.Sprintf("%d %s, %.0f a second", items, m.units, float64(items)/elapsed.Seconds())
	read, end := m.bytes.Load(), m.end.Load()
	if read == 0 || end <= 0 {
		return line
	}
	done := min(float64(read)/float64(end), 1)
	left := time.Duration(float64(elapsed) * (1 - done) / done).Round(time.Second)
	return fmt.Sprintf("%3.0f%% [%-*s] %s, %v left", 100*done, barWidth, strings.Repeat("=", int(done*barWidth)), line, left)
}
