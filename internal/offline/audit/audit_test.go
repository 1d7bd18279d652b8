package audit

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/progress"
)

const examples = "../../../testdata/examples/"

type verdict struct {
	Line   int
	Policy string
}

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

func run(input io.Reader, set *policy.Set, printer Printer, enforce bool) (*Summary, error) {
	return Run(input, set, Options{
		Enforce: enforce, Printer: printer, Warn: func(uint64, string) {}, Meter: progress.Start(io.Discard, ""),
	})
}

func verdicts(t *testing.T, input []byte, set *policy.Set, enforce bool) (found []verdict) {
	t.Helper()
	var out bytes.Buffer
	summary, err := run(bytes.NewReader(input), set, JSON(&out), enforce)
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(out.Bytes()) {
		var v verdict
		if err := json.Unmarshal(line, &v); err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		found = append(found, v)
	}
	if summary.Violations != int64(len(found)) {
		t.Errorf("%d violations are counted, and %d printed", summary.Violations, len(found))
	}
	return found
}

func gzipped(text []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	must(w.Write(text))
	must(0, w.Close())
	return out.Bytes()
}

// savedAs returns a trace in each of the forms in which people keep one.
func savedAs(text []byte) map[string][]byte {
	crlf := bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) []byte {
		return must(unicode.UTF16(order, mark).NewEncoder().Bytes(crlf))
	}
	return map[string][]byte{
		"clean":            text,
		"CRLF":             crlf,
		"BOM":              append([]byte("\ufeff"), text...),
		"no final newline": bytes.TrimSpace(text),
		"blank lines":      append(slices.Clone(text), "\n \n"...),
		"UTF-16LE":         utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"gzip":             gzipped(text),
		"gzip in parts":    append(gzipped(text[:20]), gzipped(text[20:])...),
		"gzipped UTF-16":   gzipped(utf16(unicode.LittleEndian, unicode.UseBOM)),
	}
}

func TestExamples(t *testing.T) {
	files := must(filepath.Glob(examples + "*.lasco"))
	if len(files) != 17 {
		t.Fatalf("%d examples", len(files))
	}
	for _, file := range files {
		stem := strings.TrimSuffix(file, ".lasco")
		t.Run(filepath.Base(stem), func(t *testing.T) {
			set := must(compile.Text(string(must(os.ReadFile(file)))))
			var expected map[string][]verdict
			must(0, json.Unmarshal(must(os.ReadFile(stem+".expected.json")), &expected))
			for form, input := range savedAs(must(os.ReadFile(stem + ".jsonl"))) {
				for _, mode := range []string{"audit", "enforce"} {
					if got := verdicts(t, input, set, mode == "enforce"); !slices.Equal(got, expected[mode]) {
						t.Errorf("%s, %s: got %v, want %v", mode, form, got, expected[mode])
					}
				}
			}
		})
	}
}

