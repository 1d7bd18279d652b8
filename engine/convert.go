package engine

import (
	"bytes"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// maxNesting is far below what a history can store, and ends the conversion of a value that contains itself.
const maxNesting = 64

// ValueOf converts a Go value:
//
//   - booleans, numbers, strings, times and durations, of any named type, become what they are;
//   - a []byte, and any other type with a MarshalText method, becomes a string;
//   - a slice or an array becomes a set;
//   - a map with string keys, or a struct with its exported fields, becomes a map;
//   - nil is missing.
//
// Anything else is an error, and so is a number that is not finite.
func ValueOf(v any) (Value, error) { return valueOf(reflect.ValueOf(v), maxNesting) }

// AttrsOf converts a struct, or a map with string keys, as [ValueOf] does. It leaves out what is nil.
func AttrsOf(v any) (Attrs, error) {
	converted, err := ValueOf(v)
	attrs, isMap := converted.AsMap()
	if err == nil && !isMap {
		err = fmt.Errorf("a %T has no attributes", v)
	}
	return attrs, err
}

func valueOf(v reflect.Value, depth int) (Value, error) {
	switch kind := v.Kind(); {
	case depth == 0:
		return Value{}, fmt.Errorf("the value is nested more than %d deep", maxNesting)
	case !v.IsValid() || (kind == reflect.Pointer || kind == reflect.Interface) && v.IsNil():
		return Value{}, nil
	case kind == reflect.Interface:
		return valueOf(v.Elem(), depth)
	}
	switch known := v.Interface().(type) {
	case Value:
		return known, nil
	case time.Time:
		return present(Time(known), known)
	case *time.Time:
		return present(Time(*known), known)
	case time.Duration:
		return Duration(known), nil
	case json.Number:
		return numberOf(string(known))
	case encoding.TextMarshaler:
		if v.Kind() == reflect.Struct || v.Kind() == reflect.Pointer || v.Kind() == reflect.Slice || v.Kind() == reflect.Array {
			text, err := known.MarshalText()
			return String(string(text)), err
		}
	}
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		return valueOf(v.Elem(), depth-1)
	case kind == reflect.Bool:
		return Bool(v.Bool()), nil
	case kind == reflect.String:
		return String(v.String()), nil
	case v.CanInt():
		return Int(v.Int()), nil
	case v.CanUint():
		return Value{value.Uint(v.Uint())}, nil
	case v.CanFloat():
		return present(Float(v.Float()), json.Number(fmt.Sprint(v.Float())))
	case kind == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		return String(string(v.Bytes())), nil
	case kind == reflect.Slice || kind == reflect.Array:
		return setOf(v, depth-1)
	case kind == reflect.Struct || kind == reflect.Map && v.Type().Key().Kind() == reflect.String:
		return mapOf(v, depth-1)
	}
	return Value{}, fmt.Errorf("a %v cannot be a value", v.Type())
}

func present(v Value, from fmt.Stringer) (Value, error) {
	if v.v.IsMissing() {
		return v, fmt.Errorf("%v is out of range", from)
	}
	return v, nil
}

func numberOf(text string) (Value, error) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return Int(n), nil
	}
	if n, err := strconv.ParseUint(text, 10, 64); err == nil {
		return Value{value.Uint(n)}, nil
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return Value{}, fmt.Errorf("the number %s is out of range", text)
	}
	return present(Float(f), json.Number(text))
}

func setOf(list reflect.Value, depth int) (Value, error) {
	members := make([]Value, list.Len())
	for i := range members {
		var err error
		if members[i], err = valueOf(list.Index(i), depth); err != nil {
			return Value{}, err
		}
		if members[i].v.IsMissing() {
			return Value{}, errors.New("a set cannot hold nil")
		}
	}
	return Set(members...), nil
}

func mapOf(v reflect.Value, depth int) (Value, error) {
	members := make(map[string]reflect.Value)
	if v.Kind() == reflect.Map {
		for key, member := range v.Seq2() {
			members[key.String()] = member
		}
	} else {
		for field, member := range v.Fields() {
			if field.IsExported() {
				members[field.Name] = member
			}
		}
	}
	entries := make(Attrs, len(members))
	for name, member := range members {
		var err error
		if entries[name], err = valueOf(member, depth); err != nil {
			return Value{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	return Map(entries), nil
}

// UnmarshalJSON reads a value as a trace has it: an array is a set, an object is a map, and null is missing. A time is
// {"$time": "2026-12-21T09:00:00Z"} and a duration {"$duration": NANOSECONDS}. So a [Step] can be decoded from JSON.
func (v *Value) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var decoded any
	if err := decoder.Decode(&decoded); err != nil {
		return err
	}
	converted, err := ValueOf(decoded)
	if err == nil {
		*v, err = converted.withTags()
	}
	return err
}

// withTags replaces the maps that stand for times and durations.
func (v Value) withTags() (_ Value, err error) {
	if members, isSet := v.AsSet(); isSet {
		for i := 0; i < len(members) && err == nil; i++ {
			members[i], err = members[i].withTags()
		}
		return Set(members...), err
	}
	entries, isMap := v.AsMap()
	if !isMap {
		return v, nil
	}
	if text, ok := entries["$time"].AsString(); ok && len(entries) == 1 {
		t, err := time.Parse(time.RFC3339Nano, text)
		if err != nil {
			return Value{}, err
		}
		return present(Time(t), t)
	}
	if seconds, ok := entries["$time"].AsInt(); ok && len(entries) == 1 {
		return present(Time(time.Unix(seconds, 0)), entries["$time"])
	}
	if nanoseconds, ok := entries["$duration"].AsInt(); ok && len(entries) == 1 {
		return Duration(time.Duration(nanoseconds)), nil
	}
	for name, entry := range entries {
		if entries[name], err = entry.withTags(); err != nil {
			return Value{}, err
		}
	}
	return Map(entries), nil
}
