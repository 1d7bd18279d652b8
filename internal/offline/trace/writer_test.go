package trace

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

var anyName = rapid.SampledFrom([]string{
	"x", "type", "mtime", "src", "dst", "object", "global", "baseline", "$alias", "$time", "$state", "$.", "", "a}", "\xff",
})

func anyValue(t *rapid.T, depth int) value.Value {
	switch rapid.IntRange(0, 8).Draw(t, "kind") {
	case 0:
		return value.Int(rapid.Int64().Draw(t, "int"))
	case 1:
		return value.Uint(rapid.Uint64().Draw(t, "uint"))
	case 2:
		return value.Float(rapid.Float64().Draw(t, "float"))
	case 3:
		return value.String(string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes")) + rapid.String().Draw(t, "text"))
	case 4:
		return value.Time(rapid.Int64().Draw(t, "time"))
	case 5:
		return value.Duration(time.Duration(rapid.Int64().Draw(t, "duration")))
	case 6:
		if depth > 0 {
			return value.Set(anyValue(t, depth-1), anyValue(t, depth-1), value.Bool(false))
		}
	case 7:
		if depth > 0 {
			return value.Map(map[string]value.Value{anyName.Draw(t, "key"): anyValue(t, depth-1)})
		}
	}
	return value.String("file")
}

func anyAttrs(t *rapid.T) (attrs event.Attrs) {
	for range rapid.IntRange(0, 3).Draw(t, "attrs") {
		attrs = attrs.With(anyName.Draw(t, "name"), anyValue(t, 2))
	}
	return attrs
}

func anyStep(t *rapid.T) *event.Step {
	objects := make([]*event.Object, 4)
	for i := range objects {
		id := rapid.SampledFrom([]value.Value{value.Int(1), value.String("1"), value.String("\xfe")}).Draw(t, "id")
		objects[i] = &event.Object{ID: id, Attrs: anyAttrs(t)}
	}
	objects[0].Attrs = objects[0].Attrs.With("type", value.String("file"))
	object := func() *event.Object { return rapid.SampledFrom(objects).Draw(t, "object") }
	step := &event.Step{Globals: anyAttrs(t)}
	if rapid.Bool().Draw(t, "unset") {
		step.Globals = step.Globals.With("gone", value.Missing)
	}
	for range rapid.IntRange(0, 3).Draw(t, "events") {
		e := event.Event{Src: object(), Dst: object(), Params: anyAttrs(t), Alias: rapid.IntRange(0, 2).Draw(t, "alias")}
		if rapid.Bool().Draw(t, "implied") {
			e.ImpliedBy = &event.Move{Before: object(), After: object()}
		}
		step.Events = append(step.Events, e)
	}
	for range rapid.IntRange(0, 4).Draw(t, "states") {
		step.States = append(step.States, event.State{Object: object(), Baseline: rapid.Bool().Draw(t, "baseline")})
	}
	return step
}

func TestWrittenStepsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		written := []*event.Step{anyStep(t), anyStep(t), anyStep(t)}
		now := event.Time(rapid.Int64().Draw(t, "start"))
		var text []byte
		for _, step := range written {
			step.Time, now = now, now.Add(time.Second+1)
			start := len(text)
			if text = AppendStep(text, step); !json.Valid(text[start:]) {
				t.Fatalf("not JSON: %s", text[start:])
			}
		}
		read, warnings, err := readAll(bytes.NewReader(text))
		if err != nil || len(warnings) > 0 || len(read) != len(written) {
			t.Fatalf("%s: %d steps, %q, %v", text, len(read), warnings, err)
		}
		for i, want := range written {
			if got := read[i]; got.Time != want.Time || stepText(got) != stepText(want) {
				t.Fatalf("%s\ngot  %d %s\nwant %d %s", text, got.Time, stepText(got), want.Time, stepText(want))
			}
		}
	})
}

func TestPlainStepIsWrittenPlainly(t *testing.T) {
	const line = `{"time":"1970-01-01T00:00:01Z","src":{"id":"ann"},"dst":{"id":"f","path":"/a\u001b\n"},"method":"read"}` + "\n"
	steps, _ := mustRead(t, line)
	if got := string(AppendStep(nil, steps[0])); got != line {
		t.Errorf("got %s", got)
	}
}
