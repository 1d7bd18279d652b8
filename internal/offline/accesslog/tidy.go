package accesslog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/linux/newfile"
	"github.com/lascofs/lascofs/internal/report"
)

const (
	opRetention = "retention"
	// plainFiles is how many files stay uncompressed: the present one, and the one that a shipper may still be reading.
	plainFiles = 2
)

// tidier is the part of a Writer that compresses and drops old files.
type tidier struct {
	tidyDue  bool
	tidiedAt time.Time
	// tidying gives the result of the work in the background, and is nil if there is none.
	tidying    chan error
	cancelTidy func()
	tampering  error
}

func (w *Writer) note(tampering error) {
	if w.tampering == nil {
		w.tampering = tampering
	}
}

// Tampering returns the first sign since the last call that someone else has changed the log's files, or nil.
func (w *Writer) Tampering() (sign error) {
	sign, w.tampering = w.tampering, nil
	return sign
}

// TidyInterval returns how often old files are looked for.
func (w *Writer) TidyInterval() time.Duration {
	return min(time.Hour, cmp.Or(w.opts.Retention/4, time.Hour))
}

// Tidy starts to compress old files and to drop those past the retention, if that is due. Call it often, between batches.
// It reports whether earlier work has ended, and how.
func (w *Writer) Tidy() (ended bool, err error) {
	if w.tidying != nil {
		select {
		case err = <-w.tidying:
			w.tidying, ended = nil, true
		default:
			return false, nil
		}
	}
	if now := w.opts.Now(); w.tidyDue || now.Sub(w.tidiedAt).Abs() >= w.TidyInterval() {
		w.tidyDue, w.tidiedAt = false, now
		if failure := w.startTidying(); failure != nil {
			return true, failure
		}
	}
	return ended, err
}

func (w *Writer) startTidying() error {
	// A file can be dropped only once another follows it.
	if w.opts.Retention > 0 && w.fileIsDone(w.now()) && w.contents.Latest < w.now().Add(-w.opts.Retention) {
		w.begin()
		if err := w.Flush(true); err != nil {
			return err
		}
	}
	segments, _, err := w.log.segments()
	if err != nil {
		return err
	}
	expired, err := w.logExpiry(segments)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	done, current := make(chan error, 1), w.contents
	w.tidying, w.cancelTidy = done, cancel
	go func() {
		defer cancel()
		err := w.drop(segments[:expired], segments[expired:], current)
		for _, s := range segments[expired:max(expired, len(segments)-plainFiles)] {
			if !s.compressed() {
				err = errors.Join(err, compress(ctx, filepath.Join(w.opts.Dir, s.name)))
			}
		}
		done <- err
	}()
	return nil
}

// logExpiry returns how many files are past the retention, once a signed entry says that they may be missing.
func (w *Writer) logExpiry(segments []segment) (expired int, err error) {
	var latest event.Time
	for ; w.opts.Retention > 0; expired++ {
		c := w.log.contentsOf(segments, expired)
		if c == nil || c.Latest >= w.now().Add(-w.opts.Retention) {
			break
		}
		latest = max(latest, c.Latest)
	}
	if expired == 0 {
		return 0, nil
	}
	first := segments[expired].first
	w.Append(&Entry{
		Kind: KindAct, Op: opRetention, UID: uint32(os.Geteuid()), Details: map[string]string{detailFirst: strconv.FormatInt(first, 10)},
		Message: fmt.Sprintf("entries %d to %d, the last of them from %s, were dropped after the retention of %s",
			segments[0].first, first-1, report.Time(latest), DescribeRetention(w.opts.Retention)),
	})
	return expired, w.Flush(true)
}

// DescribeRetention puts a retention into words.
func DescribeRetention(retention time.Duration) string {
	if year := 366 * 24 * time.Hour; retention%year == 0 {
		return report.Count(int64(retention/year), "year")
	}
	if retention%(24*time.Hour) == 0 {
		return report.Count(int64(retention/(24*time.Hour)), "day")
	}
	return retention.String()
}

// drop removes files, oldest first, and then the rules that no other file needs.
func (w *Writer) drop(expired, kept []segment, current *contents) error {
	if len(expired) == 0 {
		return nil
	}
	for _, s := range expired {
		if err := os.Remove(filepath.Join(w.opts.Dir, s.name)); err != nil {
			return err
		}
	}
	needed := slices.Clone(current.Rules)
	for i := range len(kept) - 1 {
		c := w.log.contentsOf(kept, i)
		if c == nil {
			return nil // which rules that file needs is unknown
		}
		needed = append(needed, c.Rules...)
	}
	for _, digest := range slices.Compact(slices.Sorted(slices.Values(needed))) {
		rules, err := w.log.Rules(digest)
		if err != nil {
			return err
		}
		for _, file := range rules.Files {
			needed = append(needed, file.Digest)
		}
	}
	w.storing.Lock()
	defer w.storing.Unlock()
	files, err := os.ReadDir(filepath.Join(w.opts.Dir, rulesDir))
	for _, file := range files {
		if name := file.Name(); digestName.MatchString(name) && !w.stored[name] && !slices.Contains(needed, name) {
			err = errors.Join(err, os.Remove(filepath.Join(w.opts.Dir, rulesDir, name)))
		}
	}
	return err
}

func compress(ctx context.Context, name string) error {
	plain, err := os.Open(name)
	if err != nil {
		return err
	}
	defer func() { _ = plain.Close() }()
	packed, err := newfile.Create(name + compressedSuffix)
	if err != nil {
		return err
	}
	defer packed.Close()
	zipper, _ := gzip.NewWriterLevel(packed, 3) // a valid level, and one that keeps up with a busy mount
	for err == nil && ctx.Err() == nil {
		_, err = io.CopyN(zipper, plain, 1<<20)
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if err := zipper.Close(); err != nil {
		return err
	}
	if err := packed.Replace(); err != nil {
		return err
	}
	return os.Remove(name)
}

// stopTidying gives the work a moment, and leaves the rest to the next mount.
func (w *Writer) stopTidying() {
	if w.tidying != nil {
		defer time.AfterFunc(time.Second, w.cancelTidy).Stop()
		<-w.tidying //nolint:errcheck // the next mount tries again
	}
}
