package value

import (
	"strconv"
	"strings"
	"time"
)

// String writes the value as a policy would. It is safe to print on a terminal.
func (v Value) String() string {
	switch v.form {
	case formBool:
		return strconv.FormatBool(v.IsTrue())
	case formInt:
		return strconv.FormatInt(v.bits, 10)
	case formUint:
		return strconv.FormatUint(uint64(v.bits), 10)
	case formFloat:
		f, _ := v.AsFloat()
		return strconv.FormatFloat(f, 'f', -1, 64)
	case formString:
		return strconv.Quote(v.text)
	case formTime:
		return "@" + time.Unix(0, v.bits).UTC().Format(time.RFC3339Nano)
	case formDuration:
		return durationText(time.Duration(v.bits))
	case formSet, formMap:
		return v.collectionText()
	default:
		return "missing"
	}
}

// Text is a string's own bytes, and String for any other value. It is not safe to print on a terminal.
func (v Value) Text() string {
	if v.form == formString {
		return v.text
	}
	return v.String()
}

func (v Value) collectionText() string {
	var items []string
	for member := range v.Members() {
		items = append(items, member.String())
	}
	for key, entry := range v.Entries() {
		items = append(items, strconv.Quote(key)+": "+entry.String())
	}
	return "{" + strings.Join(items, ", ") + "}"
}

// durationText uses the largest unit that divides d.
func durationText(d time.Duration) string {
	if d == 0 {
		return "0s"
	}
	for _, unit := range []struct {
		size time.Duration
		name string
	}{
		{24 * time.Hour, "d"}, {time.Hour, "h"}, {time.Minute, "m"}, {time.Second, "s"},
		{time.Millisecond, "ms"}, {time.Microsecond, "us"},
	} {
		if d%unit.size == 0 {
			return strconv.FormatInt(int64(d/unit.size), 10) + unit.name
		}
	}
	return strconv.FormatInt(int64(d), 10) + "ns"
}
