package trace

import (
	"fmt"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report"
)

var errTooManyValues = fmt.Errorf("the record has more than %s values, which is the limit", report.Number(MaxValues))

// value reads any JSON value. depth counts the arrays and objects of the same value around it.
func (s *scanner) value(depth int) value.Value {
	if s.values++; s.values > MaxValues {
		s.failAt(s.pos, errTooManyValues)
	}
	switch c := s.peek(); {
	case c == '"':
		return value.String(s.strings.intern(s.quoted()))
	case startsNumber(c):
		return s.number()
	case (c == '[' || c == '{') && depth == MaxDepth:
		s.failAt(s.pos, fmt.Errorf("a value is nested more than %d deep, which is the limit", MaxDepth))
	case c == '[':
		return s.set(depth + 1)
	case c == '{':
		return s.mapOrTagged(depth + 1)
	case s.takeWord("true"):
		return value.Bool(true)
	case s.takeWord("false"):
		return value.Bool(false)
	case !s.takeWord("null"):
		s.expected("a value")
	}
	return value.Missing
}

func (s *scanner) set(depth int) value.Value {
	var members []value.Value
	for more := s.enter('[', ']'); more; more = s.more(']') {
		if member := s.value(depth); !member.IsMissing() {
			members = append(members, member)
		}
	}
	return value.Set(members...)
}

func (s *scanner) mapOrTagged(depth int) value.Value {
	entries := map[string]value.Value{}
	for more := s.enter('{', '}'); more; more = s.more('}') {
		key := s.key()
		if len(entries) == 0 && (string(key) == tagTime || string(key) == tagDuration) {
			return s.tagged(string(key) == tagTime)
		}
		name := s.name(key)
		entries[name] = s.value(depth)
	}
	return value.Map(entries)
}

func (s *scanner) tagged(isTime bool) (v value.Value) {
	if isTime {
		v = s.time().Value()
	} else {
		v = value.Duration(time.Duration(s.integer(tagDuration)))
	}
	if !s.take('}') {
		s.expected("'}'")
	}
	return v
}

func (s *scanner) integer(key string) int64 {
	start := s.start()
	n, ok := s.value(MaxDepth - 1).AsInt()
	if !ok {
		s.failAt(start, fmt.Errorf("%q must be a whole number", key))
	}
	return n
}

// flag reads a boolean, or null as the given default.
func (s *scanner) flag(key string, absent bool) bool {
	start := s.start()
	v := s.value(0)
	if v.IsMissing() {
		return absent
	}
	if v.Kind() != value.KindBool {
		s.failAt(start, fmt.Errorf("%q must be true or false", key))
	}
	return v.IsTrue()
}

// lastValues returns a list of its own in which each name has its last value.
func lastValues(attrs event.Attrs) event.Attrs {
	if len(attrs) == 0 {
		return nil
	}
	kept := make(event.Attrs, 0, len(attrs))
	var index map[string]int // only for lists so long that searching them would be quadratic
	if len(attrs) > 32 {
		index = make(map[string]int, len(attrs))
	}
	for _, attr := range attrs {
		i, seen := index[attr.Name]
		if index == nil {
			i = slices.IndexFunc(kept, func(a event.Attr) bool { return a.Name == attr.Name })
			seen = i >= 0
		} else if !seen {
			index[attr.Name] = len(kept)
		}
		if seen {
			kept[i] = attr
		} else {
			kept = append(kept, attr)
		}
	}
	return kept
}

// present is settled without the names whose value is missing.
func present(attrs event.Attrs) event.Attrs {
	return slices.Clip(slices.DeleteFunc(lastValues(attrs), func(a event.Attr) bool { return a.Value.IsMissing() }))
}
