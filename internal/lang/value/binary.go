package value

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrMalformed says that bytes are not the binary form of a value.
var ErrMalformed = errors.New("malformed value")

// maxDecodeDepth keeps a damaged history from overflowing the stack.
const maxDecodeDepth = 256

func (f form) hasText() bool { return f == formString || f == formSet || f == formMap }

// AppendBinary appends the value's binary form: a type byte, then nothing, a zig-zag varint, or a length (uvarint) and
// that many bytes. Equal values have equal forms, and no form is a prefix of another. Histories store it.
func (v Value) AppendBinary(dst []byte) []byte {
	dst = append(dst, byte(v.form))
	switch {
	case v.form == formMissing:
		return dst
	case v.form.hasText():
		return append(binary.AppendUvarint(dst, uint64(len(v.text))), v.text...)
	}
	return binary.AppendVarint(dst, v.bits)
}

// Decode reads one value from the front of data. The value shares memory with data.
func Decode(data string) (v Value, rest string, err error) {
	v, rest, ok := cut(data)
	if !ok || !v.canonical(maxDecodeDepth) {
		return Missing, "", ErrMalformed
	}
	return v, rest, nil
}

// Nth returns one of the values whose binary forms AppendBinary has joined, and shares memory with them.
func Nth(forms string, n int) (v Value) {
	for range n + 1 {
		v, forms, _ = cut(forms)
	}
	return v
}

func cut(data string) (v Value, rest string, ok bool) {
	if data == "" || form(data[0]) > formMap {
		return Missing, "", false
	}
	v.form, data = form(data[0]), data[1:]
	if v.form == formMissing {
		return v, data, true
	}
	n, width := uvarint(data)
	if width <= 0 || width > 1 && data[width-1] == 0 {
		return Missing, "", false
	}
	data = data[width:]
	if !v.form.hasText() {
		v.bits = int64(n>>1) ^ -int64(n&1)
		return v, data, true
	}
	if n > uint64(len(data)) {
		return Missing, "", false
	}
	v.text = data[:n]
	return v, data[n:], true
}

func uvarint(data string) (n uint64, width int) {
	if data != "" && data[0] < 0x80 {
		return uint64(data[0]), 1
	}
	return binary.Uvarint([]byte(data[:min(len(data), binary.MaxVarintLen64)]))
}

// canonical reports whether a constructor could have made v.
func (v Value) canonical(depth int) bool {
	switch v.form {
	case formBool:
		return v.bits == 0 || v.bits == 1
	case formUint:
		return v.bits < 0
	case formFloat:
		return v == Float(math.Float64frombits(uint64(v.bits)))
	case formSet, formMap:
		return depth > 0 && v.canonicalItems(depth-1)
	default:
		return true
	}
}

func (v Value) canonicalItems(depth int) bool {
	var previous Value
	for rest := v.text; rest != ""; {
		item, after, ok := cut(rest)
		if !ok || !item.canonical(depth) || Order(previous, item) >= 0 {
			return false
		}
		if v.form == formMap {
			var entry Value
			entry, after, ok = cut(after)
			if !ok || item.form != formString || entry.IsMissing() || !entry.canonical(depth) {
				return false
			}
		}
		previous, rest = item, after
	}
	return true
}
