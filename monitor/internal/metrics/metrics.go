// Package metrics serves the status of a mount to Prometheus.
package metrics

import (
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	prometheus "github.com/VictoriaMetrics/metrics"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	// scrapePause precedes each look at the status, which takes the lock of the decisions.
	scrapePause  = 20 * time.Millisecond
	writeTimeout = 20 * time.Second
)

// Listen claims an address. Without a host it is one of the loopback interface.
func Listen(address string) (net.Listener, error) {
	if port := strings.TrimPrefix(address, ":"); strings.Trim(port, "0123456789") == "" {
		address = "127.0.0.1:" + port
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, hint.With(fmt.Errorf("cannot serve metrics: %w", err),
			"give --metrics a free address of this machine, such as 127.0.0.1:9464")
	}
	return listener, nil
}

// Serve answers GET /metrics until the listener is closed.
func Serve(listener net.Listener, status func() control.Status, log *slog.Logger) {
	mux := http.NewServeMux()
	var (
		mu      sync.Mutex
		latest  control.Status
		takenAt time.Time
	)
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		// The requests that wait together share one look.
		arrived := time.Now()
		mu.Lock()
		if !takenAt.After(arrived) {
			time.Sleep(scrapePause)
			takenAt = time.Now()
			latest = status()
		}
		s := latest
		mu.Unlock()
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		write(w, s)
	})
	server := &http.Server{
		Handler: mux, ReadTimeout: writeTimeout / 4, WriteTimeout: writeTimeout, MaxHeaderBytes: 16 << 10,
		ConnState: new(connLimiter).track,
		ErrorLog:  slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	server.SetKeepAlivesEnabled(false)
	_ = server.Serve(listener) // it retries whatever can pass
}

func write(w io.Writer, s control.Status) {
	for _, gauge := range []struct {
		name, help string
		value      int64
	}{
		{"enforcing", "1 unless the mount is permissive.", oneIf(s.State == control.Enforcing)},
		{"passthrough", "1 if the kernel serves file data itself.", oneIf(s.Passthrough)},
		{"problems", "Problems that lascofs status shows.", int64(len(s.Problems))},
		{"policies", "Policies in force.", int64(len(s.Policies))},
		{"history_records", "Records in the history.", s.History.Records},
		{"history_bytes", "Size of the history.", s.History.Bytes},
	} {
		describe(w, gauge.name, "gauge", gauge.help)
		fmt.Fprintf(w, "lascofs_%s %d\n", gauge.name, gauge.value)
	}
	writeProblems(w, s.Problems)
	for _, counter := range []struct {
		name, help string
		of         func(*control.Counts) uint64
	}{
		{"decisions_total", "Operations judged", func(c *control.Counts) uint64 { return c.Decisions }},
		{"violations_total", "Violations", func(c *control.Counts) uint64 { return c.Violations }},
		{"denials_total", "Operations refused", func(c *control.Counts) uint64 { return c.Denials }},
	} {
		describe(w, counter.name, "counter", counter.help+".")
		fmt.Fprintf(w, "lascofs_%s %d\n", counter.name, counter.of(s.Counts))
		describe(w, "policy_"+counter.name, "counter", counter.help+", for each policy.")
		for _, p := range s.Policies {
			fmt.Fprintf(w, "lascofs_policy_%s{policy=\"%s\"} %d\n", counter.name, escapeLabel(p.Name), counter.of(p.Counts))
		}
	}
	prometheus.WriteProcessMetrics(w)
}

// writeProblems leaves out the texts, since every user can read the metrics.
func writeProblems(w io.Writer, problems []control.Problem) {
	counts := map[string]int{}
	for _, p := range problems {
		counts[p.Kind]++
	}
	describe(w, "problems_by_kind", "gauge", "Problems that lascofs status shows, for each kind.")
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(w, "lascofs_problems_by_kind{kind=\"%s\"} %d\n", escapeLabel(kind), counts[kind])
	}
}

func describe(w io.Writer, name, kind, help string) {
	fmt.Fprintf(w, "# HELP lascofs_%s %s\n# TYPE lascofs_%[1]s %[3]s\n", name, help, kind)
}

var escapeLabel = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}
