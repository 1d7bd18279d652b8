package accesslog

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strconv"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// signedHead is a checkpoint from outside the files of entries.
type signedHead struct {
	note, origin string
	head         tlog.Tree
}

// checker reads a log's files in order.
type checker struct {
	Verification
	log      Log
	verifier note.Verifier
	origin   string
	// published is the file "checkpoint", and held the checkpoints from elsewhere that are still to come, by size.
	published *signedHead
	held      []signedHead

	tree     tree
	lastKind Kind
	lastTime event.Time
	rules    string
	allRules map[string]bool
	// keptFrom is the first entry that the retention has left, and mayKeepFrom the same by entries not yet signed.
	keptFrom, mayKeepFrom int64

	// The rest is about the present file. Only its first finding counts, since the others would follow from that.
	file       *lines
	damaged    bool
	contents   contents
	fileStart  event.Time
	wholeBytes int64
	signedLine int
	scratch    []byte
}

func newChecker(log Log, key string) (*checker, error) {
	verifier, err := note.NewVerifier(key)
	if err != nil {
		return nil, err
	}
	c := &checker{log: log, verifier: verifier, allRules: map[string]bool{}, keptFrom: 1}
	c.Key, c.Findings = key, []Finding{}
	return c, c.readPublished()
}

func (c *checker) readPublished() error {
	text, err := c.log.readAll(checkpointFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	c.published = &signedHead{note: string(text)}
	c.published.origin, c.published.head, _ = parseCheckpoint(string(text)) // checkEnd looks at the signature
	return nil
}

func missingBefore(s segment, first int64) Finding {
	return Finding{File: s.name, Message: fmt.Sprintf("entries %d to %d are missing before this file: a file is missing, or its end was cut off", first, s.first-1)}
}

// hold takes the checkpoints that the key has signed for this log. A decision log may have those of earlier logs too.
func (c *checker) hold(notes []string) {
	var origin string
	if c.published != nil {
		origin = c.published.origin
	}
	for i, text := range notes {
		held := signedHead{note: text}
		held.origin, held.head, _ = parseCheckpoint(text)
		switch last := i == len(notes)-1; {
		case held.origin == origin && c.signed(text):
			c.held = append(c.held, held)
		case held.origin == origin:
			c.Findings = append(c.Findings, Finding{Message: fmt.Sprintf("the given checkpoint of %d entries is not signed with the key", held.head.N)})
		case last && len(c.held) == 0:
			c.Findings = append(c.Findings, Finding{Message: fmt.Sprintf("the given checkpoint is of the log %q, and this is %q: the log has been replaced, or is another", held.origin, origin)})
		}
	}
	slices.SortFunc(c.held, func(a, b signedHead) int { return cmp.Compare(a.head.N, b.head.N) })
}

func (c *checker) signed(text string) bool {
	_, err := note.Open([]byte(text), note.VerifierList(c.verifier))
	return err == nil
}

func (c *checker) find(line int, format string, args ...any) {
	if !c.damaged {
		c.Findings = append(c.Findings, Finding{c.file.segment.name, line, fmt.Sprintf(format, args...)})
	}
	c.damaged = true
}

func (c *checker) checkFile(s segment, last bool) error {
	c.file = c.log.lines(s)
	defer c.file.close()
	followsDamage := c.damaged
	c.damaged, c.wholeBytes, c.signedLine = false, 0, 0
	c.Files++
	var e Entry
	for {
		line, err := c.file.next()
		if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
			return c.file.located(err)
		}
		// A crash can leave part of a line, and a loss of power zeros.
		torn := errors.Is(err, io.EOF) && len(line) > 0 || err == nil && len(line) > 0 && bytes.IndexByte(line, 0) >= 0
		if torn && last && !c.Closed && c.published != nil && c.tree.size > c.published.head.N {
			break
		}
		if errors.Is(err, io.EOF) && len(line) > 0 {
			c.find(c.file.number, "the line is cut short, or was added")
		} else if err != nil && !errors.Is(err, io.EOF) {
			c.find(c.file.number, "the file is damaged: %v", err)
		}
		if err != nil {
			break
		}
		if err := e.parse(line); err != nil {
			c.find(c.file.number, "%v", err)
			e = Entry{Seq: c.tree.size + 1, Time: c.lastTime}
		}
		if c.file.number == 1 {
			if err := c.checkHeader(&e, followsDamage); err != nil {
				return c.file.located(err)
			}
		}
		c.checkEntry(&e, line)
		c.tree.add(line)
		c.wholeBytes += int64(len(line)) + 1
		c.checkHeld()
	}
	c.checkSignature(last)
	return nil
}

func (c *checker) checkHeader(e *Entry, followsDamage bool) error {
	s := c.file.segment
	c.fileStart, c.contents = e.Time, contents{First: s.first, Earliest: e.Time, Latest: e.Time}
	h, err := e.header()
	if errors.Is(err, errNewerFormat) {
		return err
	} else if err != nil {
		c.find(1, "%v", err)
		return nil
	}
	earlier, ok := treeOf(e.Seq-1, h.Tree)
	switch {
	case !ok || e.Seq != s.first:
		c.find(1, "the file has been renamed, or its header changed")
	case h.Key != c.Key:
		c.find(1, "the file is signed with the key %s, and not with %s", h.Key, c.Key)
	case c.First == 0 || followsDamage:
	case earlier.size > c.tree.size:
		c.Findings = append(c.Findings, missingBefore(s, c.tree.size+1))
	case earlier.head() != c.tree.head() || h.Origin != c.origin:
		c.find(1, "the file does not follow from the one before: one of them has been changed, or is from another log")
	}
	if c.First == 0 {
		c.First, c.Since = e.Seq, e.Time.Go()
	}
	c.tree, c.origin = earlier, h.Origin
	c.useRules(h.Rules)
	c.checkHeld()
	return nil
}

