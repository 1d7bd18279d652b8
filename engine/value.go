package engine

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report"
)

// Value is a value of the policy language. Go's == is the language's =, so Int(1) == Float(1). The zero Value is
// missing, like an attribute that is not there.
type Value struct{ v value.Value }

// Bool returns a boolean.
func Bool(b bool) Value { return Value{value.Bool(b)} }

// Int returns a number.
func Int(n int64) Value { return Value{value.Int(n)} }

// Float returns a number. It is missing if f is not finite.
func Float(f float64) Value { return Value{value.Float(f)} }

// String returns a string, which may have any bytes.
func String(s string) Value { return Value{value.String(s)} }

// Time returns a time. It is missing if t is not between the years 1678 and 2262.
func Time(t time.Time) Value {
	if !representable(t) {
		return Value{}
	}
	return Value{value.Time(t.UnixNano())}
}

func representable(t time.Time) bool { return event.TimeOf(t).Go().Equal(t) }

// Duration returns a duration.
func Duration(d time.Duration) Value { return Value{value.Duration(d)} }

// Set returns a set. It is missing if one of its members is.
func Set(members ...Value) Value {
	values := make([]value.Value, len(members))
	for i, member := range members {
		values[i] = member.v
	}
	return Value{value.Set(values...)}
}

// Map returns what a nested object is in a trace: values that a policy indexes by name. Missing ones are left out.
func Map(entries Attrs) Value {
	values := make(map[string]value.Value, len(entries))
	for name, entry := range entries {
		values[name] = entry.v
	}
	return Value{value.Map(values)}
}

// MarshalJSON writes the value as lascofs audit does, so that a [Verdict] can be logged. A time or a duration becomes a
// string.
func (v Value) MarshalJSON() ([]byte, error) { return report.AppendValue(nil, v.v), nil }

// String writes the value as a policy would, with a string in quotes. It is safe to print on a terminal.
func (v Value) String() string { return v.v.String() }

// AsBool returns the value if it is a boolean.
func (v Value) AsBool() (b, ok bool) { return v.v.IsTrue(), v.v.Kind() == value.KindBool }

// AsInt returns the value if it is a whole number that fits.
func (v Value) AsInt() (int64, bool) { return only(v.v.AsInt()) }

// AsFloat returns the nearest float64 if the value is a number.
func (v Value) AsFloat() (float64, bool) { return v.v.AsFloat() }

// AsString returns the value if it is a string.
func (v Value) AsString() (string, bool) { return v.v.AsString() }

// AsTime returns the value if it is a time.
func (v Value) AsTime() (time.Time, bool) {
	t, ok := v.v.AsTime()
	return only(event.Time(t).Go(), ok)
}

// AsDuration returns the value if it is a duration.
func (v Value) AsDuration() (time.Duration, bool) { return only(v.v.AsDuration()) }

// AsSet returns the members, in order, if the value is a set.
func (v Value) AsSet() (members []Value, ok bool) {
	for member := range v.v.Members() {
		members = append(members, Value{member})
	}
	return members, v.v.Kind() == value.KindSet
}

// AsMap returns the entries if the value is a map.
func (v Value) AsMap() (Attrs, bool) {
	if v.v.Kind() != value.KindMap {
		return nil, false
	}
	entries := make(Attrs)
	for name, entry := range v.v.Entries() {
		entries[name] = Value{entry}
	}
	return entries, true
}

func only[T any](v T, ok bool) (T, bool) {
	if !ok {
		var zero T
		return zero, false
	}
	return v, true
}
