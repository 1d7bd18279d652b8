package accesslog

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/linux/newfile"
	"github.com/lascofs/lascofs/internal/report"
)

const (
	// DefaultFileSize is the size at which a file is rotated. One is also rotated on each new day, in UTC.
	DefaultFileSize = 32 << 20
	// maxRetried is how many acts wait for a disk that is full.
	maxRetried = 10_000
)

// Options describe a log that is written.
type Options struct {
	Dir string
	Key *Key
	// Host and Guarded say whose log it is.
	Host, Guarded string
	// Retention is how long entries are kept at least. 0 is for ever.
	Retention time.Duration
	FileSize  int64
	Now       func() time.Time
}

// Writer appends to a log in batches. A batch that cannot be written leaves nothing behind, and the next one starts with
// a gap. It is not safe for concurrent use.
type Writer struct {
	opts   Options
	log    Log
	lock   *os.File
	origin string
	file   *os.File // of onDisk.segment, once that has been opened

	// position is where the batch ends, and onDisk where it starts.
	position
	onDisk position
	batch  []byte

	// inBatch counts the entries that a failure would lose, and retried holds those that it would not.
	inBatch int64
	retried []*Entry
	gap     *gap
	// published is the checkpoint in the file of that name.
	published string
	tidier

	storing sync.Mutex
	stored  map[string]bool // the digests that this Writer has stored, which may yet come into force
}

// position is the state of a log after some entry.
type position struct {
	tree     tree
	segment  segment // its name is empty if the next entry starts a file
	size     int64
	contents *contents
	day      int64
	rules    string
	lastTime event.Time
	// checkpoint is the latest, and unsigned says that entries follow it.
	checkpoint string
	signedAt   time.Time
	unsigned   bool
}

// gap counts entries that are lost.
type gap struct {
	since event.Time
	lost  int64
	cause string
}

func (w *Writer) now() event.Time { return event.TimeOf(w.opts.Now()) }

func dayOf(t event.Time) int64 { return int64(t) / int64(24*time.Hour) }

// Append adds an entry to the batch, and gives it its Seq, and a Time if it has none. The Writer keeps an entry that is
// neither an access nor a step.
func (w *Writer) Append(e *Entry) {
	if e.Time == 0 {
		e.Time = w.now()
	}
	w.begin()
	if w.add(e); e.Kind != KindAccess && e.Kind != KindStep && len(w.retried) < maxRetried {
		w.retried = append(w.retried, e)
	} else {
		w.inBatch++
	}
}

// Buffered returns the size of the batch.
func (w *Writer) Buffered() int { return len(w.batch) }

// Lose notes entries that never reached the Writer. Call it between batches.
func (w *Writer) Lose(count int64, since event.Time, cause string) {
	if w.gap == nil {
		w.gap = &gap{since: since, cause: cause}
	}
	w.gap.lost += count
}

// begin starts a batch, unless one has been started.
func (w *Writer) begin() {
	if len(w.batch) > 0 {
		return
	}
	now := w.now()
	if w.fileIsDone(now) || w.file != nil && !w.ownsFile() {
		w.segment = segment{}
	}
	if w.segment.name == "" {
		w.addHeader(now)
	} else {
		w.contents = new(*w.contents)
	}
	if g := w.gap; g != nil {
		w.add(&Entry{
			Time: now, Kind: KindGap, Op: "gap",
			Message: fmt.Sprintf("the log lacks %s since %s: %s", report.Count(g.lost, "operation"), report.Time(g.since), g.cause),
			Details: map[string]string{detailSince: timeText(g.since), detailLost: strconv.FormatInt(g.lost, 10)},
		})
	}
	for _, e := range w.retried {
		w.add(e)
	}
}

func timeText(t event.Time) string { return t.Go().UTC().Format(time.RFC3339Nano) }

func (w *Writer) fileIsDone(now event.Time) bool {
	return w.segment.name != "" && !w.unsigned && (w.size >= w.opts.FileSize || dayOf(now) != w.day)
}

// ownsFile reports whether the file is as it was left. If someone has replaced or cut it, it stays as evidence.
func (w *Writer) ownsFile() bool {
	ours, err := w.file.Stat()
	named, missing := os.Stat(w.file.Name())
	if err == nil && missing == nil && os.SameFile(ours, named) && ours.Size() == w.size {
		return true
	}
	w.note(fmt.Errorf("%s was moved, replaced or changed while it was being written", w.file.Name()))
	return false
}

func (w *Writer) addHeader(now event.Time) {
	text, _ := json.Marshal(header{ // it has no type that can fail
		Version: Version, Origin: w.origin, Key: w.opts.Key.Public, Host: w.opts.Host, Dir: w.opts.Guarded,
		Retention: int64(w.opts.Retention / time.Second), Tree: w.tree.hashes(), Rules: w.rules, Previous: w.contents,
	})
	w.segment, w.size, w.day = segmentAt(w.tree.size+1, now), 0, dayOf(now)
	w.contents = &contents{First: w.segment.first, Earliest: now, Latest: now}
	w.contents.addRules(w.rules)
	w.add(&Entry{Time: now, Kind: kindHeader, body: `"` + keyHeader + `":` + string(text)})
}

