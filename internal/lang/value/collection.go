package value

import (
	"iter"
	"maps"
	"slices"
	"strings"
)

// Set returns the set of the given members, or Missing if one of them is missing.
func Set(members ...Value) Value {
	if slices.Contains(members, Missing) {
		return Missing
	}
	sorted := slices.Clone(members)
	slices.SortFunc(sorted, Order)
	return pack(formSet, slices.Compact(sorted))
}

// Strings returns a set of strings.
func Strings(members ...string) Value {
	values := make([]Value, len(members))
	for i, s := range members {
		values[i] = String(s)
	}
	return Set(values...)
}

// Map returns a value that is indexed by name. Missing entries are left out.
func Map(entries map[string]Value) Value {
	var pairs []Value
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		if entry := entries[key]; !entry.IsMissing() {
			pairs = append(pairs, String(key), entry)
		}
	}
	return pack(formMap, pairs)
}

func pack(f form, items []Value) Value {
	var packed []byte
	for _, item := range items {
		packed = item.AppendBinary(packed)
	}
	return Value{form: f, text: string(packed)}
}

// Members yields a set's members in order, and nothing for any other value.
func (v Value) Members() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.form != formSet {
			return
		}
		for rest := v.text; rest != ""; {
			var member Value
			if member, rest, _ = cut(rest); !yield(member) {
				return
			}
		}
	}
}

// Entries yields a map's entries in the order of their keys, and nothing for any other value.
func (v Value) Entries() iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		if v.form != formMap {
			return
		}
		for rest := v.text; rest != ""; {
			var key, entry Value
			key, rest, _ = cut(rest)
			if entry, rest, _ = cut(rest); !yield(key.text, entry) {
				return
			}
		}
	}
}

// Contains reports whether v is a set with that member.
func (v Value) Contains(member Value) bool {
	for m := range v.Members() {
		if m == member {
			return true
		}
	}
	return false
}

// Size returns the bytes that a string, a set or a map holds, and 0 for any other value.
func (v Value) Size() int { return len(v.text) }

// Depth returns how deeply sets and maps nest in the value: 0 for a string, and 1 for a set of strings.
func (v Value) Depth() int {
	if v.form != formSet && v.form != formMap {
		return 0
	}
	deepest := 0
	for rest := v.text; rest != ""; {
		var item Value
		item, rest, _ = cut(rest)
		deepest = max(deepest, item.Depth())
	}
	return deepest + 1
}

// Lower returns a string in lower case, a set with its strings in lower case, and any other value as it is.
func (v Value) Lower() Value {
	switch v.form {
	case formString:
		return String(strings.ToLower(v.text))
	case formSet:
		var members []Value
		for member := range v.Members() {
			members = append(members, member.Lower())
		}
		return Set(members...)
	default:
		return v
	}
}
