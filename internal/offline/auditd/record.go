package auditd

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
)

const millisecond = event.Time(time.Millisecond)

var errNoRecord = errors.New("not an audit record")

// stamp is what the records of one call share.
type stamp struct {
	node   string
	time   event.Time
	serial uint64
}

// record is a line such as
//
//	node=web1 type=CWD msg=audit(1700000000.123:45): cwd="/home/ann"
//	Nov 14 22:13:20 web1 kernel: [ 812.345678] audit: type=1307 audit(1700000000.123:45): cwd="/home/ann"
type record struct {
	stamp stamp
	kind  string
	body  fields
}

// isDecoration reports whether a line is blank, a comment, or what ausearch puts between events.
func isDecoration(line string) bool {
	return line == "" || line[0] == '#' || strings.HasPrefix(line, "---") || strings.HasPrefix(line, "time->")
}

// kindsByNumber names the types that the kernel's own log gives as numbers, and older daemons as UNKNOWN[number].
var kindsByNumber = map[string]string{"1300": "SYSCALL", "1302": "PATH", "1307": "CWD", "1337": "OPENAT2"}

func parseRecord(line string) (rec record, err error) {
	prefixed := !strings.HasPrefix(line, "node=") && !strings.HasPrefix(line, "type=")
	if prefixed {
		if line, rec.stamp.node, err = cutPrefix(line); err != nil {
			return rec, err
		}
	}
	if rest, ok := strings.CutPrefix(line, "node="); ok {
		rec.stamp.node, line, _ = strings.Cut(rest, " ")
	}
	line, typed := strings.CutPrefix(line, "type=")
	rec.kind, line, _ = strings.Cut(line, " ")
	if kind, numbered := kindsByNumber[strings.TrimSuffix(strings.TrimPrefix(rec.kind, "UNKNOWN["), "]")]; numbered {
		rec.kind = kind
	}
	line, stamped := strings.CutPrefix(strings.TrimPrefix(line, "msg="), "audit(")
	text, body, closed := strings.Cut(line, ")")
	if !typed || !stamped || !closed {
		return rec, errNoRecord
	}
	if prefixed {
		body = unescapeSeparator(body)
	}
	if strings.Contains(text, " ") {
		return rec, errInterpreted
	}
	text, serial, _ := strings.Cut(text, ":")
	whole, fraction, _ := strings.Cut(text, ".")
	// 33 bits of seconds still fit in a time.
	seconds, err1 := strconv.ParseUint(whole, 10, 33)
	milliseconds, err2 := strconv.ParseUint(fraction, 10, 10)
	if rec.stamp.serial, err = strconv.ParseUint(serial, 10, 64); errors.Join(err, err1, err2) != nil || len(fraction) != 3 {
		return rec, errNoRecord
	}
	// The ENRICHED format adds fields in capitals, after a group separator.
	rec.stamp.time, rec.body = event.Time(seconds*1000+milliseconds)*millisecond, fields(strings.Replace(body, "\x1d", " ", 1))
	return rec, nil
}

func (r *record) describesCall() bool {
	return r.kind == "SYSCALL" || r.kind == "CWD" || r.kind == "PATH" || r.kind == "OPENAT2"
}

// fields is a list of key=value, each after a space. No name can forge one: the kernel writes a string that holds a space,
// a quote or a control character in hexadecimal.
type fields string

// raw returns a value as it is written, or "".
func (f fields) raw(key string) string {
	for at := 0; ; {
		next := strings.Index(string(f[at:]), key)
		if next < 0 {
			return ""
		}
		start := at + next
		if at = start + len(key); start > 0 && f[start-1] == ' ' && at < len(f) && f[at] == '=' {
			text := string(f[at+1:])
			if strings.HasPrefix(text, `"`) {
				if end := strings.IndexByte(text[1:], '"'); end >= 0 {
					return text[:end+2]
				}
			}
			text, _, _ = strings.Cut(text, " ")
			return text
		}
	}
}

// text returns a string that is in quotes or in hexadecimal, and "" for (null) or anything else.
func (f fields) text(key string) string {
	raw := f.raw(key)
	if len(raw) >= 2 && raw[0] == '"' && raw[len(raw)-1] == '"' {
		return raw[1 : len(raw)-1]
	}
	decoded, err := hex.DecodeString(raw)
	if err != nil {
		return ""
	}
	return string(decoded)
}

func (f fields) number(key string, base int) (uint64, bool) {
	n, err := strconv.ParseUint(f.raw(key), base, 64)
	return n, err == nil
}

// id returns the first of the keys that holds a number of 32 bits.
func (f fields) id(keys ...string) (uint32, bool) {
	for _, key := range keys {
		if n, err := strconv.ParseUint(f.raw(key), 10, 32); err == nil {
			return uint32(n), true
		}
	}
	return 0, false
}
