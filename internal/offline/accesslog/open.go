package accesslog

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Open starts a log, or goes on with one. If that was not closed, or its end has been tampered with, the first batch
// says so. The caller should flush that batch with a checkpoint.
func Open(opts Options) (*Writer, error) {
	opts.FileSize = cmp.Or(opts.FileSize, DefaultFileSize)
	if opts.Now == nil {
		opts.Now = time.Now
	}
	w := &Writer{opts: opts, log: At(opts.Dir), stored: map[string]bool{}}
	w.tidyDue = true
	if err := w.lockDir(); err != nil {
		return nil, err
	}
	if err := w.resume(); err != nil {
		return nil, errors.Join(err, w.lock.Close())
	}
	return w, nil
}

func (w *Writer) lockDir() (err error) {
	if err = os.MkdirAll(w.opts.Dir, 0o700); err == nil {
		err = unix.Access(w.opts.Dir, unix.W_OK)
	}
	if err == nil {
		w.lock, err = os.OpenFile(w.opts.Dir, os.O_RDONLY|unix.O_DIRECTORY, 0)
	}
	if err != nil {
		return hint.With(fmt.Errorf("cannot keep the access log in %s: %s", w.opts.Dir, causeOf(err)),
			"name a directory that you can write to; for a single file, use --record")
	}
	// A daemon that has just been unmounted or killed may need a moment.
	for start := time.Now(); errors.Is(unix.Flock(int(w.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > 2*time.Second {
			_ = w.lock.Close()
			return hint.With(fmt.Errorf("another mount is writing the access log %s", w.opts.Dir),
				"give each mount a directory of its own; 'lascofs access list' merges them")
		}
	}
	return nil
}

// makePrivate leaves alone a directory that has other uses, such as /var/log. The log's files are private in any case.
func (w *Writer) makePrivate() {
	files, _ := os.ReadDir(w.opts.Dir)
	info, err := w.lock.Stat()
	if err == nil && !slices.ContainsFunc(files, func(file fs.DirEntry) bool {
		return !IsOwnFile(file.Name()) && file.Name() != rulesDir && file.Name() != "lost+found"
	}) {
		_ = w.lock.Chmod(info.Mode() &^ 0o027) // the mount warns of a directory that others can change
	}
}

// IsOwnFile reports whether a path inside a log's directory is one that a log has.
func IsOwnFile(name string) bool {
	digest, inRules := strings.CutPrefix(name, rulesDir+"/")
	return name == checkpointFile || segmentName.MatchString(name) || inRules && digestName.MatchString(digest)
}

func (w *Writer) resume() error {
	segments, strangers, err := w.log.segments()
	if err != nil {
		return err
	}
	if len(segments) == 0 && len(strangers) > 0 {
		return hint.With(fmt.Errorf("%s holds %s, which is not part of an access log", w.opts.Dir, strangers[0]), "give the access log a directory of its own")
	}
	w.makePrivate()
	c, err := newChecker(w.log, w.opts.Key.Public)
	if err != nil {
		return err
	}
	w.origin = w.opts.Key.signer.Name() + "/" + strings.ToLower(rand.Text()[:8])
	if len(segments) == 0 && (c.published == nil || c.published.head.N == 0) {
		w.checkpoint = w.opts.Key.sign(w.origin, w.tree.head())
		w.onDisk = w.position
		if err := w.publish(); err != nil {
			return fmt.Errorf("cannot start the access log %s: %s", w.opts.Dir, causeOf(err))
		}
		return nil
	}
	if len(segments) > 0 {
		if err := w.resumeFile(c, segments[len(segments)-1]); err != nil {
			return err
		}
	}
	c.checkEnd()
	if len(c.Findings) > 0 {
		w.segment = segment{}
		damage := "the access log was found damaged: " + c.Findings[0].String()
		w.note(errors.New(damage))
		w.retried = append(w.retried, &Entry{Time: w.now(), Kind: KindGap, Op: "gap", Message: damage, Details: map[string]string{detailDamaged: "true"}})
	} else if !c.Closed {
		w.retried = append(w.retried, w.crashGap(c))
	}
	w.onDisk = w.position
	return nil
}

// resumeFile takes over the end of the last file, without the part of a line that a crash may have left.
func (w *Writer) resumeFile(c *checker, last segment) error {
	const moveAside = "keep that directory as it is, and name a new one"
	h, err := w.log.headerOf(last)
	if err != nil {
		return hint.With(fmt.Errorf("cannot go on with the access log: %w", err), moveAside)
	}
	if h.Key != w.opts.Key.Public {
		return hint.With(fmt.Errorf("the access log %s is signed with the key %s, and this mount has another", w.opts.Dir, h.Key),
			"name its key with --access-log-key FILE; if that is lost, "+moveAside)
	}
	if err := c.checkFile(last, true); err != nil {
		return err
	}
	if c.tree.size < last.first {
		return hint.With(fmt.Errorf("cannot go on with the access log %s: %s", w.opts.Dir, c.Findings[0]), moveAside)
	}
	w.origin, w.tree, w.contents, w.rules, w.checkpoint = h.Origin, c.tree, &c.contents, c.rules, c.Checkpoint
	if w.lastTime = c.lastTime; len(c.Findings) > 0 || last.compressed() {
		return nil
	}
	w.segment, w.size, w.day, w.unsigned = last, c.wholeBytes, dayOf(c.fileStart), c.Unsigned > 0
	return os.Truncate(filepath.Join(w.opts.Dir, last.name), c.wholeBytes)
}

func (w *Writer) crashGap(c *checker) *Entry {
	message := fmt.Sprintf("the log was not closed: the daemon crashed or was killed, lost power, or could not write; entries after %s may be missing",
		report.Time(c.lastTime))
	if c.Unsigned > 0 {
		message += fmt.Sprintf("; entries %d to %d had not been signed yet", c.tree.size-c.Unsigned+1, c.tree.size)
	}
	return &Entry{Time: w.now(), Kind: KindGap, Op: "gap", Message: message, Details: map[string]string{detailSince: timeText(c.lastTime)}}
}
