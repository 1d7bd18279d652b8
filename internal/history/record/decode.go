package record

import (
	"encoding/binary"
	"fmt"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Decoder reads records. Objects and lists that recur are read once and shared, which makes a replay fast and keeps
// small the summaries that point into it. The zero Decoder is ready for use, by one goroutine at a time.
type Decoder struct {
	objects memo[*event.Object]
	params  memo[event.Attrs]
	names   memo[[]string]
	host    string
	cursor  cursor
}

// KindOf returns the kind that an entry claims to be, without checking it.
func KindOf(entry store.Entry) Kind {
	if len(entry.Data) == 0 {
		return 0
	}
	return Kind(entry.Data[0])
}

// Decode checks and reads an entry. The record shares no memory with it. An error is store.ErrDamaged or
// store.ErrNewer.
func (d *Decoder) Decode(entry store.Entry) (*Record, error) {
	end := len(entry.Data) - checksumSize
	if end < 1 || binary.LittleEndian.Uint32(entry.Data[end:]) != checksum(entry.Seq, entry.Data[:end]) {
		return nil, store.Damaged("record %d fails its checksum", entry.Seq)
	}
	r := &Record{Seq: entry.Seq, Body: NewBody(KindOf(entry))}
	if r.Body == nil {
		return nil, store.Newer(fmt.Sprintf("record %d is of kind %d", entry.Seq, KindOf(entry)))
	}
	d.cursor = cursor{data: entry.Data[1:end], decoder: d, record: r, kind: KindOf(entry)}
	c := &d.cursor
	r.Time = c.time()
	if host := c.bytes(); string(host) != d.host {
		d.host = string(host)
	}
	r.Host = d.host
	r.Body.decode(c)
	if c.failed || len(c.data) > 0 {
		return nil, store.Damaged("record %d is malformed", entry.Seq)
	}
	return r, nil
}

// cursor reads fields from the front of data. After a failure it returns zero values.
type cursor struct {
	data    []byte
	failed  bool
	decoder *Decoder
	record  *Record
	kind    Kind
}

func (c *cursor) fail() { c.data, c.failed = nil, true }

func (c *cursor) uint() uint64 {
	n, width := binary.Uvarint(c.data)
	if width <= 0 {
		c.fail()
		return 0
	}
	c.data = c.data[width:]
	return n
}

func (c *cursor) int() int64 {
	n := c.uint()
	return int64(n>>1) ^ -int64(n&1)
}

func (c *cursor) time() event.Time { return event.Time(c.int()) }

func (c *cursor) flag() bool { return c.below(2) == 1 }

func (c *cursor) below(limit int) int {
	n := c.uint()
	if n >= uint64(limit) {
		c.fail()
		return 0
	}
	return int(n)
}

// count reads a number of items or bytes. Each takes at least a byte, which bounds what a bad record can allocate.
func (c *cursor) count() int {
	n := c.uint()
	if n > uint64(len(c.data)) {
		c.fail()
		return 0
	}
	return int(n)
}

func (c *cursor) bytes() []byte {
	n := c.count()
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

func (c *cursor) text() string { return string(c.bytes()) }

func (c *cursor) texts() []string { return list(c, c.text) }

// earlier reads the sequence number of an earlier record.
func (c *cursor) earlier() uint64 {
	seq := c.uint()
	if seq >= c.record.Seq {
		c.fail()
	}
	return seq
}

func list[T any](c *cursor, item func() T) []T {
	n := c.count()
	if n == 0 {
		return nil
	}
	items := make([]T, n)
	for i := range items {
		items[i] = item()
	}
	return items
}

// attrs reads a sized list of attributes.
func (c *cursor) attrs() event.Attrs {
	attrs, ok := parseAttrs(c.text())
	if !ok {
		c.fail()
	}
	return attrs
}

// parseAttrs reads all of text, with which the result shares memory.
func parseAttrs(text string) (event.Attrs, bool) {
	n, text, ok := cutUint(text)
	if !ok || n == 0 || n > uint64(len(text)) {
		return nil, ok && n == 0 && text == ""
	}
	attrs := make(event.Attrs, n)
	for i := range attrs {
		var code uint64
		switch code, text, ok = cutUint(text); {
		case ok && code < nameCodes:
			attrs[i].Name = commonNames[code]
		case ok && code-nameCodes <= uint64(len(text)):
			attrs[i].Name, text = text[:code-nameCodes], text[code-nameCodes:]
		default:
			return nil, false
		}
		var err error
		if attrs[i].Value, text, err = value.Decode(text); err != nil {
			return nil, false
		}
	}
	return attrs, text == ""
}

func cutUint(text string) (n uint64, rest string, ok bool) {
	if text != "" && text[0] < 0x80 {
		return uint64(text[0]), text[1:], true
	}
	n, width := binary.Uvarint([]byte(text[:min(len(text), binary.MaxVarintLen64)]))
	return n, text[max(width, 0):], width > 0
}

// memo remembers what sized fields were read as. It starts afresh when full.
type memo[T any] map[string]T

const memoSize = 1 << 15

// read takes a sized field from c, and parses it unless it has been seen.
func (m *memo[T]) read(c *cursor, parse func(string) (T, bool)) T {
	field := c.bytes()
	if known, ok := (*m)[string(field)]; ok {
		return known
	}
	text := string(field)
	parsed, ok := parse(text)
	if !ok {
		c.fail()
		return parsed
	}
	if *m == nil {
		*m = make(memo[T])
	} else if len(*m) >= memoSize {
		clear(*m)
	}
	(*m)[text] = parsed
	return parsed
}

// Check returns an error if a record that came from outside could be written but not read back.
func Check(r *Record) error {
	entry, err := r.EncodeChecked()
	if err != nil {
		return err
	}
	if _, err := new(Decoder).Decode(entry); err != nil {
		return fmt.Errorf("record %d of kind %s is not valid", r.Seq, r.Body.Kind())
	}
	return nil
}