func TestVerdicts(t *testing.T) {
	for name, c := range map[string]struct{ policies, trace, audit, enforce string }{
		"a refused step leaves no attribute and no global": {
			policies: `global g = 0
				forbid bad { node a; node b; edge a -> b where method = "bad" }
				forbid marked { node a where mark; node b; edge a -> b where method = "read" }
				forbid raised { node a; node b; edge a -> b where method = "read" && global.g = 1 }`,
			trace: `[{"src": {"id": "u", "mark": true}, "dst": "f", "method": "bad"}, {"global": {"g": 1}}]
				{"src": "u", "dst": "f", "method": "read"}`,
			audit: "[{1 bad} {2 marked} {2 raised}]", enforce: "[{1 bad}]"},
		"a baseline state is kept": {
			policies: `policy safe { node f require !open }`,
			trace: `{"object": {"id": "f", "open": true}, "baseline": true}
				{"object": {"id": "f", "open": true, "size": 1}}`,
			audit: "[{1 safe}]", enforce: "[{1 safe}]"},
		"a step that is only logged is kept": {
			policies: `forbid seen { node a; node b; edge a -> b; on violation log }
				forbid twice { node a; node b; edge a -> b times 2 }`,
			trace: `{"src": 1, "dst": 2}` + "\n" + `{"src": 1, "dst": 2}`,
			audit: "[{1 seen} {2 seen} {2 twice}]", enforce: "[{1 seen} {2 seen} {2 twice}]"},
		"two obligations of one step are one line, and set a global at once": {
			policies: `global late = false
				policy answer { node a; node b; edge a -> b where method = "ask"
					require edge b -> a within 1s where method = "nod"
					require edge b -> a within 5s where method = "say"
					on violation set global.late = true }
				forbid sulk { node a; node b; edge a -> b where global.late }`,
			trace: `{"time": 0, "src": 1, "dst": 2, "method": "ask"}
				{"time": 2, "src": 3, "dst": 4}
				{"time": 9}`,
			audit: "[{1 answer} {2 sulk}]", enforce: "[{1 answer} {2 sulk}]"},
		"rules label files and users, and the trace wins": {
			policies: `files "/c/{company}/**"
				users "ann" { firm = "acme" }
				policy own { node u where firm = $F; node f where company = $C; edge u -> f require $F = $C }`,
			trace: `{"src": {"id": 1, "type": "user", "name": "ann"}, "dst": {"id": 2, "type": "file", "path": "/c/zeta/x"}}
				{"src": 1, "dst": {"id": 3, "type": "file", "path": "/c/zeta/y", "company": "acme"}}
				{"src": 1, "dst": {"id": 4, "type": "page", "path": "/c/zeta/y"}}`,
			audit: "[{1 own}]", enforce: "[{1 own}]"},
		"a window is exact to the nanosecond": {
			policies: `forbid twice { node a; node b; edge a -> b times 2 within 100ms }`,
			trace: `{"time": 1700000000.1, "src": 1, "dst": 2}
				{"time": 1700000000.200000001, "src": 1, "dst": 2}
				{"time": 1700000000.300000001, "src": 1, "dst": 2}`,
			audit: "[{3 twice}]", enforce: "[{3 twice}]"},
	} {
		t.Run(name, func(t *testing.T) {
			set := must(compile.Text(c.policies))
			for enforce, want := range map[bool]string{false: c.audit, true: c.enforce} {
				if got := fmt.Sprint(verdicts(t, []byte(c.trace), set, enforce)); got != want {
					t.Errorf("enforce %v: got %s, want %s", enforce, got, want)
				}
			}
		})
	}
}

const (
	anyEvent = `forbid any_event { node a; node b; edge a -> b }`
	oneEvent = `{"src": "a", "dst": "b"}` + "\n"
)

func TestLiveStreamIsAnsweredAtOnce(t *testing.T) {
	input, feed := io.Pipe()
	answers, output := io.Pipe()
	giveUp := time.AfterFunc(time.Minute, func() { answers.CloseWithError(errors.New("no answer came")) })
	defer giveUp.Stop()
	done := make(chan error, 1)
	go func() {
		_, err := run(input, must(compile.Text(anyEvent)), JSON(output), false)
		done <- err
	}()
	lines := bufio.NewReader(answers)
	for line := 1; line <= 2; line++ {
		fmt.Fprint(feed, oneEvent)
		if got, err := lines.ReadString('\n'); !strings.HasPrefix(got, fmt.Sprintf(`{"line":%d,`, line)) {
			t.Fatalf("got %q, %v", got, err)
		}
	}
	feed.CloseWithError(nil)
	if err := <-done; err != nil {
		t.Fatal(err)
	}
}

func TestUnreadableInput(t *testing.T) {
	whole := gzipped([]byte(oneEvent))
	for input, want := range map[string]string{
		string(whole[:len(whole)-3]): "damaged or cut short",
		string(whole[:5]):            "damaged or cut short",
		"\x28\xb5\x2f\xfdxxxx":       "zstd -dc",
		"time,src,dst\n1,a,b\n":      "line 1, column 1: expected a record",
	} {
		_, err := run(strings.NewReader(input), must(compile.Text(anyEvent)), Text(io.Discard), false)
		if _, ok := errors.AsType[*InputError](err); !ok || !strings.Contains(err.Error()+hint.Of(err), want) {
			t.Errorf("%q: got %v, want %s", input, err, want)
		}
	}
}

func TestFailedOutputIsAnError(t *testing.T) {
	_, broken := io.Pipe()
	broken.CloseWithError(nil)
	for _, printer := range []Printer{Text(broken), JSON(broken), HTML(broken, "trace")} {
		_, err := run(strings.NewReader(oneEvent), must(compile.Text(anyEvent)), printer, false)
		if !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%T: %v", printer, err)
		}
	}
}
