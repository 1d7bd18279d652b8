package accessreport

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
)

var yearEntries = flag.Int("entries", 10_000_000, "the entries in the year of BenchmarkAMonthOfAYear")

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// writeYear logs opens by 200 users of 500 clients' files, spread evenly over 2026.
func writeYear(tb testing.TB, entries int) accesslog.Log {
	key, err := accesslog.LoadKey(filepath.Join(tb.TempDir(), "key"))
	must(tb, err)
	now, dir := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), tb.TempDir()
	w, err := accesslog.Open(accesslog.Options{Dir: dir, Key: key, Host: "files1", Guarded: "/srv/clients", Now: func() time.Time { return now }})
	must(tb, err)
	rules, err := w.StoreRules(accesslog.Rules{Labels: []string{"client"}})
	must(tb, err)
	w.Append(rules)
	model, err := fsmodel.New(&policy.Set{}, fsmodel.Options{})
	must(tb, err)
	for i := range entries {
		now = now.Add(365 * 24 * time.Hour / time.Duration(entries))
		client, uid := fmt.Sprint("client", i/7%500), uint32(1000+i/7%200)
		file := &fsmodel.File{
			ID: fmt.Sprint("2049:", i*7919%1_000_000), Paths: []string{fmt.Sprintf("/clients/%s/matters/letter-%d.docx", client, i*7919%1000)},
			Mode: 0o100660, Links: 1, Size: int64(i * 31 % 99_991), Mtime: now.Add(-time.Duration(i) * time.Millisecond),
		}
		step, err := model.Step(&fsmodel.Operation{Does: fsmodel.Read, Caller: fsmodel.Caller{UID: uid}, File: file})
		must(tb, err)
		object := step.States[0].Object
		object.Attrs = append(object.Attrs, event.Attr{Name: "client", Value: value.String(client)})
		e := accesslog.Entry{
			Kind: accesslog.KindAccess, User: fmt.Sprint("user", uid), UID: uid, Op: "open", Path: file.Paths[0],
			Verdict: accesslog.Allowed, Program: "/usr/sbin/smbd", PID: uid * 3, Step: step,
		}
		e.Describe(step)
		if w.Append(&e); i%max(1, entries/2000) == 0 {
			must(tb, w.Flush(true))
			_, err := w.Tidy()
			must(tb, err)
		}
	}
	must(tb, w.Close())
	return accesslog.At(dir)
}

// BenchmarkAMonthOfAYear lists March. Writing the year first takes a minute or two, and half a gigabyte of disk.
// It has few checkpoints, like a log of bursts.
func BenchmarkAMonthOfAYear(b *testing.B) {
	log := writeYear(b, *yearEntries)
	out := bufio.NewWriterSize(io.Discard, 64<<10)
	for _, format := range []string{"text", "json", "csv", "html"} {
		b.Run(format, func(b *testing.B) {
			for b.Loop() {
				search, err := NewSearch([]accesslog.Log{log}, Query{Since: "2026-03", Until: "2026-03"}, unmatched.Database{}, time.Now())
				must(b, err)
				printer := map[string]Printer{
					"text": Text(out, false), "json": JSON(out), "csv": CSV(out, []string{"client"}), "html": HTML(out, search, []string{"client"}, time.Now()),
				}[format]
				must(b, search.Print(printer, func(string) {}))
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapInuse)/(1<<20), "heap-MiB")
		})
	}
	b.Run("verify the year", func(b *testing.B) {
		for b.Loop() {
			if v, err := accesslog.Verify(log, "", nil); err != nil || !v.OK {
				b.Fatal(v, err)
			}
		}
	})
}
