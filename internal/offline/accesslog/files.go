package accesslog

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Version is that of the format. A build refuses a log of a later one.
const Version = 1

const (
	checkpointFile   = "checkpoint"
	plainSuffix      = ".jsonl"
	compressedSuffix = ".gz"
	keyHeader        = "header"
	maxLineBytes     = 2 * trace.MaxLineBytes
)

// Log is a log's directory, on this machine or behind a daemon.
type Log struct {
	// Name is for messages.
	Name  string
	Files Files
}

// Files gives the files of a log.
type Files interface {
	// List returns, sorted, at least the names for which MayHoldEntries is true.
	List() ([]string, error)
	Open(name string) (io.ReadCloser, error)
}

// At returns the log in a directory of this machine.
func At(dir string) Log { return Log{dir, directory(dir)} }

type directory string

func (d directory) List() (names []string, err error) {
	files, err := os.ReadDir(string(d))
	for _, file := range files {
		names = append(names, file.Name())
	}
	return names, err
}

// Open does not wait for a pipe that has been put in a file's place.
func (d directory) Open(name string) (io.ReadCloser, error) {
	return os.OpenFile(filepath.Join(string(d), name), os.O_RDONLY|syscall.O_NONBLOCK, 0)
}

func (l Log) readAll(name string) ([]byte, error) {
	file, err := l.Files.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(file)
}

// MayHoldEntries reports whether a name looks like that of a file of entries.
func MayHoldEntries(name string) bool {
	return strings.HasSuffix(strings.TrimSuffix(name, compressedSuffix), plainSuffix)
}

// header is the first entry of each file.
type header struct {
	Version int    `json:"version"`
	Origin  string `json:"origin"`
	Key     string `json:"key"`
	Host    string `json:"host"`
	Dir     string `json:"dir"`
	// Retention is in seconds, and 0 for ever.
	Retention int64 `json:"retention"`
	// Tree is the edge of the tree of all earlier entries.
	Tree []tlog.Hash `json:"tree"`
	// Rules is the digest of the rules in force.
	Rules string `json:"rules,omitempty"`
	// Previous describes the file before, so that neither a search nor a clean-up has to read that.
	Previous *contents `json:"previous,omitempty"`

	time event.Time
}

// contents sums up a file.
type contents struct {
	First    int64      `json:"first"`
	Earliest event.Time `json:"earliest,string"`
	Latest   event.Time `json:"latest,string"`
	Rules    []string   `json:"rules"`
}

func (c *contents) add(at event.Time) { c.Earliest, c.Latest = min(c.Earliest, at), max(c.Latest, at) }

func (c *contents) addRules(digest string) {
	if digest != "" && !slices.Contains(c.Rules, digest) {
		c.Rules = append(slices.Clip(c.Rules), digest)
	}
}

var errNewerFormat = errors.New("it was written by a later release of lascofs")

func (e *Entry) header() (*header, error) {
	h := &header{time: e.Time}
	text, _ := strings.CutPrefix(e.body, `"`+keyHeader+`":`)
	err := json.NewDecoder(strings.NewReader(text)).Decode(h)
	if h.Version > Version {
		return nil, hint.With(fmt.Errorf("%w, in format %d", errNewerFormat, h.Version), "use that release or a later one")
	}
	if err != nil || e.Kind != kindHeader {
		return nil, errors.New("the file does not start with its header: entries were dropped, added or moved")
	}
	return h, nil
}

// segment is one file of entries.
type segment struct {
	name  string
	first int64
}

func (s segment) compressed() bool { return strings.HasSuffix(s.name, compressedSuffix) }

func segmentAt(first int64, at event.Time) segment {
	return segment{fmt.Sprintf("%012d-%s%s", first, at.Go().UTC().Format("2006-01-02"), plainSuffix), first}
}

var segmentName = regexp.MustCompile(`^(\d{12,18})-\d{4}-\d\d-\d\d\.jsonl(\.gz)?$`)

// segments returns the files in order, and the names of those that only look like a log's.
func (l Log) segments() (segments []segment, strangers []string, err error) {
	names, err := l.Files.List()
	if err != nil {
		return nil, nil, hint.With(fmt.Errorf("cannot read the access log %s: %w", l.Name, cmp.Or(errors.Unwrap(err), err)),
			"name the directory of --access-log, which only its owner may read, or the guarded directory")
	}
	for _, name := range names {
		switch parts := segmentName.FindStringSubmatch(name); {
		case parts == nil && MayHoldEntries(name):
			strangers = append(strangers, name)
		case parts == nil:
		case len(segments) > 0 && segments[len(segments)-1].name+compressedSuffix == name: // it is being compressed
		default:
			first, _ := strconv.ParseInt(parts[1], 10, 64)
			segments = append(segments, segment{name, first})
		}
	}
	slices.SortStableFunc(segments, func(a, b segment) int { return cmp.Compare(a.first, b.first) })
	return segments, strangers, nil
}