func (w *Writer) add(e *Entry) {
	start := len(w.batch)
	e.Seq, w.lastTime = w.tree.size+1, e.Time
	w.batch = e.appendLine(w.batch)
	w.tree.add(w.batch[start:])
	w.batch = append(w.batch, '\n')
	w.size += int64(len(w.batch) - start)
	if w.contents.add(e.Time); e.Kind == KindGap {
		w.contents.add(e.GapStart())
	}
	if w.unsigned = e.Kind != kindCheckpoint; e.Kind == KindRules {
		w.rules = e.Details[detailDigest]
		w.contents.addRules(w.rules)
	}
}

// Unfinished reports whether Flush has more to do, now or soon.
func (w *Writer) Unfinished() bool { return w.unsigned || w.gap != nil || len(w.retried) > 0 }

// Checkpoint returns the latest signed checkpoint that is on disk.
func (w *Writer) Checkpoint() string { return w.onDisk.checkpoint }

// Size returns the number of entries, dropped ones included.
func (w *Writer) Size() int64 { return w.onDisk.tree.size }

// Flush puts the batch on disk. It adds a checkpoint if it is told to, or if this second has had none.
func (w *Writer) Flush(sign bool) error {
	now := w.opts.Now()
	sign = sign || now.Unix() != w.signedAt.Unix() || w.size >= w.opts.FileSize
	if w.gap != nil || len(w.retried) > 0 || sign && w.unsigned {
		w.begin()
	}
	if len(w.batch) == 0 {
		return nil
	}
	if sign || w.segment != w.onDisk.segment { // so that every file has one
		w.checkpoint, w.signedAt = w.opts.Key.sign(w.origin, w.tree.head()), now
		w.add(&Entry{Time: w.lastTime, Kind: kindCheckpoint, Details: map[string]string{detailNote: w.checkpoint}})
	}
	err := w.write()
	lost := w.inBatch
	if w.batch, w.inBatch = w.batch[:0], 0; cap(w.batch) > 16<<20 {
		w.batch = nil
	}
	if err != nil {
		if w.position = w.onDisk; lost > 0 {
			w.Lose(lost, event.TimeOf(now), "it could not be written: "+causeOf(err))
		}
		return err
	}
	w.tidyDue = w.tidyDue || w.segment != w.onDisk.segment
	w.onDisk, w.gap, w.retried = w.position, nil, nil
	// If this fails, as on a full disk, the file stays true, only older.
	_ = w.publish()
	return nil
}

func (w *Writer) publish() (err error) {
	if w.published != w.checkpoint {
		if err = writeFile(filepath.Join(w.opts.Dir, checkpointFile), (*newfile.File).Replace, []byte(w.checkpoint)); err == nil {
			w.published = w.checkpoint
		}
	}
	return err
}

func causeOf(err error) string {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno.Error()
	}
	return err.Error()
}

func (w *Writer) write() (err error) {
	name := filepath.Join(w.opts.Dir, w.segment.name)
	if w.segment != w.onDisk.segment {
		if err := writeFile(name, (*newfile.File).Publish, w.batch); err != nil {
			return err
		}
		w.closeFile()
		w.file, _ = os.OpenFile(name, os.O_WRONLY, 0) // the next batch tries again
		return nil
	}
	if w.file == nil {
		if w.file, err = os.OpenFile(name, os.O_WRONLY, 0); err != nil {
			return err
		}
	}
	if _, err = w.file.WriteAt(w.batch, w.onDisk.size); err == nil {
		err = unix.Fdatasync(int(w.file.Fd()))
	}
	if err != nil {
		_ = w.file.Truncate(w.onDisk.size) // if this fails too, ownsFile notices
	}
	return err
}

// writeFile writes a file durably, all or nothing.
func writeFile(name string, publish func(*newfile.File) error, content []byte) error {
	file, err := newfile.Create(name)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.Write(content); err != nil {
		return err
	}
	return publish(file)
}

func (w *Writer) closeFile() {
	if w.file != nil {
		_ = w.file.Close() // all that was written has been synced
		w.file = nil
	}
}

// Close ends the log with a signed entry which says that nothing is missing at its end.
func (w *Writer) Close() error {
	w.Append(&Entry{Kind: kindClose})
	err := w.Flush(true)
	w.Abandon()
	return err
}

// Abandon leaves the log as a crash would.
func (w *Writer) Abandon() {
	w.closeFile()
	w.stopTidying()
	_ = w.lock.Close() // it was only locked
}
