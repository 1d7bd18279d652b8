package expr

import (
	"math"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// calculate applies an operator that is not a comparison. Wrong types, overflow and division by zero give Missing.
func calculate(op Op, a, b value.Value) value.Value {
	type pair [2]value.Kind
	if op == Index {
		return index(a, b)
	}
	switch (pair{a.Kind(), b.Kind()}) {
	case pair{value.KindNumber, value.KindNumber}:
		return numbers(op, a, b)
	case pair{value.KindSet, value.KindSet}:
		return sets(op, a, b)
	case pair{value.KindString, value.KindString}:
		if op == Add {
			return join(a.Text(), b.Text())
		}
	case pair{value.KindTime, value.KindTime}:
		if op == Sub {
			return toDuration(numbers(op, nanoseconds(a), nanoseconds(b)))
		}
	case pair{value.KindTime, value.KindDuration}, pair{value.KindDuration, value.KindTime}:
		if op == Add || op == Sub && a.Kind() == value.KindTime {
			if n, ok := numbers(op, nanoseconds(a), nanoseconds(b)).AsInt(); ok {
				return value.Time(n)
			}
		}
	case pair{value.KindDuration, value.KindDuration}:
		if op == Div {
			return numbers(op, nanoseconds(a), nanoseconds(b))
		}
		if op == Add || op == Sub {
			return toDuration(numbers(op, nanoseconds(a), nanoseconds(b)))
		}
	case pair{value.KindDuration, value.KindNumber}:
		if op == Mul || op == Div {
			return toDuration(numbers(op, nanoseconds(a), b))
		}
	case pair{value.KindNumber, value.KindDuration}:
		if op == Mul {
			return toDuration(numbers(op, a, nanoseconds(b)))
		}
	}
	return value.Missing
}

// maxJoinedLength makes a chain of variables that each double a string or a set overflow, instead of filling the memory.
const maxJoinedLength = 16 << 20

func join(a, b string) value.Value {
	if len(a)+len(b) > maxJoinedLength {
		return value.Missing
	}
	return value.String(a + b)
}

func nanoseconds(v value.Value) value.Value {
	if t, ok := v.AsTime(); ok {
		return value.Int(t)
	}
	d, _ := v.AsDuration()
	return value.Int(int64(d))
}

// toDuration drops any fraction of a nanosecond.
func toDuration(nanos value.Value) value.Value {
	if n, ok := nanos.AsInt(); ok {
		return value.Duration(time.Duration(n))
	}
	if f, ok := nanos.AsFloat(); ok && math.Abs(f) < 1<<63 {
		return value.Duration(time.Duration(f))
	}
	return value.Missing
}

func negate(v value.Value) value.Value {
	if v.Kind() == value.KindDuration {
		return calculate(Sub, value.Duration(0), v)
	}
	return calculate(Sub, value.Int(0), v)
}

func sets(op Op, a, b value.Value) value.Value {
	members := slices.Collect(a.Members())
	switch op {
	case Union, BitOr:
		return value.Set(slices.AppendSeq(members, b.Members())...)
	case Intersect, BitAnd:
		inB := membership(b)
		return value.Set(slices.DeleteFunc(members, func(m value.Value) bool { return !inB(m) })...)
	case Sub:
		return value.Set(slices.DeleteFunc(members, membership(b))...)
	}
	return value.Missing
}

// membership returns a test that is quicker than Contains when it is used many times.
func membership(set value.Value) func(value.Value) bool {
	sorted := slices.Collect(set.Members())
	return func(v value.Value) bool {
		_, found := slices.BinarySearchFunc(sorted, v, value.Order)
		return found
	}
}

func index(collection, key value.Value) value.Value {
	switch collection.Kind() {
	case value.KindString:
		return character(collection.Text(), key)
	case value.KindSet:
		members := slices.Collect(collection.Members())
		if i, ok := position(key, len(members)); ok {
			return members[i]
		}
	case value.KindMap:
		for name, entry := range collection.Entries() {
			if value.String(name) == key {
				return entry
			}
		}
	}
	return value.Missing
}

// character counts a byte that is not UTF-8 as one character, and returns it unchanged.
func character(s string, key value.Value) value.Value {
	var starts []int
	for start := range s {
		starts = append(starts, start)
	}
	i, ok := position(key, len(starts))
	if !ok {
		return value.Missing
	}
	starts = append(starts, len(s))
	return value.String(s[starts[i]:starts[i+1]])
}

func position(key value.Value, length int) (int64, bool) {
	i, whole := key.AsInt()
	if i < 0 {
		i += int64(length)
	}
	return i, whole && i >= 0 && i < int64(length)
}
