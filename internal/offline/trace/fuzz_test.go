package trace

import (
	"bytes"
	"encoding/json"
	"math/big"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// FuzzReader holds whatever is accepted to encoding/json's grammar, to the writer, and to a reading with full caches.
func FuzzReader(f *testing.F) {
	f.Add(`{"time": 1, "src": {"id": "ann", "type": "user"}, "dst": {"id": "f", "s": [1, "}"]}, "method": "read"}`)
	f.Add(`[{"time": "2026-12-21T10:00:00Z", "object": {"id": 1, "type": "file", "mtime": 2.5}, "baseline": true}, {"src": 1, "dst": "b"}]`)
	f.Add("{\"global\": {\"a\": {\"$duration\": 5}}}\r\n\n{\"object\": 3, \"src\": 1, \"dst\": 1, \"x\": \"\\udcff\"}")
	f.Add(`{"src": 1, "dst": {"id": 2, "$state": false}, "$alias": 1, "$implied_by": {"before": {"id": 2}, "after": {"id": 2}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		steps, _, err := readAll(strings.NewReader(text))
		lines := strings.Split(text, "\n")
		for i, step := range steps {
			if line := strings.TrimPrefix(lines[step.Seq-1], "\ufeff"); !json.Valid([]byte(line)) {
				t.Fatalf("accepted %q, which is not JSON", line)
			}
			if i > 0 && step.Time < steps[i-1].Time {
				t.Fatalf("time ran backwards on line %d", step.Seq)
			}
			again, _, err := readAll(bytes.NewReader(AppendStep(nil, step)))
			if err != nil || stepText(again[0]) != stepText(step) {
				t.Fatalf("line %d changed when it was written and read: %v", step.Seq, err)
			}
		}
		if err == nil && len(steps) > 0 {
			checkWarmCaches(t, lines)
		}
	})
}

func checkWarmCaches(t *testing.T, lines []string) {
	d := newDecoder(Options{})
	var rounds [2]batch
	for i := range rounds {
		d.out = &rounds[i]
		for _, line := range lines {
			if err := d.decode([]byte(line)); err != nil {
				t.Fatal(err)
			}
		}
	}
	for i, cold := range rounds[0].steps {
		if got, want := stepText(rounds[1].steps[i].step), stepText(cold.step); got != want {
			t.Fatalf("from the caches %s, at first %s", got, want)
		}
	}
}

// ownReading finds what this package reads differently on purpose, or refuses.
var ownReading = regexp.MustCompile(`(?i)\$|\\u0024|\\ud[89a-f]|e[+-]?\d{3}|\d{200}|\n`)

// FuzzValue holds the scanner to encoding/json's reading of one value.
func FuzzValue(f *testing.F) {
	for _, seed := range []string{`[1, 2.50, -3e2, null, {"a": "\u00e9\n", "a": [true]}]`, `18446744073709551615`, `1.`, `"\x"`} {
		f.Add(seed)
	}
	s := new(scanner)
	f.Fuzz(func(t *testing.T, text string) {
		s.reset([]byte(text))
		got := s.value(0)
		if ownReading.MatchString(text) || !utf8.ValidString(text) || strings.Count(text, "[")+strings.Count(text, "{") > MaxDepth {
			return
		}
		accepted := s.err == nil && s.atEnd()
		if accepted != json.Valid([]byte(text)) {
			t.Fatalf("accepted: %v (%v)", accepted, s.err)
		}
		if !accepted {
			return
		}
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.UseNumber()
		var decoded any
		if err := decoder.Decode(&decoded); err != nil {
			t.Fatal(err)
		}
		if want := fromJSON(decoded); got != want {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func fromJSON(decoded any) value.Value {
	switch v := decoded.(type) {
	case bool:
		return value.Bool(v)
	case string:
		return value.String(v)
	case json.Number:
		exact, _ := new(big.Rat).SetString(string(v))
		if exact.IsInt() && exact.Num().IsInt64() {
			return value.Int(exact.Num().Int64())
		} else if exact.IsInt() && exact.Num().IsUint64() {
			return value.Uint(exact.Num().Uint64())
		}
		nearest, _ := exact.Float64()
		return value.Float(nearest)
	case []any:
		var members []value.Value
		for _, member := range v {
			if member != nil {
				members = append(members, fromJSON(member))
			}
		}
		return value.Set(members...)
	case map[string]any:
		entries := map[string]value.Value{}
		for key, entry := range v {
			entries[key] = fromJSON(entry)
		}
		return value.Map(entries)
	}
	return value.Missing
}
