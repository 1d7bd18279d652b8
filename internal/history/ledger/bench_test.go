package ledger

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/boltstore"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

const countEveryRead = `forbid limit { node u; node f; edge u -> f times 4 where method = "read" }`

// reads is a history of reads by 1,000 users of 10,000 files, with all that a mount records of them.
type reads int

func (n reads) each(visit func(*event.Step) error) error {
	number := func(name string, n int) event.Attr { return event.Attr{Name: name, Value: value.Int(int64(n))} }
	text := func(name string, parts ...any) event.Attr {
		return event.Attr{Name: name, Value: value.String(fmt.Sprint(parts...))}
	}
	flag := func(name string) event.Attr { return event.Attr{Name: name, Value: value.Bool(false)} }
	users, files := make([]*event.Object, 1000), make([]*event.Object, 10_000)
	for i := range users {
		users[i] = &event.Object{ID: value.String(fmt.Sprint("uid:", i)), Attrs: event.Attrs{
			text("type", "user"), text("name", "user", i), number("uid", i), {Name: "groups", Value: value.Strings("staff")},
		}}
	}
	for i := range files {
		files[i] = &event.Object{ID: value.String(fmt.Sprintf("10012598-%012x", i)), Attrs: event.Attrs{
			text("path", "/clients/s", i%100, "/c", i%1000, "/f", i), text("type", "file"), text("name", "f", i), text("ext"),
			text("kind", "regular"), text("owner", "root"), number("uid", 0), text("group", "root"), number("gid", 0),
			number("mode", 0o640), flag("world_readable"), flag("world_writable"), flag("setuid"), flag("setgid"),
			number("size", 4096), {Name: "mtime", Value: value.Time(1e18)}, text("sector", "s", i%100), text("company", "c", i%1000),
		}}
	}
	random := rand.New(rand.NewPCG(1, 1))
	for i := range int(n) {
		file, pid := files[random.IntN(len(files))], i/10
		err := visit(&event.Step{
			Seq: uint64(i + 1), Time: event.Time(1e18 + i*1000),
			Events: []event.Event{{Src: users[random.IntN(len(users))], Dst: file, Params: event.Attrs{
				text("method", "read"), text("op", "open"), number("pid", pid), text("exe", "/usr/bin/cat"), text("process", pid, "@1"),
			}}},
			States: []event.State{{Object: file, Baseline: true}},
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (n reads) Scan(visit func(store.Entry) error) (head store.Position, err error) {
	err = n.each(func(step *event.Step) error {
		body := &record.Step{Step: step, Expires: event.Forever, KeptFor: []string{"limit"}}
		entry := (&record.Record{Seq: step.Seq, Time: step.Time, Body: body}).Encode()
		head = entry.Position()
		return visit(entry)
	})
	return head, err
}

// BenchmarkReplay opens a history of a million steps, and audits the same steps from a trace.
func BenchmarkReplay(b *testing.B) {
	const steps = reads(1_000_000)
	rules, history, tracePath := rulesOf(b, countEveryRead), filepath.Join(b.TempDir(), "history"), filepath.Join(b.TempDir(), "trace")
	must(b, boltstore.Import(history, steps))
	file, err := os.Create(tracePath)
	must(b, err)
	defer func() { must(b, file.Close()) }()
	out := bufio.NewWriter(file)
	must(b, errors.Join(steps.each(func(step *event.Step) error {
		_, err := out.Write(trace.AppendStep(out.AvailableBuffer(), step))
		return err
	}), out.Flush(), file.Sync()))

	var replaying, auditing time.Duration
	var memory runtime.MemStats
	for b.Loop() {
		started := time.Now()
		s, err := boltstore.Open(history, store.ReadWrite)
		must(b, err)
		l, _, err := Open(s, rules, Options{})
		must(b, err)
		replaying += time.Since(started)
		runtime.GC()
		runtime.ReadMemStats(&memory)
		usage := l.Status().Usage
		b.ReportMetric(float64(usage.Bytes)/float64(steps), "file-B/step")
		must(b, l.Close())

		runtime.GC()
		started = time.Now()
		auditTrace(b, io.NewSectionReader(file, 0, 1<<62), rules)
		auditing += time.Since(started)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(replaying.Seconds()/float64(b.N), "replay-s")
	b.ReportMetric(float64(replaying)/float64(auditing), "x-audit")
	b.ReportMetric(float64(memory.HeapAlloc)/float64(steps), "heap-B/step")
}

func auditTrace(b *testing.B, lines io.Reader, rules Rules) {
	matcher, err := match.New(rules.Set, rules.matchOptions())
	must(b, err)
	reader := trace.NewReader(lines, trace.Options{})
	defer reader.Close()
	for {
		step, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		must(b, err)
		matcher.Apply(step, match.Permit)
	}
}

// BenchmarkRecordedStep compares a step that is kept with a bare write and sync, for one caller and for many.
func BenchmarkRecordedStep(b *testing.B) {
	for _, callers := range []int{1, 32} {
		b.Run(fmt.Sprint(callers, " callers"), func(b *testing.B) {
			s, err := boltstore.Open(filepath.Join(b.TempDir(), "history"), store.Create)
			must(b, err)
			l, _, err := Open(s, rulesOf(b, countEveryRead), Options{})
			must(b, err)
			var next atomic.Int64
			var group sync.WaitGroup
			b.ResetTimer()
			for range callers {
				group.Go(func() {
					for i := next.Add(1); i <= int64(b.N); i = next.Add(1) {
						if _, err := l.Decide(context.Background(), Request{Step: act("ann", "read", fmt.Sprint(i))}); err != nil {
							b.Error(err)
						}
					}
				})
			}
			group.Wait()
			b.StopTimer()
			must(b, l.Close())
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(bareSync(b)), "x-sync")
		})
	}
}

func bareSync(b *testing.B) time.Duration {
	const writes, size = 500, 256
	file, err := os.Create(filepath.Join(b.TempDir(), "bare"))
	must(b, err)
	_, err = file.Write(make([]byte, writes*size))
	must(b, errors.Join(err, file.Sync()))
	started := time.Now()
	for i := range int64(writes) {
		_, err := file.WriteAt(make([]byte, size), i*size)
		must(b, errors.Join(err, syscall.Fdatasync(int(file.Fd()))))
	}
	defer func() { must(b, file.Close()) }()
	return time.Since(started) / writes
}
