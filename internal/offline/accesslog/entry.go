// Package accesslog writes, reads and verifies the access log, whose format is in docs/access-log.md.
//
// A log is a directory of JSON Lines files. Every line is an entry, and a leaf of one Merkle tree. Some entries are signed
// checkpoints of the tree so far. A file starts with a header that holds the tree's right edge, so each file can be
// verified without those before it, and old ones can be dropped.
package accesslog

import (
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
)

// Kind says what an entry is about.
type Kind string

// The kinds that people read.
const (
	KindAccess Kind = "access" // a judged operation
	KindAct    Kind = "act"    // what an administrator or the daemon did
	KindGap    Kind = "gap"    // entries are missing
)

// The kinds that serve replays and the proof.
const (
	KindStep       Kind = "step" // a step that no operation of this mount asked for
	KindRules      Kind = "rules"
	kindHeader     Kind = "header"
	kindCheckpoint Kind = "checkpoint"
	kindClose      Kind = "close"
)

// Verdict is what the policies said of an operation.
type Verdict string

// The verdicts.
const (
	Allowed Verdict = "allowed"
	Denied  Verdict = "denied"
	Granted Verdict = "granted" // allowed under an exception
	Logged  Verdict = "logged"  // a violation that was not refused
)

// Verdicts lists them all.
var Verdicts = []Verdict{Allowed, Denied, Granted, Logged}

// Entry is one line of a log.
type Entry struct {
	// Seq counts a log's entries from 1.
	Seq  int64
	Time event.Time
	Kind Kind
	// Host is set by Read, from the file's header.
	Host string

	// User is the caller of an operation, or the author of an act.
	User string
	UID  uint32
	// Op is the parameter op of an operation, or a word for an act.
	Op       string
	Path, To string
	Verdict  Verdict
	// Failed says that the operation was let through and then failed. If that became known only after its entry was
	// written, a second entry says so, and has the Seq of the first in Repeats. Read joins the two if they are near.
	Failed  bool
	Repeats int64
	Methods []string
	// OtherPaths are those of the file's hard links that the policies tell apart.
	OtherPaths []string
	// Labels are the file's, and ToLabels those that it has at To, if they differ.
	Labels, ToLabels event.Attrs
	// Policies are those that were violated or excused.
	Policies []string
	Program  string
	PID      uint32

	Message, Reason string
	Details         map[string]string

	// Step is for writing only. AppendTrace gives it back from an entry that was read.
	Step *event.Step
	// body holds, as JSON members, the step or what else only this package reads.
	body string
}

// CheckpointKey is the key of a signed checkpoint among the details of an entry, or of a line of the decision log.
const CheckpointKey = "checkpoint"

// The keys of Entry.Details that the log itself uses.
const (
	detailDigest  = "digest"
	detailNote    = CheckpointKey
	detailSince   = "since"
	detailLost    = "lost"
	detailDamaged = "damaged"
	detailFirst   = "first"
)

// GrantID returns the grant that an act gives or revokes, or "".
func (e *Entry) GrantID() string { return e.Details["grant"] }

// GapStart returns the time from which a gap lacks entries.
func (e *Entry) GapStart() event.Time {
	if since, err := time.Parse(time.RFC3339Nano, e.Details[detailSince]); err == nil {
		return min(e.Time, event.TimeOf(since))
	}
	return e.Time
}

// AppendJSON appends the entry for other programs. Entries of every kind have the same basic keys.
func (e *Entry) AppendJSON(dst []byte) []byte {
	return append(appendText(e.appendOpen(dst, true), `,"host":`, e.Host), '}')
}

// appendOpen leaves off the body and the closing brace.
func (e *Entry) appendOpen(dst []byte, basicKeys bool) []byte {
	dst = strconv.AppendInt(append(dst, `{"seq":`...), e.Seq, 10)
	dst = jsonbuf.Time(append(dst, `,"time":`...), e.Time)
	dst = appendText(dst, `,"kind":`, string(e.Kind))
	if basicKeys || e.Op != "" {
		dst = jsonbuf.String(append(dst, `,"user":`...), e.User)
		dst = strconv.AppendUint(append(dst, `,"uid":`...), uint64(e.UID), 10)
		dst = jsonbuf.String(append(dst, `,"op":`...), e.Op)
		dst = jsonbuf.String(append(dst, `,"path":`...), e.Path)
		dst = jsonbuf.String(append(dst, `,"verdict":`...), string(e.Verdict))
	}
	dst = appendText(dst, `,"to":`, e.To)
	if e.Failed {
		dst = append(dst, `,"failed":true`...)
	}
	dst = appendNumber(dst, `,"repeats":`, e.Repeats)
	dst = appendTexts(dst, `,"methods":[`, e.Methods)
	dst = appendTexts(dst, `,"other_paths":[`, e.OtherPaths)
	dst = appendLabels(dst, `,"labels":{`, e.Labels)
	dst = appendLabels(dst, `,"to_labels":{`, e.ToLabels)
	dst = appendTexts(dst, `,"policies":[`, e.Policies)
	dst = appendText(dst, `,"program":`, e.Program)
	dst = appendNumber(dst, `,"pid":`, int64(e.PID))
	dst = appendText(dst, `,"message":`, e.Message)
	dst = appendText(dst, `,"reason":`, e.Reason)
	if len(e.Details) > 0 {
		dst = append(dst, `,"details":{`...)
		for _, key := range slices.Sorted(maps.Keys(e.Details)) {
			dst = jsonbuf.String(jsonbuf.Key(dst, key), e.Details[key])
		}
		dst = append(dst, '}')
	}
	return dst
}

func appendText(dst []byte, key, text string) []byte {
	if text == "" {
		return dst
	}
	return jsonbuf.String(append(dst, key...), text)
}

func appendNumber(dst []byte, key string, n int64) []byte {
	if n == 0 {
		return dst
	}
	return strconv.AppendInt(append(dst, key...), n, 10)
}

func appendTexts(dst []byte, key string, texts []string) []byte {
	if len(texts) == 0 {
		return dst
	}
	dst = append(dst, key...)
	for _, text := range texts {
		dst = jsonbuf.String(jsonbuf.Comma(dst), text)
	}
	return append(dst, ']')
}

func appendLabels(dst []byte, key string, labels event.Attrs) []byte {
	if len(labels) == 0 {
		return dst
	}
	return append(trace.AppendAttrs(append(dst, key...), labels), '}')
}

// appendLine appends the entry as it is stored, without the newline.
func (e *Entry) appendLine(dst []byte) []byte {
	start := len(dst)
	dst = e.appendOpen(dst, false)
	if e.Step != nil {
		dst = e.appendStep(dst)
	} else if e.body != "" {
		dst = append(append(dst, ','), e.body...)
	}
	return appendChecksum(dst, dst[start:])
}

// A line ends with its checksum. That proves nothing, since anyone can make one, but it tells the very line of an edit.
const checksumLength = len(`,"crc":"00000000"}`)

func appendChecksum(dst, of []byte) []byte {
	var sum [4]byte
	binary.BigEndian.PutUint32(sum[:], crc32.ChecksumIEEE(of))
	return append(hex.AppendEncode(append(dst, `,"crc":"`...), sum[:]), `"}`...)
}

func checksumHolds(line []byte) bool {
	var room [checksumLength]byte
	end := len(line) - checksumLength
	return end > 0 && string(appendChecksum(room[:0], line[:end])) == string(line[end:])
}
