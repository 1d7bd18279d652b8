package accesslog

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/note"
)

// Finding is a place where a log is not as it was written.
type Finding struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
}

func (f Finding) String() string {
	switch {
	case f.Line != 0:
		return fmt.Sprintf("%s, line %d: %s", f.File, f.Line, f.Message)
	case f.File != "":
		return f.File + ": " + f.Message
	}
	return f.Message
}

// Verification is the result of Verify.
type Verification struct {
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
	// First and Last are the numbers of the entries that the log holds, and Since and Until their times.
	First int64     `json:"first"`
	Last  int64     `json:"last"`
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	Files int       `json:"files"`
	// Gaps counts the entries which say that others are missing.
	Gaps int64 `json:"gaps"`
	// Unsigned counts the entries after the last checkpoint, and Closed says that the log ends with an unmount.
	Unsigned   int64  `json:"unsigned"`
	Closed     bool   `json:"closed"`
	Key        string `json:"key"`
	Checkpoint string `json:"checkpoint"`
	// Matched counts the checkpoints from elsewhere that the log was found to contain.
	Matched int `json:"matched_checkpoints"`
}

// Verify checks a log against a public key, and against signed checkpoints that were held elsewhere. Without a key it
// takes the one that the log names. An error means that it cannot tell.
func Verify(log Log, key string, held []string) (*Verification, error) {
	// The checkpoint is read before the files are listed, so that it is never ahead of a log that is being written.
	before := &checker{log: log}
	unreadable := before.readPublished()
	segments, strangers, err := log.segments()
	if err = cmp.Or(err, unreadable); err != nil {
		return nil, err
	}
	if len(segments) == 0 && before.published == nil {
		return nil, log.notALog()
	}
	for _, s := range segments {
		if h, err := log.headerOf(s); key != "" || errors.Is(err, errNewerFormat) {
			break
		} else if err == nil {
			key = h.Key
		}
	}
	if _, err := note.NewVerifier(key); err != nil {
		return withoutKey(log, segments)
	}
	c, err := newChecker(log, key)
	if err != nil {
		return nil, err
	}
	c.published = before.published
	c.hold(held)
	for _, name := range strangers {
		c.Findings = append(c.Findings, Finding{File: name, Message: "the file was added or renamed: the log has none of that name"})
	}
	for i, s := range segments {
		if err := c.checkFile(s, i == len(segments)-1); err != nil {
			return nil, err
		}
	}
	if len(segments) > 0 && segments[0].first > c.keptFrom {
		c.Findings = slices.Insert(c.Findings, 0, missingBefore(segments[0], c.keptFrom))
	}
	c.checkEnd()
	c.checkRules()
	c.OK = len(c.Findings) == 0
	return &c.Verification, nil
}

// withoutKey reports on a log that has no header left.
func withoutKey(log Log, segments []segment) (*Verification, error) {
	finding := Finding{Message: "every file of entries is missing"}
	if len(segments) > 0 {
		_, err := log.headerOf(segments[0])
		if _, unreadable := errors.AsType[*fs.PathError](err); unreadable || errors.Is(err, errNewerFormat) {
			return nil, err
		}
		finding = Finding{segments[0].name, 1, "the header has been changed, dropped or moved"}
	}
	return &Verification{Findings: []Finding{finding}}, nil
}