// Exists reports whether the directory has any of a log's files of entries.
func (l Log) Exists() bool {
	_, err := l.ownSegments()
	return err == nil
}

func (l Log) notALog() error {
	return hint.With(fmt.Errorf("%s is not an access log", l.Name), "name the directory of 'lascofs mount --access-log', or the guarded directory")
}

// segmentReader goes on in the compressed file if the plain one is taken away under it.
type segmentReader struct {
	log     Log
	segment segment
	file    io.ReadCloser
	text    io.Reader
	offset  int64
}

func (r *segmentReader) Read(p []byte) (n int, err error) {
	if r.text == nil {
		err = r.open()
	}
	if err == nil {
		n, err = r.text.Read(p)
		r.offset += int64(n)
	}
	if errors.Is(err, fs.ErrNotExist) && !r.segment.compressed() {
		r.close()
		r.segment.name += compressedSuffix
		return r.Read(p)
	}
	return n, err
}

func (r *segmentReader) open() error {
	file, err := r.log.Files.Open(r.segment.name)
	if err != nil {
		return err
	}
	if r.file = file; !r.segment.compressed() {
		r.text = file
		return nil
	}
	unzipped, err := gzip.NewReader(bufio.NewReaderSize(file, 32<<10))
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	} else if err != nil {
		return err
	}
	r.text = unzipped
	_, err = io.CopyN(io.Discard, unzipped, r.offset)
	return err
}

func (r *segmentReader) close() {
	if r.file != nil {
		_ = r.file.Close() // it was only read
	}
	r.file, r.text = nil, nil
}

// lines reads a file.
type lines struct {
	log     Log
	segment segment
	buffer  *bufio.Reader
	number  int
	close   func()
}

func (l Log) lines(s segment) *lines {
	file := &segmentReader{log: l, segment: s}
	return &lines{log: l, segment: s, buffer: bufio.NewReaderSize(file, 16<<10), close: file.close}
}

// linesAhead unpacks the file on another goroutine, ahead of its reader.
func (l Log) linesAhead(s segment) *lines {
	const chunk = 256 << 10
	r, w := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		file := &segmentReader{log: l, segment: s}
		defer file.close()
		out := bufio.NewWriterSize(w, chunk)
		_, err := out.ReadFrom(file)
		w.CloseWithError(cmp.Or(out.Flush(), err))
	}()
	return &lines{log: l, segment: s, buffer: bufio.NewReaderSize(r, chunk), close: func() { _ = r.Close(); <-done }}
}

// next returns a line without its newline, which is valid until the next call. With io.EOF it returns what follows the
// last newline.
func (r *lines) next() ([]byte, error) {
	r.number++
	line, err := r.buffer.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		line = slices.Clone(line)
	}
	for errors.Is(err, bufio.ErrBufferFull) {
		if len(line) > maxLineBytes {
			return nil, fmt.Errorf("the line is longer than %d MiB", maxLineBytes>>20)
		}
		var more []byte
		more, err = r.buffer.ReadSlice('\n')
		line = append(line, more...)
	}
	if err != nil {
		return line, err
	}
	return line[:len(line)-1], nil
}

func (r *lines) header() (*header, error) {
	var first Entry
	line, err := r.next()
	if errors.Is(err, io.EOF) {
		return nil, errors.New("the file has been emptied")
	} else if err != nil {
		return nil, err
	}
	if err := first.parse(line); err != nil {
		return nil, err
	}
	return first.header()
}

// located says where an error was met.
func (r *lines) located(err error) error {
	return hint.With(fmt.Errorf("%s/%s, line %d: %w", r.log.Name, r.segment.name, r.number, err),
		cmp.Or(hint.Of(err), "'lascofs access verify' checks the whole log"))
}

func (l Log) headerOf(s segment) (*header, error) {
	r := l.lines(s)
	defer r.close()
	h, err := r.header()
	if err != nil {
		return nil, r.located(err)
	}
	return h, nil
}

// contentsOf returns nil for the last file, and for one that the next does not describe.
func (l Log) contentsOf(segments []segment, i int) *contents {
	if i+1 < len(segments) {
		if h, err := l.headerOf(segments[i+1]); err == nil && h.Previous != nil && h.Previous.First == segments[i].first {
			return h.Previous
		}
	}
	return nil
}
