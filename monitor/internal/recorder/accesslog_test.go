package recorder

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// openAccessLog also returns a function that makes the decision for an open.
func openAccessLog(tb testing.TB) (*AccessLog, func(order uint64, path string) guard.Decision) {
	model, err := fsmodel.New(&policy.Set{}, fsmodel.Options{})
	must(tb, err)
	key, err := accesslog.LoadKey(filepath.Join(tb.TempDir(), "key"))
	must(tb, err)
	l, err := OpenAccessLog(AccessOptions{
		Options: accesslog.Options{Dir: tb.TempDir(), Key: key}, Logger: slog.New(slog.DiscardHandler),
		Program: func(uint32) string { return "/usr/bin/cat" }, Witness: func(string, int64) {},
	}, accesslog.Rules{}, Past{new(store.Memory), &policy.Set{}, model})
	must(tb, err)
	return l, func(order uint64, path string) guard.Decision {
		d := guard.Decision{Model: model, Op: &fsmodel.Operation{
			Does: fsmodel.Read, Caller: fsmodel.Caller{PID: 7}, File: &fsmodel.File{ID: "1-2", Paths: []string{path}, Links: 1, Mtime: time.Now()},
		}}
		d.Step, err = model.Step(d.Op)
		must(tb, err)
		d.Order, d.Outcome, d.Step.Time = order, ledger.Allowed, event.TimeOf(time.Now())
		return d
	}
}

func TestAnOperationThatHangsHoldsBackNoEntryForLong(t *testing.T) {
	l, open := openAccessLog(t)
	logged := func() string {
		var paths []string
		for e, err := range accesslog.Read([]accesslog.Log{accesslog.At(l.opts.Dir)}, accesslog.Filter{Kinds: []accesslog.Kind{accesslog.KindAccess}}) {
			must(t, err)
			paths = append(paths, fmt.Sprint(e.Path, " ", e.Failed))
		}
		return strings.Join(paths, ", ")
	}
	hung := open(1, "/hung")
	hung.Stage, hung.Tentative = guard.Started, true
	for _, d := range []guard.Decision{hung, open(4, "/after-a-missing-one"), open(2, "/next")} {
		must(t, l.Add(d))
	}
	for deadline := time.Now().Add(time.Minute); !strings.Contains(logged(), "missing"); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("only %q was written", logged())
		}
	}
	hung.Stage = guard.Failed
	must(t, l.Add(hung))
	must(t, l.Add(open(3, "/late")))
	l.Close()
	if got := logged(); got != "/hung true, /next false, /after-a-missing-one false, /late false" {
		t.Errorf("logged %s", got)
	}
}

func TestAProgramIsReadAgainAfterAPauseAndNowAndThen(t *testing.T) {
	reads := 0
	p := programs{read: func(uint32) string { reads++; return fmt.Sprint(reads) }}
	now := event.Time(1)
	after := func(pause time.Duration, thread uint32) string { now = now.Add(pause); return p.of(thread, now) }
	if got := []string{after(0, 7), after(maxPause/2, 7), after(maxPause, 7), after(0, 7), after(1, 7+256)}; fmt.Sprint(got) != "[1 1 2 3 4]" {
		t.Errorf("got the readings %v", got)
	}
	for range 2*maxAge/maxPause + 2 {
		after(maxPause/2, 7+256)
	}
	if reads != 5 {
		t.Errorf("a busy thread's program was read %d times in all", reads)
	}
}

// BenchmarkAccessLog gives the processor time for an entry, from the hand-off to its compression.
func BenchmarkAccessLog(b *testing.B) {
	l, open := openAccessLog(b)
	d := open(0, "/clients/banks/acme/letters/2026/engagement.docx")
	used := func() time.Duration {
		var usage syscall.Rusage
		must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	b.ReportAllocs()
	before := used()
	for range b.N {
		d.Order++
		_ = l.Add(d) // only a required log fails
	}
	l.Close()
	b.ReportMetric(float64(used()-before)/float64(b.N), "cpu-ns/op")
}
