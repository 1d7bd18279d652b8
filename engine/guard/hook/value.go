package hook

import (
	"encoding"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// maxDepth bounds the nesting of sets, maps and pointers, which may form a cycle.
const maxDepth = 32

var (
	timeType     = reflect.TypeFor[time.Time]()
	durationType = reflect.TypeFor[time.Duration]()
)

// valueOf converts a field or an argument. A number that no comparison could catch is an error.
func valueOf(v reflect.Value, depth int) (value.Value, error) {
	switch kind := v.Kind(); {
	case depth > maxDepth:
		return value.Missing, fmt.Errorf("it is nested more than %d deep", maxDepth)
	case kind == reflect.String:
		return value.String(v.String()), nil
	case kind == reflect.Bool:
		return value.Bool(v.Bool()), nil
	case kind == reflect.Int64 && v.Type() == durationType:
		return value.Duration(time.Duration(v.Int())), nil
	case v.CanInt():
		return value.Int(v.Int()), nil
	case v.CanUint():
		return value.Uint(v.Uint()), nil
	case v.CanFloat():
		if number := value.Float(v.Float()); !number.IsMissing() {
			return number, nil
		}
		return value.Missing, fmt.Errorf("%v is not a finite number", v.Float())
	case kind == reflect.Pointer || kind == reflect.Interface:
		return valueOf(v.Elem(), depth+1)
	case kind == reflect.Slice || kind == reflect.Array:
		return listValue(v, depth)
	case kind == reflect.Map && v.Type().Key().Kind() == reflect.String:
		return mapValue(v, depth)
	case kind == reflect.Struct:
		return structValue(v)
	}
	return value.Missing, nil
}

func listValue(v reflect.Value, depth int) (value.Value, error) {
	if v.Type().Elem().Kind() == reflect.Uint8 {
		return bytesValue(v)
	}
	members := make([]value.Value, 0, v.Len())
	for i := range v.Len() {
		member, err := valueOf(v.Index(i), depth+1)
		if err != nil {
			return member, err
		}
		if !member.IsMissing() {
			members = append(members, member)
		}
	}
	return value.Set(members...), nil
}

// bytesValue gives a UUID or an address its usual text.
func bytesValue(v reflect.Value) (value.Value, error) {
	if marshaler, ok := reflect.TypeAssert[encoding.TextMarshaler](v); ok {
		text, err := marshaler.MarshalText()
		return value.String(string(text)), err
	}
	if v.Kind() == reflect.Array {
		return value.String(hex.EncodeToString(addressable(v).Bytes())), nil
	}
	return value.String(string(v.Bytes())), nil
}

func mapValue(v reflect.Value, depth int) (_ value.Value, err error) {
	entries := make(map[string]value.Value, v.Len())
	for key, entry := range v.Seq2() {
		if entries[key.String()], err = valueOf(entry, depth+1); err != nil {
			return value.Missing, err
		}
	}
	return value.Map(entries), nil
}

// structValue returns a time, or the id of an object.
func structValue(v reflect.Value) (value.Value, error) {
	if v.Type() == timeType {
		t, _ := reflect.TypeAssert[time.Time](v)
		switch converted := event.TimeOf(t); {
		case t.IsZero():
			return value.Missing, nil
		case !converted.Go().Equal(t):
			return value.Missing, errors.New("the time is not between the years 1678 and 2262")
		default:
			return converted.Value(), nil
		}
	}
	if c := classOf(v.Type()); c.id != nil {
		return c.id.read(addressable(v).Addr().UnsafePointer(), nil)
	}
	return value.Missing, nil
}

func addressable(v reflect.Value) reflect.Value {
	if v.CanAddr() {
		return v
	}
	copied := reflect.New(v.Type()).Elem()
	copied.Set(v)
	return copied
}
