package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/offline/audit"
	"github.com/lascofs/lascofs/internal/text/progress"
)

func (w *workload) audit(tb testing.TB, trace io.Reader, output io.Writer) {
	set, err := compile.Text(w.policy)
	if err != nil {
		tb.Fatal(err)
	}
	if _, err := audit.Run(trace, set, audit.Options{
		Printer: audit.JSON(output), Meter: progress.Start(io.Discard, ""),
		Warn: func(_ uint64, message string) { tb.Error(message) },
	}); err != nil {
		tb.Fatal(err)
	}
}

// The generators share no code with the engine, so this tests both, on longer traces than an oracle could take.
func TestAuditFindsWhatTheGeneratorsPlant(t *testing.T) {
	for _, w := range slices.Concat(compared, scaled) {
		t.Run(w.name, func(t *testing.T) {
			var trace, output bytes.Buffer
			want, err := w.write(30_000, &trace, io.Discard)
			if err != nil || len(want) < 10 {
				t.Fatalf("%d violations are planted, %v", len(want), err)
			}
			w.audit(t, &trace, &output)
			c := contender{verdict: auditVerdict, base: 1, want: want}
			if err := c.check(bytes.NewReader(output.Bytes())); err != nil {
				t.Error(err)
			}
			c.want[5]++
			if c.check(&output) == nil {
				t.Error("a wrong verdict goes unnoticed")
			}
		})
	}
}

// BenchmarkAudit is for profiles. Figures come from whole processes: see main.
func BenchmarkAudit(b *testing.B) {
	const events = 1_000_000
	for _, w := range slices.Concat(compared, scaled) {
		b.Run(w.name, func(b *testing.B) {
			// A trace in memory would count as live heap, and so make the collector seem cheap.
			trace, err := os.Create(filepath.Join(b.TempDir(), "trace"))
			if err != nil {
				b.Fatal(err)
			}
			defer trace.Close() //nolint:errcheck // it is about to be removed
			if _, err := w.write(events, trace, io.Discard); err != nil {
				b.Fatal(err)
			}
			b.ReportAllocs()
			for b.Loop() {
				w.audit(b, io.NewSectionReader(trace, 0, 1<<62), io.Discard)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/events, "ns/event")
		})
	}
}
