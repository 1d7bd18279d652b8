// Command mountbench times the mount beside the bare directory, bindfs and mergerfs, and weighs its daemon. It prints
// the tables of docs/performance.md. scripts/bench builds and runs it.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

var (
	lascofs   = flag.String("lascofs", "lascofs", "the binary to measure")
	policies  = flag.String("policies", "policies", "the directory of the three shipped policies")
	rounds    = flag.Int("rounds", 5, "rounds to take the median of")
	tables    = flag.String("tables", "data,metadata,tools,policies,logged,recorded,memory,growth,start,history,firm", "the tables to print")
	rows      = flag.String("rows", "", "of the first five tables, only the rows that match this regular expression")
	peerNames = flag.String("peers", "bare,bindfs,mergerfs,lascofs,served",
		"what to compare: served is lascofs without passthrough, and apart is lascofs with two directories")
	million = flag.Int("million", 1_000_000, "files in the memory table, steps in the start and history tables, and team rows in the firm table")
)

func main() {
	flag.Parse()
	runtime.LockOSThread() // one caller is one thread, as in a C program
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "mountbench:", err)
		os.Exit(2)
	}
}

func run() error {
	selected, err := regexp.Compile(*rows)
	if err != nil {
		return err
	}
	if os.Geteuid() != 0 || *rounds < 1 || *million < 1000 {
		return errors.New("run as root, with -rounds of at least 1 and -million of at least 1000")
	}
	comparison := func(all []workload, peers string) func() error {
		chosen := slices.DeleteFunc(all, func(w workload) bool { return !selected.MatchString(w.name) })
		return func() error { return compare(chosen, strings.Split(peers, ",")) }
	}
	known := map[string]func() error{
		"data":     comparison(dataWorkloads(), *peerNames),
		"metadata": comparison(metadataWorkloads(), *peerNames),
		"tools":    comparison(toolWorkloads(), *peerNames),
		"policies": comparison(against(target{1.1, []string{"lascofs"}}, metadataWorkloads()), "lascofs,crowded"),
		"logged":   comparison(against(target{1.15, []string{"lascofs"}}, metadataWorkloads()[:2]), "lascofs,logged"),
		"recorded": recordedOpens, "memory": memory, "growth": growth, "start": startUp, "history": longHistory, "firm": firmRules,
	}
	names := strings.Split(*tables, ",")
	for _, name := range names {
		if known[name] == nil {
			return fmt.Errorf("there is no table %q; see -help", name)
		}
	}
	for _, name := range names {
		began := time.Now()
		if err := known[name](); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		fmt.Println()
		fmt.Fprintf(os.Stderr, "mountbench: %s took %.0f s\n", name, time.Since(began).Seconds())
	}
	return nil
}

func microseconds(since time.Time) float64 { return float64(time.Since(since)) / 1e3 }

func median(samples []float64) float64 {
	slices.Sort(samples)
	return (samples[len(samples)/2] + samples[(len(samples)-1)/2]) / 2
}

func printHeading(cells ...string) {
	printRow(cells...)
	fmt.Println("|---" + strings.Repeat("|--:", len(cells)-1) + "|")
}

func printRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

// figure gives three digits, or all that come before the point.
func figure(value float64) string {
	switch {
	case value < 10:
		return fmt.Sprintf("%.2f", value)
	case value < 100:
		return fmt.Sprintf("%.1f", value)
	}
	return fmt.Sprintf("%.0f", value)
}
