// Package value holds the values of the policy language.
//
// Every value has one representation, so Go's == is the language's equality and a Value can be a map key. That is why
// a whole float becomes an integer, and why a set keeps its members sorted and encoded in a string.
package value

import (
	"math"
	"strings"
	"time"
)

// Kind is the type of a value as policies see it.
type Kind uint8

// The kinds, in the order in which a set sorts its members.
const (
	KindMissing Kind = iota
	KindBool
	KindNumber
	KindString
	KindTime
	KindDuration
	KindSet
	KindMap
)

func (k Kind) String() string {
	return [...]string{"missing value", "boolean", "number", "string", "time", "duration", "set", "map"}[k]
}

// Ordered reports whether < compares values of this kind.
func (k Kind) Ordered() bool { return k >= KindNumber && k <= KindDuration }

// form is a representation. Stored histories contain these numbers: never renumber them.
type form uint8

const (
	formMissing form = iota
	formBool
	formInt
	formUint  // 2^63 to 2^64-1
	formFloat // finite, and neither of the two above
	formString
	formTime
	formDuration
	formSet
	formMap
)

var kindOfForm = [...]Kind{
	KindMissing, KindBool, KindNumber, KindNumber, KindNumber, KindString, KindTime, KindDuration, KindSet, KindMap,
}

// Value is an immutable value. The zero Value is missing.
type Value struct {
	form form
	bits int64
	text string
}

// Missing stands for an absent attribute, an overflow or an operation on the wrong types.
var Missing Value

// Bool returns a boolean.
func Bool(b bool) Value {
	if b {
		return Value{form: formBool, bits: 1}
	}
	return Value{form: formBool}
}

// Int returns a number.
func Int(n int64) Value { return Value{form: formInt, bits: n} }

// Uint returns a number.
func Uint(n uint64) Value {
	if n <= math.MaxInt64 {
		return Int(int64(n))
	}
	return Value{form: formUint, bits: int64(n)}
}

// Float returns a number, or Missing if f is not finite.
func Float(f float64) Value {
	whole := f == math.Trunc(f)
	switch {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return Missing
	case whole && f >= -(1<<63) && f < 1<<63:
		return Int(int64(f))
	case whole && f > 0 && f < 1<<64:
		return Uint(uint64(f))
	}
	return Value{form: formFloat, bits: int64(math.Float64bits(f))}
}

// String returns a string of any bytes.
func String(s string) Value { return Value{form: formString, text: s} }

// Time returns the time that many nanoseconds after the Unix epoch.
func Time(unixNano int64) Value { return Value{form: formTime, bits: unixNano} }

// Duration returns a duration.
func Duration(d time.Duration) Value { return Value{form: formDuration, bits: int64(d)} }

// Kind returns the value's type.
func (v Value) Kind() Kind { return kindOfForm[v.form] }

// IsMissing reports whether there is no value.
func (v Value) IsMissing() bool { return v.form == formMissing }

// IsTrue reports whether v is the boolean true. Everything else counts as false in a condition.
func (v Value) IsTrue() bool { return v.form == formBool && v.bits == 1 }

// AsInt returns a whole number that fits in an int64.
func (v Value) AsInt() (int64, bool) { return v.bits, v.form == formInt }

// AsUint returns a whole number that fits in a uint64.
func (v Value) AsUint() (uint64, bool) {
	return uint64(v.bits), v.form == formUint || v.form == formInt && v.bits >= 0
}

// AsFloat returns the float64 nearest to a number.
func (v Value) AsFloat() (float64, bool) {
	switch v.form {
	case formInt:
		return float64(v.bits), true
	case formUint:
		return float64(uint64(v.bits)), true
	case formFloat:
		return math.Float64frombits(uint64(v.bits)), true
	default:
		return 0, false
	}
}

// AsString returns a string's bytes.
func (v Value) AsString() (string, bool) {
	if v.form != formString {
		return "", false
	}
	return v.text, true
}

// AsTime returns a time in nanoseconds since the Unix epoch.
func (v Value) AsTime() (int64, bool) { return v.bits, v.form == formTime }

// AsDuration returns a duration.
func (v Value) AsDuration() (time.Duration, bool) {
	return time.Duration(v.bits), v.form == formDuration
}

// Clone returns an equal value that shares no memory with v.
func (v Value) Clone() Value { return Value{form: v.form, bits: v.bits, text: strings.Clone(v.text)} }
