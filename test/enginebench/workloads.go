package main

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
)

// workload is a policy and a trace for it. Each generator follows its rule in plain code, so it knows the verdicts.
type workload struct {
	name     string
	policy   string
	generate func(*traceWriter)
	// formula says the same to MonPoly, if the workload is compared with it.
	formula string
}

const (
	users     = 1000
	files     = 10000
	companies = 1000
	sectors   = 100

	startTime = 1_700_000_000
)

// traceWriter writes one step a line.
type traceWriter struct {
	*rand.Rand
	trace, monpolyLog *bufio.Writer
	lines, limit      int
	// violations holds the lines that audit must report, in order.
	violations []int
}

// write makes the trace, and the same events as a log for MonPoly, and returns the lines of the violations.
func (w *workload) write(events int, trace, monpolyLog io.Writer) ([]int, error) {
	t := &traceWriter{
		Rand: rand.New(rand.NewPCG(1, 2)), limit: events,
		trace: bufio.NewWriterSize(trace, 1<<20), monpolyLog: bufio.NewWriterSize(monpolyLog, 1<<20),
	}
	w.generate(t)
	if err := t.monpolyLog.Flush(); err != nil {
		return nil, err
	}
	return t.violations, t.trace.Flush()
}

func (t *traceWriter) more() bool { return t.lines < t.limit }

// event writes the next line, unless the trace is long enough. Its time, in seconds from the start, is its number.
func (t *traceWriter) event(violates bool, format string, args ...any) {
	if !t.more() {
		return
	}
	if t.lines++; violates {
		t.violations = append(t.violations, t.lines)
	}
	fmt.Fprintf(t.trace, `{"time": %d, `, startTime+t.lines)
	fmt.Fprintf(t.trace, format, args...)
	fmt.Fprint(t.trace, "}\n")
}

func (t *traceWriter) percent(n int) bool { return t.IntN(100) < n }
