package record

import (
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func file(path, company string) *event.Object {
	return &event.Object{ID: value.Int(7), Attrs: event.Attrs{
		{Name: "path", Value: value.String(path)}, {Name: "company", Value: value.String(company)},
	}}
}

// samples has every kind, and every field set.
func samples() (records []*Record) {
	odd := event.Attrs{
		{Name: "", Value: value.Missing},
		{Name: "a name\xff" + strings.Repeat("!", 200), Value: value.Set(value.Float(2.5), value.Uint(1<<63), value.Bool(true))},
		{Name: "mtime", Value: value.Time(-1)},
		{Name: "nested", Value: value.Map(map[string]value.Value{"wait": value.Duration(time.Hour)})},
	}
	user, move := &event.Object{ID: value.String("ann")}, &event.Move{Before: file("/a/f", "a"), After: file("/b/f", "b")}
	step := &event.Step{
		Seq: 100, Time: 50,
		Events: []event.Event{
			{Src: user, Dst: move.Before, Params: odd},
			{Src: user, Dst: move.Before, ImpliedBy: move, Alias: 2},
			{Src: user, Dst: move.After, ImpliedBy: move},
		},
		States:  []event.State{{Object: move.Before, Baseline: true}, {Object: move.After}},
		Globals: odd,
	}
	need := policy.Need{Policy: "wall", Source: "event", Filter: []string{"a", "b"}, Columns: []string{"c"}, Depth: 3, Window: -1}
	for _, body := range []Body{
		&Step{Step: step, Expires: 60, Tentative: true, KeptFor: []string{"wall", "limit"}},
		&Step{Step: &event.Step{Seq: 100, Time: 50}, Expires: event.Forever},
		&Globals{Values: odd, By: "uid 0"},
		&Missed{Obligations: []Obligation{{"answered", 3, 40}}, Globals: odd},
		&Policies{InForce: []Policy{{"wall", "digest"}}, Labels: []string{"file.company"}, LabelRules: "rules", Needs: []Need{{need, "l", 9}}},
		&Policies{Labels: []string{"file.company"}, Settings: []Setting{{"time zone", "a=b"}, {"empty", ""}}},
		&Leave{Host: "other", By: "uid 0"},
		&Settle{Step: 98},
		&Retract{Step: 99},
		&Forget{Steps: Spans{{1, 1}, {5, 9}}, Selection: "--all", By: "uid 0"},
		&Relabel{Label: "company", From: value.String("a"), To: value.Int(1), Where: odd, By: "uid 0"},
		&ResetClock{To: 40, By: "uid 0"},
		&Rejoin{IDs: map[string]string{"1-a": "2-b", "3-c": "4-d"}, By: "uid 0"},
	} {
		records = append(records, &Record{Seq: 100, Time: 50, Host: "host", Body: body})
	}
	return records
}

func TestRecordsReadBackAsTheyWere(t *testing.T) {
	var decoder Decoder
	for _, r := range slices.Concat(samples(), samples()) {
		if got, err := decoder.Decode(r.Encode()); err != nil || !reflect.DeepEqual(got, r) {
			t.Errorf("%s: got %+v, %v", r.Body.Kind(), got, err)
		}
	}
}

func TestAnyChangeToARecordShows(t *testing.T) {
	for _, r := range samples() {
		entry := r.Encode()
		damaged := []store.Entry{{Seq: entry.Seq + 1, Data: entry.Data}}
		for i := range entry.Data {
			flipped := slices.Clone(entry.Data)
			flipped[i] ^= 1 << (i % 8)
			damaged = append(damaged, store.Entry{Seq: entry.Seq, Data: flipped}, store.Entry{Seq: entry.Seq, Data: entry.Data[:i]})
		}
		for i, bad := range damaged {
			if _, err := new(Decoder).Decode(bad); !errors.Is(err, store.ErrDamaged) {
				t.Fatalf("%s, change %d: got %v", r.Body.Kind(), i, err)
			}
		}
	}
}

func sealed(data []byte) store.Entry {
	return store.Entry{Seq: 100, Data: binary.LittleEndian.AppendUint32(slices.Clip(data), checksum(100, data))}
}

func TestAnUnknownKindIsNewer(t *testing.T) {
	if _, err := new(Decoder).Decode(sealed([]byte{200, 0, 0})); !errors.Is(err, store.ErrNewer) {
		t.Errorf("got %v", err)
	}
}

// An export can hold any bytes under a valid checksum.
func FuzzDecode(f *testing.F) {
	for _, r := range samples() {
		data := r.Encode().Data
		for end := 0; end <= len(data)-checksumSize; end += 1 + len(data)/20 {
			f.Add(data[:end])
		}
		f.Add(data[:len(data)-checksumSize])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := new(Decoder).Decode(sealed(data)); err == nil {
			if err := Check(r); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestRelabelsApplyInOrderToEarlierStepsOnly(t *testing.T) {
	rename := func(label, from, to string, where ...event.Attr) Body {
		return &Relabel{Label: label, From: value.String(from), To: value.String(to), Where: where}
	}
	step := samples()[0].Body
	history := new(store.Memory)
	var head store.Position
	for _, body := range []Body{
		step, step, &Retract{Step: 2},
		rename("company", "a", "c"), rename("company", "c", "d"),
		rename("company", "b", "never", event.Attr{Name: "path", Value: value.String("/a/f")}),
		rename("path", "/b", "/b/deeper"), rename("path", "/a/", "/never"),
		step,
	} {
		entry := (&Record{Seq: head.Seq + 1, Body: body}).Encode()
		if err := history.Append(head, []store.Entry{entry}); err != nil {
			t.Fatal(err)
		}
		head = entry.Position()
	}

	var got []event.Move
	_, current, err := Read(history, func(r *Record, void bool) error {
		if step, ok := r.Body.(*Step); ok && !void {
			got = append(got, *step.Events[2].ImpliedBy, event.Move{Before: step.Events[0].Dst, After: step.States[1].Object})
		}
		return nil
	})
	relabelled := event.Move{Before: file("/a/f", "d"), After: file("/b/deeper/f", "b")}
	untouched := event.Move{Before: file("/a/f", "a"), After: file("/b/f", "b")}
	if err != nil || !current || !reflect.DeepEqual(got, []event.Move{relabelled, relabelled, untouched, untouched}) {
		t.Errorf("got %v, %v, %v", got, current, err)
	}
}

func TestSpans(t *testing.T) {
	spans := union([]Span{{8, 9}, {1, 3}, {2, 2}, {3, 5}}).Add(10).Add(12)
	var members []uint64
	for seq := range uint64(20) {
		if spans.Contains(seq) {
			members = append(members, seq)
		}
	}
	if want := []uint64{1, 2, 3, 4, 5, 8, 9, 10, 12}; !slices.Equal(members, want) || spans.Len() != 9 || len(spans) != 3 {
		t.Errorf("%v has %v", spans, members)
	}
}
