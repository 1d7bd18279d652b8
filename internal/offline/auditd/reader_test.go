package auditd

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

func fixture(t testing.TB) string {
	text, err := os.ReadFile("testdata/calls.log")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func newReader(t testing.TB, input io.Reader, policies string) *Reader {
	set, err := compile.Text(policies)
	if err != nil {
		t.Fatal(err)
	}
	r, err := NewReader(input, set)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

const anyPolicy = `files "/srv/{top}/**"
forbid p { node u; node f; edge u -> f }`

func readAll(r *Reader) (steps []*event.Step, err error) {
	for {
		step, err := r.Next()
		if errors.Is(err, io.EOF) {
			return steps, nil
		} else if err != nil {
			return steps, err
		}
		steps = append(steps, step)
	}
}

func describe(step *event.Step) string {
	var events, states []string
	for _, e := range step.Events {
		id := e.Dst.ID.Text()
		text := fmt.Sprint(e.Params.Get("method").Text(), " ", e.Dst.Get("path").Text(), " ", id[strings.LastIndex(id, ":")+1:])
		if to := e.Params.Get("to"); e.ImpliedBy != nil {
			text = "(" + e.Params.Get("method").Text() + ")"
		} else if !to.IsMissing() {
			text += " to " + to.Text()
		}
		events = append(events, text)
	}
	for _, s := range step.States {
		if mode, _ := s.Object.Get("mode").AsInt(); !s.Baseline {
			states = append(states, fmt.Sprintf("%s %o %v", s.Object.Get("path").Text(), mode, s.Object.Get("uid")))
		}
	}
	all := step.Events[0].Src.Get("name").Text() + ": " + strings.Join(events, ", ") + "; " + strings.Join(states, ", ")
	return strings.TrimSuffix(all, "; ")
}

func TestCallsInAnyOrder(t *testing.T) {
	lines := strings.Split(fixture(t), "\n")
	var want []string
	for _, line := range lines {
		if step, ok := strings.CutPrefix(line, "# want "); ok {
			want = append(want, step)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		steps, err := readAll(newReader(t, iotest.HalfReader(strings.NewReader(strings.Join(lines, "\r\n"))), anyPolicy))
		if err != nil || len(steps) != len(want) {
			t.Fatalf("got %d steps and %v, want %d", len(steps), err, len(want))
		}
		for i, step := range steps {
			if got := describe(step); got != want[i] || !strings.Contains(lines[step.Seq-1], "type=SYSCALL") {
				t.Fatalf("line %d:\n got %s\nwant %s", step.Seq, got, want[i])
			}
		}
		random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	}
}

func TestNothingIsMadeUp(t *testing.T) {
	steps, _ := readAll(newReader(t, strings.NewReader(fixture(t)), anyPolicy))
	for _, step := range steps {
		for _, e := range step.Events {
			if !e.Dst.Get("size").IsMissing() || !e.Dst.Get("mtime").IsMissing() || !e.Params.Get("new_mtime").IsMissing() {
				t.Errorf("line %d: %v %v", step.Seq, e.Dst.Attrs, e.Params)
			}
		}
	}
	if first := steps[0]; first.Time != 1800000101_250_000_000 || first.Events[0].Params.Get("exe").Text() != "/usr/bin/tool" {
		t.Errorf("got %v at %d", first.Events[0].Params, first.Time)
	}
}

func TestNotes(t *testing.T) {
	r := newReader(t, strings.NewReader(fixture(t)),
		`forbid p { node u where name = "ann" && "x" in groups; node f where size > 1; edge u -> f }`)
	if _, err := readAll(r); err != nil {
		t.Fatal(err)
	}
	notes := strings.Join(r.Notes(), "\n")
	for _, want := range []string{
		"skipped 16 of ", "1 not about a system call", "3 of calls that are no file operation", "3 of failed calls",
		"3 of calls from an unknown architecture", "2 of calls that lack", "3 of calls whose path", "1 not in the audit format",
		"1 rename of a directory", "p needs size", "p needs groups", "p needs name",
	} {
		if !strings.Contains(notes, want) {
			t.Errorf("no %q in:\n%s", want, notes)
		}
	}
}

func openOf(serial int) string {
	const text = "type=SYSCALL msg=audit(%[1]d.000:%[1]d): arch=c000003e syscall=2 success=yes exit=3 a1=0 items=1 uid=5\n" +
		"type=PATH msg=audit(%[1]d.000:%[1]d): item=0 name=\"/f\" inode=1 dev=08:01 mode=0100644 ouid=0 ogid=0 nametype=NORMAL\n"
	return fmt.Sprintf(text, serial)
}

func TestCallThatComesTooLateKeepsTimeInOrder(t *testing.T) {
	var log strings.Builder
	for serial := range maxWaiting + 5 {
		log.WriteString(openOf(serial + 10))
	}
	r := newReader(t, strings.NewReader(log.String()+openOf(1)), anyPolicy)
	steps, err := readAll(r)
	sorted := slices.IsSortedFunc(steps, func(a, b *event.Step) int { return int(a.Time - b.Time) })
	if notes := r.Notes(); err != nil || !sorted || len(steps) != maxWaiting+6 || len(notes) != 1 || !strings.Contains(notes[0], "1 call out of order") {
		t.Errorf("got %d steps, sorted %t, %v, %q", len(steps), sorted, err, notes)
	}
}

// The first call lacks its SYSCALL record until after the second has been judged.
func TestLiveLogIsNotHeldUp(t *testing.T) {
	late, early, _ := strings.Cut(openOf(1), "\n")
	silence, rest := io.Pipe()
	r := newReader(t, io.MultiReader(strings.NewReader(early+openOf(2)), silence), anyPolicy)
	if step, err := r.Next(); err != nil || step.Seq != 2 {
		t.Fatalf("got %v, %v", step, err)
	}
	go func() {
		_, err := io.WriteString(rest, late)
		rest.CloseWithError(err)
	}()
	if steps, err := readAll(r); err != nil || len(steps) != 1 || steps[0].Seq != 4 {
		t.Errorf("got %v, %v", steps, err)
	}
}

func TestUnknownDescriptorOfAKnownFile(t *testing.T) {
	relative := strings.NewReplacer("syscall=2", "syscall=257 a0=9 a2=0", `"/f"`, `"f"`)
	log := relative.Replace(openOf(1)) + strings.Replace(openOf(2), "/f", "/srv/f", 1) + relative.Replace(openOf(3))
	steps, err := readAll(newReader(t, strings.NewReader(log), anyPolicy))
	if err != nil || len(steps) != 2 || describe(steps[1]) != "5: read /srv/f 1" {
		t.Errorf("got %v, %v", steps, err)
	}
}

func TestBadLinesAreNamed(t *testing.T) {
	for _, bad := range []string{"type=CWD msg=audit(12/21/2026 10:00:00.123:4) : cwd=/", strings.Repeat("x", 2*maxLine)} {
		steps, err := readAll(newReader(t, strings.NewReader(openOf(1)+bad), anyPolicy))
		if at, ok := errors.AsType[*trace.LineError](err); !ok || at.Line != 3 || len(steps) != 1 {
			t.Errorf("got %d steps and %v", len(steps), err)
		}
	}
}

func TestRecognize(t *testing.T) {
	for head, want := range map[string]bool{
		openOf(1): true, "----\ntime->Mon\n  node=a " + openOf(1): true, "": false, "type=X": false,
		`{"note": "type=CWD msg=audit(1.000:1):"}` + "\n" + openOf(1): false,
	} {
		if Recognize([]byte(head)) != want {
			t.Errorf("%q: want %t", head, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for call := range strings.SplitSeq(fixture(f), "\n\n") {
		f.Add(call)
	}
	f.Fuzz(func(t *testing.T, log string) {
		r := newReader(t, strings.NewReader(log), anyPolicy)
		steps, _ := readAll(r)
		r.Notes()
		for i, step := range steps {
			if i > 0 && step.Time <= steps[i-1].Time {
				t.Errorf("time stands still at line %d", step.Seq)
			}
			for _, e := range step.Events {
				if !strings.HasPrefix(e.Dst.Get("path").Text(), "/") {
					t.Errorf("line %d has the path %v", step.Seq, e.Dst.Get("path"))
				}
			}
		}
	})
}

func BenchmarkReader(b *testing.B) {
	var log strings.Builder
	for serial := range 20_000 {
		log.WriteString(openOf(serial))
	}
	b.SetBytes(int64(log.Len()))
	for b.Loop() {
		if _, err := readAll(newReader(b, strings.NewReader(log.String()), anyPolicy)); err != nil {
			b.Fatal(err)
		}
	}
}
