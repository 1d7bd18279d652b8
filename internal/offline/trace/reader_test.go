package trace

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func readAll(input io.Reader) (steps []*event.Step, warnings []string, err error) {
	r := NewReader(input, Options{Warn: func(line uint64, message string) {
		warnings = append(warnings, fmt.Sprintf("%d: %s", line, message))
	}})
	defer r.Close()
	for {
		step, err := r.Next()
		if errors.Is(err, io.EOF) {
			return steps, warnings, nil
		} else if err != nil {
			return steps, warnings, err
		}
		steps = append(steps, step)
	}
}

func mustRead(t *testing.T, text string) ([]*event.Step, []string) {
	t.Helper()
	steps, warnings, err := readAll(strings.NewReader(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return steps, warnings
}

func attrsText(attrs event.Attrs) string {
	var items []string
	for _, a := range attrs {
		items = append(items, fmt.Sprintf("%s=%v", a.Name, a.Value))
	}
	slices.Sort(items)
	return "(" + strings.Join(items, " ") + ")"
}

func objectText(o *event.Object) string { return o.ID.String() + attrsText(o.Attrs) }

// stepText has all of a step but its Seq and Time.
func stepText(step *event.Step) string {
	var parts []string
	for _, e := range step.Events {
		text := objectText(e.Src) + "->" + objectText(e.Dst) + attrsText(e.Params)
		if e.Alias != 0 {
			text += fmt.Sprint(" alias ", e.Alias)
		}
		if e.ImpliedBy != nil {
			text += " by " + objectText(e.ImpliedBy.Before) + objectText(e.ImpliedBy.After)
		}
		parts = append(parts, text)
	}
	for _, s := range step.States {
		parts = append(parts, map[bool]string{false: "state ", true: "found "}[s.Baseline]+objectText(s.Object))
	}
	if len(step.Globals) > 0 {
		parts = append(parts, "global"+attrsText(step.Globals))
	}
	return strings.ReplaceAll(strings.Join(parts, "; "), `"`, "'")
}

func TestRecords(t *testing.T) {
	for name, c := range map[string]struct{ trace, last, warning string }{
		"full ends are states": {
			trace: `{"dst": {"id": "f", "x": 1}, "src": {"id": "u"}, "method": "read"}`,
			last:  "'u'()->'f'(x=1)(method='read'); state 'u'(); state 'f'(x=1)"},
		"bare ids take the last attributes": {
			trace: `{"object": {"id": 7, "x": 1}}` + "\n" + `{"object": {"id": 7.0, "y": 2}}` + "\n" + `{"src": "7", "dst": 7}`,
			last:  "'7'()->7(y=2)()"},
		"a repeated text replaces too": {
			trace: `[{"object":{"id":"f"}},{"object":{"id":"f","x":1}},{"object":{"id":"f"}}]` + "\n" + `{"src":"f","dst":"f"}`,
			last:  "'f'()->'f'()()"},
		"records of a step are in order": {
			trace: `[{"src": "f", "dst": {"id": "f", "x": 1}}, {"src": "f", "dst": "g"}]`,
			last:  "'f'()->'f'(x=1)(); 'f'(x=1)->'g'()(); state 'f'(x=1)"},
		"null is missing, arrays are sets": {
			trace: `{"src": "a", "dst": "b", "x": null, "s": [2, 1, 2.0, null, []], "m": {"k": true, "n": null}}`,
			last:  "'a'()->'b'()(m={'k': true} s={1, 2, {}})"},
		"the last of two keys wins": {
			trace: `{"src": "a", "dst": "b", "x": 1, "x": 2, "y": 1, "y": null}`,
			last:  "'a'()->'b'()(x=2)"},
		"parameters before and after the ends": {
			trace: strings.Repeat(`{"x": 1, "src": "a", "dst": "b", "y": "}"}`+"\n", 2),
			last:  "'a'()->'b'()(x=1 y='}')"},
		"baseline": {
			trace: `{"baseline": true, "object": {"id": "f"}}`,
			last:  "found 'f'()"},
		"globals": {
			trace: `[{"global": {"a": 1, "b": null}}, {"global": {"a": 2}}]`,
			last:  "global(a=2 b=missing)"},
		"any other key of an event is a parameter": {
			trace:   `{"object": true, "baseline": 3, "global": {"a": 1}, "src": "a", "dst": "b"}`,
			last:    "'a'()->'b'()(baseline=3 global={'a': 1} object=true)",
			warning: "plain parameters"},
		"a stray key": {
			trace:   `{"object": {"id": "f"}, "basline": true}`,
			last:    "state 'f'()",
			warning: `"basline" is ignored`},
		"mtime of a file": {
			trace: `{"src": {"id": 1, "mtime": 5}, "dst": {"mtime": 1700000000.123456789, "id": 2, "type": "file", "$state": false}}`,
			last:  "1(mtime=5)->2(mtime=@2023-11-14T22:13:20.123456789Z type='file')(); state 1(mtime=5)"},
		"a huge integer": {
			trace:   `{"global": {"n": 18446744073709551616}}`,
			last:    "global(n=18446744073709552000)",
			warning: "rounded"},
		"two times": {
			trace:   `[{"time": 1}, {"time": 2}]`,
			warning: "different times"},
	} {
		t.Run(name, func(t *testing.T) {
			steps, warnings := mustRead(t, c.trace)
			if got := stepText(steps[len(steps)-1]); got != c.last {
				t.Errorf("got  %s\nwant %s", got, c.last)
			}
			if all := strings.Join(warnings, "\n"); !strings.Contains(all, c.warning) || c.warning == "" && all != "" {
				t.Errorf("warnings %q, want %q", all, c.warning)
			}
		})
	}
}

func TestValuesAreExact(t *testing.T) {
	for text, want := range map[string]value.Value{
		`9007199254740993`:      value.Int(1<<53 + 1),
		`9007199254740993.000`:  value.Int(1<<53 + 1),
		`900719925474099.3e1`:   value.Int(1<<53 + 1),
		`-9223372036854775808`:  value.Int(math.MinInt64),
		`18446744073709551615`:  value.Uint(math.MaxUint64),
		`-0`:                    value.Int(0),
		`0e99999999999999999`:   value.Int(0),
		`25E-1`:                 value.Float(2.5),
		`"\ud83d\ude00\u00e9é"`: value.String("😀éé"),
		`"a\udcffb"`:            value.String("a\xffb"),
		`"\ud800\u0041"`:        value.String("\xed\xa0\x80A"),
		`{"$duration": 5}`:      value.Duration(5),
		`{"$time": 1.5}`:        value.Time(15e8),
	} {
		steps, _ := mustRead(t, `{"global": {"x": `+text+`}}`)
		if got := steps[0].Globals.Get("x"); got != want {
			t.Errorf("%s is %v, want %v", text, got, want)
		}
	}
}

func TestTimes(t *testing.T) {
	var trace strings.Builder
	var want []event.Time
	for _, c := range []struct {
		text string
		want event.Time
	}{
		{`-1.5`, -15e8},
		{`null`, -15e8 + 1},
		{`"2016-12-31T23:59:60Z"`, 1483228800e9},
		{`1.7e9`, 1700000000e9},
		{`1700000000`, 1700000000e9},
		{`1700000000.1`, 1700000000_100000000},
		{`1700000000.1000000019`, 1700000000_100000001},
		{`5`, 1700000000_100000002},
		{`"2023-11-14T23:13:21.25+01:00"`, 1700000001_250000000},
		{`"2023-11-14 22:13:22z"`, 1700000002e9},
		{`"2023-11-14T21:13:23-0100"`, 1700000003e9},
	} {
		fmt.Fprintf(&trace, `{"time": %s, "src": 1, "dst": 2}`+"\n", c.text)
		want = append(want, c.want)
	}
	steps, warnings := mustRead(t, trace.String())
	for i, step := range steps {
		if step.Time != want[i] {
			t.Errorf("line %d is at %d, want %d", i+1, step.Time, want[i])
		}
	}
	if len(warnings) != 1 || !strings.HasPrefix(warnings[0], "8: time runs backwards") {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestWarningsAreBounded(t *testing.T) {
	_, warnings := mustRead(t, `{"time": 9}`+strings.Repeat("\n"+`{"time": 1}`, 100))
	if len(warnings) != maxWarnings || !strings.Contains(warnings[maxWarnings-1], "not shown") {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestBadLines(t *testing.T) {
	for line, want := range map[string]string{
		`{"src": "a"}`:                        `column 1: the event has no "dst"`,
		`{"dst": "a"}`:                        `no "src"`,
		`{"method": "read"}`:                  `no "src", "dst", "object" or "global"`,
		`{}`:                                  `no "src", "dst", "object" or "global"`,
		`{"src": "é", "dst": null}`:           `column 21: "dst" must be an id`,
		`{"object": {"path": "/x"}}`:          `"object" has no "id"`,
		`{"object": {"id": [1]}}`:             `"object" has no "id"`,
		`{"object": "f", "baseline": "yes"}`:  "true or false",
		`{"global": 1}`:                       "expected the globals",
		`{`:                                   "jq -c",
		`{"time": 1,}`:                        "expected a key",
		`{"time": 1} {"time": 2}`:             "more text follows",
		"{\"time\": 1}\r{\"time\": 2}":        "carriage return",
		`[[{"time": 1}]]`:                     "expected a record",
		`{“time”: 1}`:                         "curly quote",
		`{'time': 1}`:                         "double quotes",
		"{\"src\": \"caf\xe9\", \"dst\": 1}":  "code page",
		"{\x93time\x94: 1}":                   "code page",
		`{"src": "C:\dir", "dst": 1}`:         "invalid escape",
		"{\"src\": \"a\tb\", \"dst\": 1}":     "control character",
		`{"time": 1700000000000}`:             "milliseconds",
		`{"time": "9999-01-01T00:00:00Z"}`:    "1678 and 2262",
		`{"time": "2026-12-21T10:00:00"}`:     "with a zone",
		`{"time": true}`:                      "expected a time",
		`{"global": {"x": 1e999}}`:            "too large",
		`{"global": {"x": 0644}}`:             "starts with 0",
		`{"global": {"x": NaN}}`:              "expected a value",
		`{"src":1,"dst":1,"$implied_by":{}}`:  `"before" and "after"`,
		`{"src":1,"dst":1,"$alias":"x"}`:      "whole number",
		`{"src":1,"dst":1,"x":` + deep(65):    "nested more than 64",
		`{"src":1,"dst":1,"x":` + deep(1<<20): "nested more than 64",

		`{"object": {"id": 1, "type": "file", "mtime": "noon"}}`: "mtime is a time",
	} {
		steps, _, err := readAll(strings.NewReader("{\"time\": 0}\n\n" + line + "\n"))
		if err == nil {
			t.Errorf("%.50s was accepted", line)
			continue
		}
		if got := err.Error() + "; " + hint.Of(err); !strings.HasPrefix(got, "line 3, ") || !strings.Contains(got, want) {
			t.Errorf("%.50s: got %s, want %s", line, got, want)
		}
		if len(steps) != 1 {
			t.Errorf("%.50s: %d steps came before the error", line, len(steps))
		}
	}
	mustRead(t, `{"src":1,"dst":1,"x":`+deep(MaxDepth))
}

func deep(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) + "}" }

type spaces struct{}

func (spaces) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat(" ", len(p))), nil
}

func TestLineLimit(t *testing.T) {
	const record = `{"time": 1}`
	longest := io.MultiReader(io.LimitReader(spaces{}, int64(MaxLineBytes-len(record))), strings.NewReader(record+"\n"))
	steps, _, err := readAll(io.MultiReader(longest, spaces{}))
	if len(steps) != 1 || !errors.Is(err, errLineTooLong) || !strings.HasPrefix(err.Error(), "line 2: ") {
		t.Errorf("%d steps, then %v", len(steps), err)
	}
}

func TestLineEndsAndNumbers(t *testing.T) {
	const text = "\r\n{\"time\": 1}\r\n \t\n\ufeff{\"time\": 2}\n\n{\"time\": 3}"
	whole, bytewise := strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))
	for _, input := range []io.Reader{whole, bytewise, iotest.DataErrReader(strings.NewReader(text))} {
		steps, _, err := readAll(input)
		if err != nil || len(steps) != 3 || steps[0].Seq != 2 || steps[1].Seq != 4 || steps[2].Seq != 6 {
			t.Errorf("%T: %d steps, %v", input, len(steps), err)
		}
	}
}

func TestFailedReadIsNotAnEnd(t *testing.T) {
	input := io.MultiReader(strings.NewReader("{\"time\": 1}\n{\"time\": 2}"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if steps, _, err := readAll(input); len(steps) != 1 || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("%d steps, then %v", len(steps), err)
	}
}

func TestRefuseAndLabel(t *testing.T) {
	r := NewReader(strings.NewReader(`{"object": {"id": "f", "x": 1}}
[{"object": {"id": "f", "x": 2}}, {"src": {"id": "u", "y": 1}, "dst": {"id": "f", "x": 3}}]
{"src": "u", "dst": "f"}`), Options{Label: func(o *event.Object) *event.Object {
		return &event.Object{ID: o.ID, Attrs: o.Attrs.With("label", value.Bool(true))}
	}})
	defer r.Close()
	var step *event.Step
	for line := 1; line <= 3; line++ {
		var err error
		if step, err = r.Next(); err != nil {
			t.Fatal(err)
		}
		if line == 2 {
			r.Refuse()
		}
	}
	if got, want := stepText(step), "'u'()->'f'(label=true x=1)()"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestStepComesBeforeTheInputEnds(t *testing.T) {
	input, feed := io.Pipe()
	giveUp := time.AfterFunc(time.Minute, func() { feed.CloseWithError(errors.New("the step never came")) })
	defer giveUp.Stop()
	r := NewReader(input, Options{})
	defer r.Close()
	go fmt.Fprint(feed, "{\"time\": 1}\n{\"ti")
	if step, err := r.Next(); err != nil || step.Time != 1e9 || !giveUp.Stop() {
		t.Fatal(step, err)
	}
	feed.CloseWithError(nil)
}

func TestFamiliarLineCostsOneAllocation(t *testing.T) {
	line := []byte(`{"time": 1, "src": {"id": "ann", "type": "user"}, "dst": {"id": "f", "size": 3}, "method": "read"}`)
	d := newDecoder(Options{})
	d.out = &batch{}
	allocations := testing.AllocsPerRun(100, func() {
		d.out.steps, d.out.links = d.out.steps[:0], d.out.links[:0]
		if err := d.decode(line); err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 1 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestMemoryIsBoundedButNothingThatMattersIsForgotten(t *testing.T) {
	d := newDecoder(Options{Matters: func(name string) bool { return name == "level" }})
	r := &Reader{}
	read := func(format string, args ...any) *event.Step {
		d.out = &batch{}
		if err := d.decode(fmt.Appendf(nil, format, args...)); err != nil {
			t.Fatal(err)
		}
		r.resolve(d.out.links)
		r.undo = nil
		return d.out.steps[0].step
	}
	read(`[{"object": {"id": "kept"}}, {"object": {"id": "kept", "level": 1}}, {"src": {"id": "busy", "x": 1}, "dst": {"id": "idle", "x": 1}}]`)
	for i := range 4 * minEvictable {
		read(`{"src": "busy", "dst": {"id": %d, "x": 1}, "ticket": %[1]d}`, i)
	}
	if n := len(d.ids.byKey); n > 2*minEvictable+10 || len(d.objects.entries) > 2*minEvictable || len(d.paramLists.entries) > 5000 {
		t.Errorf("%d ids, %d objects and %d lists of parameters are kept", n, len(d.objects.entries), len(d.paramLists.entries))
	}
	got := stepText(read(`[{"src": "kept", "dst": "busy"}, {"src": "idle", "dst": {"id": "idle", "x": 1}}, {"src": "idle", "dst": 0}]`))
	if want := "'kept'(level=1)->'busy'(x=1)(); 'idle'()->'idle'(x=1)(); 'idle'(x=1)->0()(); state 'idle'(x=1)"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
