package accesslog

import (
	"bytes"
	"errors"
	"io"
	"iter"
	"slices"
	"strconv"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/glob"
)

// Filter selects entries. Its zero value selects all but those of the proof.
type Filter struct {
	// Since is the first time that is selected, and Until, unless it is 0, the first that is not.
	Since, Until event.Time
	Kinds        []Kind

	// The rest never keeps out a gap. An entry must fit one value of each list, and one for each label's name.
	Users    []string // names or uids
	Paths    []*glob.Glob
	Labels   map[string][]string
	Verdicts []Verdict
	Policies []string
	// Changes selects the operations that were let through and changed something.
	Changes bool
	// Grants adds the acts that give or revoke a grant, whoever did them.
	Grants bool
}

func (f *Filter) overlaps(earliest, latest event.Time) bool {
	return latest >= f.Since && (f.Until == 0 || earliest < f.Until)
}

// Selects reports whether an entry fits.
func (f *Filter) Selects(e *Entry) bool {
	if !fits(f.Kinds, e.Kind) || e.Kind == kindClose || e.Kind == kindCheckpoint {
		return false
	}
	if e.Kind == KindGap {
		return f.overlaps(e.GapStart(), e.Time)
	}
	if f.Grants && e.GrantID() != "" {
		return f.overlaps(e.Time, e.Time)
	}
	for name, values := range f.Labels {
		if !hasLabel(e.Labels, name, values) && !hasLabel(e.ToLabels, name, values) {
			return false
		}
	}
	return f.overlaps(e.Time, e.Time) && fits(f.Verdicts, e.Verdict) && fits(f.Policies, e.Policies...) && (!f.Changes || e.changes()) &&
		(fits(f.Users, e.User) || e.User != "" && fits(f.Users, strconv.FormatUint(uint64(e.UID), 10))) &&
		(len(f.Paths) == 0 || e.Kind == KindAccess && slices.ContainsFunc(f.Paths, func(g *glob.Glob) bool {
			return g.Match(e.Path) || e.To != "" && g.Match(e.To) || slices.ContainsFunc(e.OtherPaths, g.Match)
		}))
}

// changes leaves out of account whether the operation failed, which may be known only later.
func (e *Entry) changes() bool {
	reads := func(method string) bool { return method == "read" || method == "list" || method == "exec" }
	onlyReads := (e.Op == "open" || e.Op == "opendir") && !slices.ContainsFunc(e.Methods, func(m string) bool { return !reads(m) })
	return e.Kind == KindAccess && e.Verdict != Denied && !onlyReads
}

func fits[T comparable](wanted []T, has ...T) bool {
	return len(wanted) == 0 || slices.ContainsFunc(has, func(v T) bool { return slices.Contains(wanted, v) })
}

func hasLabel(labels event.Attrs, name string, values []string) bool {
	v := labels.Get(name)
	return !v.IsMissing() && slices.Contains(values, v.Text())
}

// Read yields the selected entries of logs, merged by time. The caller may keep them. It reads only the files that can
// have some, in flat memory. After an error, which names its place, it goes on with the next line or file.
func Read(logs []Log, f Filter) iter.Seq2[*Entry, error] {
	if len(logs) == 1 {
		return logs[0].read(&f)
	}
	return func(yield func(*Entry, error) bool) {
		type source struct {
			next func() (*Entry, error, bool)
			head *Entry
		}
		sources := make([]source, len(logs))
		advance := func(s *source) bool {
			for {
				var err error
				if s.head, err, _ = s.next(); err == nil {
					return true
				} else if !yield(nil, err) {
					return false
				}
			}
		}
		for i, log := range logs {
			next, stop := iter.Pull2(log.read(&f))
			defer stop()
			if sources[i].next = next; !advance(&sources[i]) {
				return
			}
		}
		for {
			var earliest *source
			for i, s := range sources {
				if s.head != nil && (earliest == nil || s.head.Time < earliest.head.Time) {
					earliest = &sources[i]
				}
			}
			if earliest == nil || !yield(earliest.head, nil) || !advance(earliest) {
				return
			}
		}
	}
}

func (l Log) read(f *Filter) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		segments, err := l.ownSegments()
		if err != nil {
			yield(nil, err)
			return
		}
		out := &failureJoiner{yield: func(e *Entry, err error) bool { return f.Changes && err == nil && e.Failed || yield(e, err) }}
		for i, s := range segments {
			if f.Since != 0 || f.Until != 0 {
				if c := l.contentsOf(segments, i); c != nil && !f.overlaps(c.Earliest, c.Latest) {
					continue
				}
			}
			if !l.readFile(s, f, out) {
				return
			}
		}
		out.finish()
	}
}

var checkpointMark = []byte(`Z","kind":"` + kindCheckpoint + `"`)

func (l Log) readFile(s segment, f *Filter, out *failureJoiner) (more bool) {
	file := l.linesAhead(s)
	defer file.close()
	h, err := file.header()
	if err != nil {
		return out.yield(nil, file.located(err))
	}
	var e Entry
	for {
		line, err := file.next()
		if err != nil { // part of a line is being written, or was left by a crash
			return errors.Is(err, io.EOF) || out.yield(nil, file.located(err))
		}
		if bytes.Contains(line[:min(len(line), 90)], checkpointMark) { // half the lines of a quiet log
			continue
		}
		if err := e.parse(line); err != nil && !out.yield(nil, file.located(err)) {
			return false
		} else if e.Host = h.Host; err == nil && f.Selects(&e) && !out.add(new(e)) {
			return false
		}
	}
}

// failureJoiner holds entries back for a while, to join each with the entry that says that its operation failed.
type failureJoiner struct {
	yield func(*Entry, error) bool
	held  []*Entry
	bytes int
}

func (j *failureJoiner) add(e *Entry) (more bool) {
	const maxEntries, maxBytes = 1024, 4 << 20
	for i := len(j.held) - 1; e.Repeats != 0 && i >= 0 && j.held[i].Seq >= e.Repeats; i-- {
		if first := j.held[i]; first.Seq == e.Repeats && first.Time == e.Time {
			first.Failed = true
			return true
		}
	}
	j.held, j.bytes = append(j.held, e), j.bytes+len(e.body)
	for len(j.held) > maxEntries || j.bytes > maxBytes {
		if !j.release() {
			return false
		}
	}
	return true
}

func (j *failureJoiner) release() (more bool) {
	e := j.held[0]
	j.held[0], j.held, j.bytes = nil, j.held[1:], j.bytes-len(e.body)
	return j.yield(e, nil)
}

func (j *failureJoiner) finish() {
	for more := true; more && len(j.held) > 0; {
		more = j.release()
	}
}
