// Package decisionlog writes one JSON line for each violation, and for each of the daemon's own notices.
//
// Logging never blocks: lines are queued, and formatted and written elsewhere. Nor does it lose lines silently. A
// flood is cut down to summaries that count what they stand for, and lines that a stuck or full destination could not
// take are counted, and reported once it works again.
package decisionlog

import (
	"io"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/text/problem"
)

const summaryInterval = 2 * time.Second

// Options say where a log goes.
type Options struct {
	// File opens the destination. If it is nil the journal is that, with Dir as a field of each entry.
	File func() (*os.File, error)
	Dir  string
	// Terminal gets the warnings and errors too, in words, and with Verbose every line. If it is nil, the report of
	// a crash goes to File.
	Terminal io.Writer
	Verbose  bool
}

// Log is a decision log. It is safe for concurrent use.
type Log struct {
	main, terminal *output
	verbose        bool
	problems       problem.Set

	mu        sync.Mutex
	limiter   rateLimiter
	summaries *time.Timer // pending while the limiter has topics
	closed    bool
}

// Open starts a log.
func Open(opts Options) (*Log, error) {
	var destination sink = journalSink{dir: opts.Dir}
	if opts.File != nil {
		destination = &fileSink{open: opts.File, crashes: opts.Terminal == nil}
	}
	if err := destination.reopen(); err != nil {
		return nil, err
	}
	l := &Log{limiter: rateLimiter{}, verbose: opts.Verbose}
	if opts.Terminal != nil {
		l.terminal = newOutput(textSink{to: opts.Terminal}, func(error) {})
	}
	l.main = newOutput(destination, l.complain)
	return l, nil
}

func (l *Log) complain(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.terminal != nil && !l.closed {
		l.terminal.offer(&notice{severity: slog.LevelError, message: "cannot write the log: " + err.Error()})
	}
}

// Violation logs a violation, which must not be changed afterwards.
func (l *Log) Violation(v *Violation) {
	t := topic{policy: v.Policy.Name, refused: v.Refused}
	if v.Act != nil {
		t.user = v.Act.Src.Get("name").Text()
	}
	if len(v.Witness) > maxShortWitness && !l.mayWriteLongWitness(t) {
		v = v.abridged()
	}
	l.add(t, v, l.verbose)
}

func (l *Log) mayWriteLongWitness(t topic) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	t.longWitness = true
	return !l.closed && l.limiter.take(t, time.Now())
}

// Act is what an administrator did, or the start or the end of a mount.
type Act struct {
	// Name is one word, such as "reload". Message is a whole sentence.
	Name, Message string
	// UID and User are the author's.
	UID  uint32
	User string
	// The rest may be empty. Path is what the act is about, and Details are for programs.
	Reason, Path string
	Details      map[string]string
	// Alert raises the level to a warning, as for an emergency override.
	Alert bool
}

// Record logs an act. No rate limit applies.
func (l *Log) Record(act Act) {
	l.mu.Lock()
	defer l.mu.Unlock()
	n := &notice{time: event.TimeOf(time.Now()), severity: slog.LevelInfo, message: act.Message, act: &act}
	if act.Alert {
		n.severity, n.message = slog.LevelWarn, "alert: "+n.message
	}
	if !l.closed {
		l.offer(n, l.verbose || act.Alert)
	}
}

func (l *Log) add(t topic, e entry, show bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || !l.limiter.admit(t, time.Now()) {
		return
	}
	l.offer(e, show)
	if l.summaries == nil {
		l.summaries = time.AfterFunc(summaryInterval, l.tick)
	}
}

func (l *Log) offer(e entry, show bool) {
	l.main.offer(e)
	if show && l.terminal != nil {
		l.terminal.offer(e)
	}
}

func (l *Log) tick() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.summarize(); len(l.limiter) > 0 {
		l.summaries.Reset(summaryInterval)
	} else {
		l.summaries = nil
	}
}

func (l *Log) summarize() {
	for _, s := range l.limiter.drain(time.Now()) {
		l.offer(s, l.verbose)
	}
}

// Reopen opens the file anew, after it has been rotated.
func (l *Log) Reopen() { l.main.reopen() }

// Health returns how many lines have been lost, and why the last one could not be written, if it could not.
func (l *Log) Health() (lost int64, trouble error) {
	if err := l.main.trouble.Load(); err != nil {
		trouble = *err
	}
	return l.main.lost.Load(), trouble
}

// Close writes what is queued, unless the destination is stuck.
func (l *Log) Close() {
	l.mu.Lock()
	l.summarize()
	l.closed, l.limiter = true, nil
	l.mu.Unlock()
	l.main.close()
	if l.terminal != nil {
		l.terminal.close()
	}
}
