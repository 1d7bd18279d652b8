// Command enginebench times lascofs audit as a whole process: beside MonPoly, and on traces of two sizes. It checks
// every verdict of every run, and prints tables in Markdown. Run it through scripts/bench-engine.
package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

type bench struct {
	lascofs, monpoly string
	rounds, events   int
	only, keep       string
}

func main() {
	var b bench
	flag.StringVar(&b.lascofs, "lascofs", "lascofs", "the `program` to time")
	flag.IntVar(&b.rounds, "rounds", 5, "how often to run each program")
	flag.IntVar(&b.events, "events", 1_000_000, "the length of a trace; scaling also takes ten times as many")
	flag.StringVar(&b.only, "only", "", "run only `monpoly`, only scaling, or only the workloads whose name has this text")
	flag.StringVar(&b.keep, "keep", "", "leave each workload's files in a folder of this `directory`, for profiling")
	flag.Parse()
	if b.rounds < 1 || b.events < 1 || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	b.monpoly, _ = exec.LookPath("monpoly") // its absence is told with the table
	if err := b.run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench-engine:", err)
		os.Exit(1)
	}
}

func (b *bench) run() error {
	heading := "| Policy | Violations | Events a second | Peak memory | MonPoly, events a second | Ratio | Ratio of CPU time |\n" +
		"|---|--:|--:|--:|--:|--:|--:|"
	if b.monpoly == "" {
		heading = "There is no monpoly on PATH, so nothing is compared with it.\n\n" + heading
	}
	if err := b.table("monpoly", heading, compared, b.compare); err != nil {
		return err
	}
	heading = fmt.Sprintf("| Policy | %d events | %d events | Ratio | Peak memory |\n|---|--:|--:|--:|--:|", b.events, 10*b.events)
	return b.table("scaling", heading, scaled, b.scale)
}

func (b *bench) table(name, heading string, workloads []workload, measure func(*workload, string) (string, error)) error {
	for i := range workloads {
		w := &workloads[i]
		if b.only != name && !strings.Contains(strings.ToLower(w.name), strings.ToLower(b.only)) {
			continue
		}
		if heading != "" {
			fmt.Printf("\n%s\n", heading)
			heading = ""
		}
		dir, err := os.MkdirTemp(b.keep, fmt.Sprintf("%s-%d-", name, i+1))
		if err != nil {
			return err
		}
		row, err := measure(w, dir)
		if b.keep == "" {
			os.RemoveAll(dir) //nolint:errcheck // it is in the temporary directory
		}
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
		fmt.Printf("| %s | %s |\n", w.name, row)
	}
	return nil
}

func (b *bench) compare(w *workload, dir string) (row string, err error) {
	audit, monpoly, err := b.prepare(w, b.events, dir)
	if err != nil {
		return "", err
	}
	contenders := []*contender{audit}
	if monpoly != nil {
		contenders = append(contenders, monpoly)
	}
	if err := b.race(contenders...); err != nil {
		return "", err
	}
	row = fmt.Sprintf("%d | %.0f | %d MiB", len(audit.want), float64(b.events)/median(audit.wall), audit.peakKiB>>10)
	if monpoly == nil {
		return row + " | | |", nil
	}
	return row + fmt.Sprintf(" | %.0f | %.1f | %.1f", float64(b.events)/median(monpoly.wall),
		median(monpoly.wall)/median(audit.wall), median(monpoly.cpu)/median(audit.cpu)), nil
}

func (b *bench) scale(w *workload, dir string) (row string, err error) {
	small, _, err := b.prepare(w, b.events, dir)
	if err != nil {
		return "", err
	}
	large, _, err := b.prepare(w, 10*b.events, dir)
	if err != nil {
		return "", err
	}
	if err := b.race(small, large); err != nil {
		return "", err
	}
	return fmt.Sprintf("%.2f s | %.2f s | %.1f | %d MiB, %d MiB", median(small.wall), median(large.wall),
		median(large.wall)/median(small.wall), small.peakKiB>>10, large.peakKiB>>10), nil
}
