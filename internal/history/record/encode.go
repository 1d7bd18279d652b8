package record

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const checksumSize = 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum covers the sequence number too, so that a record under another's number counts as damage.
func checksum(seq uint64, data []byte) uint32 {
	return crc32.Update(uint32(seq)^uint32(seq>>32), castagnoli, data)
}

// The reasons for which a record cannot be stored.
var (
	ErrTooDeep  = errors.New("a set or map is nested too deeply for the history: the limit is 256 levels")
	ErrTooLarge = fmt.Errorf("the record is too large for the history: the limit is %d MiB", store.MaxEntrySize>>20)
)

// Encode returns the record as a store keeps it. A record with values from outside needs EncodeChecked or Check.
func (r *Record) Encode() store.Entry {
	entry, _ := r.EncodeChecked()
	return entry
}

// EncodeChecked is Encode, with an error if the entry must not be stored, because it could not be read back.
func (r *Record) EncodeChecked() (store.Entry, error) {
	kind := r.Body.Kind()
	if step, ok := r.Body.(*Step); ok && step.annotated() {
		kind = kindAnnotatedStep
	}
	e := encoder{data: append(make([]byte, 0, 384), byte(kind))}
	e.time(r.Time)
	e.text(r.Host)
	r.Body.encode(&e)
	if len(e.data)+checksumSize > store.MaxEntrySize {
		e.err = ErrTooLarge
	}
	return store.Entry{Seq: r.Seq, Data: binary.LittleEndian.AppendUint32(e.data, checksum(r.Seq, e.data))}, e.err
}

type encoder struct {
	data []byte
	err  error
}

func (e *encoder) value(v value.Value) {
	start := len(e.data)
	if e.data = v.AppendBinary(e.data); tooDeep(v, e.data[start:]) {
		e.err = ErrTooDeep
	}
}

// CheckValue returns ErrTooDeep for a value that no record may hold.
func CheckValue(v value.Value) error {
	if isNested(v) && tooDeep(v, v.AppendBinary(nil)) {
		return ErrTooDeep
	}
	return nil
}

func isNested(v value.Value) bool { return v.Kind() == value.KindSet || v.Kind() == value.KindMap }

func tooDeep(v value.Value, encoded []byte) bool {
	const shallowSize = 2 * 256 // each level takes at least two bytes
	if len(encoded) <= shallowSize || !isNested(v) {
		return false
	}
	_, _, err := value.Decode(string(encoded))
	return err != nil
}

func (e *encoder) uint(n uint64)     { e.data = binary.AppendUvarint(e.data, n) }
func (e *encoder) int(n int64)       { e.data = binary.AppendVarint(e.data, n) }
func (e *encoder) count(n int)       { e.uint(uint64(n)) }
func (e *encoder) time(t event.Time) { e.int(int64(t)) }

func (e *encoder) flag(set bool) {
	if set {
		e.uint(1)
	} else {
		e.uint(0)
	}
}

func (e *encoder) text(s string) {
	e.count(len(s))
	e.data = append(e.data, s...)
}

func (e *encoder) texts(list []string) {
	e.count(len(list))
	for _, s := range list {
		e.text(s)
	}
}

func (e *encoder) attrs(attrs event.Attrs) {
	e.count(len(attrs))
	for _, attr := range attrs {
		if code, common := codeOfName[attr.Name]; common {
			e.uint(code)
		} else {
			e.count(nameCodes + len(attr.Name))
			e.data = append(e.data, attr.Name...)
		}
		e.value(attr.Value)
	}
}

// sized writes the length of what write appends, then that. A reader can thus recognise what it has read before.
func (e *encoder) sized(write func()) {
	start := len(e.data)
	write()
	size := len(e.data) - start
	var prefix [binary.MaxVarintLen64]byte
	width := binary.PutUvarint(prefix[:], uint64(size))
	e.data = append(e.data, prefix[:width]...)
	copy(e.data[start+width:], e.data[start:start+size])
	copy(e.data[start:], prefix[:width])
}