func (c *checker) useRules(digest string) {
	if c.rules = digest; digest != "" {
		c.allRules[digest] = true
		c.contents.addRules(digest)
	}
}

func (c *checker) checkEntry(e *Entry, line []byte) {
	switch want := c.tree.size + 1; {
	case e.Seq > want:
		c.find(c.file.number, "entry %d is here in place of %d: entries were dropped or moved", e.Seq, want)
	case e.Seq < want:
		c.find(c.file.number, "entry %d is here in place of %d: it was added or moved", e.Seq, want)
	}
	c.Unsigned++
	switch e.Kind {
	case kindCheckpoint:
		origin, head, err := parseCheckpoint(e.Details[detailNote])
		if err != nil || origin != c.origin || head != c.tree.head() {
			c.find(c.file.number, "lines %d to %d are not those that this checkpoint signed", c.signedLine+1, c.file.number-1)
		}
		// No later checkpoint may cover this line.
		bare := Entry{Seq: e.Seq, Time: e.Time, Kind: e.Kind, Details: map[string]string{detailNote: e.Details[detailNote]}}
		if c.scratch = bare.appendLine(c.scratch[:0]); !bytes.Equal(c.scratch, line) || e.Time != c.lastTime {
			c.find(c.file.number, "%v", errChanged)
		}
		c.Checkpoint, c.signedLine, c.Unsigned, c.Closed = e.Details[detailNote], c.file.number, 0, c.lastKind == kindClose
	case KindRules:
		c.useRules(e.Details[detailDigest])
	case KindGap:
		c.contents.add(e.GapStart())
		if c.Gaps++; e.Details[detailDamaged] != "" {
			c.Findings = append(c.Findings, Finding{c.file.segment.name, c.file.number, "a mount noted here that " + e.Message})
		}
	case KindAct:
		if e.Op == opRetention {
			first, _ := strconv.ParseInt(e.Details[detailFirst], 10, 64)
			c.mayKeepFrom = max(c.mayKeepFrom, first)
		}
	}
	if c.Unsigned == 0 {
		c.keptFrom = max(c.keptFrom, c.mayKeepFrom)
	}
	c.lastKind, c.lastTime, c.Last, c.Until = e.Kind, e.Time, e.Seq, e.Time.Go()
	c.contents.add(e.Time)
}

// checkHeld compares the tree with the checkpoints from outside the files that have its size.
func (c *checker) checkHeld() {
	if p := c.published; p != nil && p.head.N == c.tree.size && p.head != c.tree.head() {
		c.find(c.file.number, "the entries up to here are not those that the file %q signed", checkpointFile)
	}
	for ; len(c.held) > 0 && c.held[0].head.N <= c.tree.size; c.held = c.held[1:] {
		if head := c.held[0].head; head == c.tree.head() {
			c.Matched++
		} else if head.N == c.tree.size {
			c.find(c.file.number, "the entries up to here are not those that the given checkpoint signed: the log has been rewritten")
		}
	}
}

// checkSignature checks a file's last checkpoint. That covers all lines before it, the other checkpoints too.
func (c *checker) checkSignature(last bool) {
	switch {
	case c.signedLine == 0:
		c.find(c.file.number, "the file has no checkpoint: it has been cut short")
	case !c.signed(c.Checkpoint):
		c.find(c.signedLine, "the checkpoint is not signed with the key: the file has been rewritten")
	case c.Unsigned > 0 && c.Closed:
		c.find(c.signedLine+1, "entries were added after the log was closed, or its end was cut off")
	case c.Unsigned > 0 && !last:
		c.Unsigned = 0 // the next header covers them
	}
}

func (c *checker) checkEnd() {
	add := func(file, format string, args ...any) {
		c.Findings = append(c.Findings, Finding{File: file, Message: fmt.Sprintf(format, args...)})
	}
	var lastFile string
	if c.file != nil {
		lastFile = c.file.segment.name
	}
	const cut = "the log ends at entry %d, and %s is entry %d: its end was cut off, or its last file is missing"
	switch p := c.published; {
	case p == nil:
		add(checkpointFile, "the file is missing, so the log's end may have been cut off")
	case c.damaged:
	case !c.signed(p.note) || c.file != nil && p.origin != c.origin:
		add(checkpointFile, "the file has been changed, or is not of this log and this key")
	case p.head.N >= c.tree.size && p.head.N > 0:
		add(lastFile, cut, c.tree.size, "its latest checkpoint", p.head.N+1)
	}
	if len(c.held) > 0 && !c.damaged {
		add(lastFile, cut, c.tree.size, "the given checkpoint", c.held[len(c.held)-1].head.N+1)
	}
}

func (c *checker) checkRules() {
	checked := map[string]bool{}
	check := func(digest, what string, err error) {
		if errors.Is(err, fs.ErrNotExist) {
			c.Findings = append(c.Findings, Finding{File: rulesDir + "/" + digest, Message: what + " is missing"})
		} else if err != nil {
			c.Findings = append(c.Findings, Finding{File: rulesDir + "/" + digest, Message: what + " has been changed, or cannot be read"})
		}
	}
	for _, digest := range slices.Sorted(maps.Keys(c.allRules)) {
		rules, err := c.log.Rules(digest)
		check(digest, "the list of the rules", err)
		for _, file := range rules.Files {
			if !checked[file.Digest] {
				checked[file.Digest] = true
				_, err := c.log.File(file.Digest)
				check(file.Digest, "the copy of "+file.Name, err)
			}
		}
	}
}
