// Package auditd reads the raw log of Linux's audit daemon as the steps that a mount would have made.
//
// The kernel tells of one system call in several records, which share a time and a serial number but may come in any
// order and between those of other calls. So lines are first gathered into calls, and calls wait in a queue of bounded
// length, from which they leave in order of time. Each then becomes an fsmodel.Operation. What a log cannot tell is left
// out, never guessed, and everything that is left out is counted for Notes.
package auditd

import (
	"errors"
	"io"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

// Reader is the trace.Source for an audit log.
type Reader struct {
	set      *policy.Set
	model    *fsmodel.Model
	accounts accounts.Table

	lines lineReader
	err   error // with which the lines have ended
	idle  bool  // the input has stalled, so calls that are complete need not wait for earlier ones
	queue queue
	files fileTable

	last  event.Time
	stats statistics
}

// NewReader returns the reader of a log in UTF-8. It needs no closing.
func NewReader(input io.Reader, set *policy.Set) (*Reader, error) {
	r := &Reader{
		set: set, lines: lineReader{input: input}, queue: queue{open: map[stamp]*call{}},
		accounts: accounts.Table{
			Users: map[uint32]*accounts.User{}, Groups: map[uint32]string{0: "root"},
		},
	}
	var err error
	r.model, err = fsmodel.New(set, fsmodel.Options{Accounts: &r.accounts})
	return r, err
}

// Model returns the model that makes the steps.
func (r *Reader) Model() *fsmodel.Model { return r.model }

// Refuse does nothing: later records tell for themselves what files were like.
func (r *Reader) Refuse() {}

// Next returns the next step, io.EOF or what is wrong with the log. A step's Seq is the line of its SYSCALL record.
func (r *Reader) Next() (*event.Step, error) {
	for {
		c := r.queue.first()
		switch {
		case c != nil && (r.err != nil || r.queue.overdue(r.lines.number) || r.idle && c.complete()):
			r.queue.pop()
			step, skipped := r.translate(c)
			if skipped == "" {
				return step, nil
			}
			r.stats.skip(skipped, c.records, c.line)
		case c != nil && r.idle:
			r.queue.park()
		case r.err != nil:
			return nil, r.err
		default:
			r.readLine()
		}
	}
}

func (r *Reader) readLine() {
	line, err := r.lines.next(r.queue.first() != nil && !r.idle)
	r.queue.unpark()
	switch r.idle = errors.Is(err, errIdle); {
	case r.idle:
	case errors.Is(err, io.EOF) && r.stats.records > 0 && r.stats.records == r.stats.skipped[notRecords].records:
		r.err = errNoRecords
	case errors.Is(err, io.EOF) && r.stats.onlyJournal():
		r.err = &trace.LineError{Line: r.stats.skipped[fromJournal].firstLine, Err: errJournal}
	case errors.Is(err, io.EOF):
		r.err = err
	case err != nil:
		r.err = &trace.LineError{Line: r.lines.number + 1, Err: err}
	default:
		r.take(line, r.lines.number)
	}
}

func (r *Reader) take(line string, number uint64) {
	if isDecoration(line) {
		return
	}
	r.stats.records++
	rec, err := parseRecord(line)
	switch {
	case errors.Is(err, errInterpreted):
		r.err = &trace.LineError{Line: number, Err: err}
	case errors.Is(err, errJournal):
		r.stats.skip(fromJournal, 1, number)
	case err != nil:
		if r.stats.firstLoss == 0 && strings.Contains(line, "audit") && lossReport.MatchString(line) {
			r.stats.firstLoss = number
		}
		r.stats.skip(notRecords, 1, number)
	case rec.describesCall():
		r.queue.add(&rec, number, len(line))
	case r.queue.open[rec.stamp] != nil:
		r.queue.open[rec.stamp].records++
	default:
		r.stats.skip(otherRecords, 1, number)
	}
}

// stampStep gives each step a time of its own. The log's are in milliseconds, but the order of calls is known.
func (r *Reader) stampStep(step *event.Step, c *call) {
	if c.stamp.time < r.last-r.last%millisecond {
		r.stats.late++
	}
	r.last = max(c.stamp.time, r.last+1)
	step.Seq, step.Time = c.line, r.last
}
