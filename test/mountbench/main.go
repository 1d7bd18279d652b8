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
	lascofs     = flag.String("lascofs", "lascofs", "the binary to measure")
	policies    = flag.String("policies", "policies", "the directory of the three shipped policies")
	rounds      = flag.Int("rounds", 5, "rounds to take the median of")
	rows        = flag.String("rows", "", "run only the rows that match this regular expression, such as open|unlink or memory")
	peerNames   = flag.String("peers", "bare,bindfs,mergerfs,lascofs,served,crowded", "what to compare; there is also apart")
	memoryFiles = flag.Int("files", 1_000_000, "files for the memory row")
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
	if os.Geteuid() != 0 || *rounds < 1 || *memoryFiles < filesPerDir {
		return fmt.Errorf("run as root, with at least one round and %d files", filesPerDir)
	}
	chosen := slices.DeleteFunc(workloads(), func(w workload) bool { return !selected.MatchString(w.name) })
	extras := slices.DeleteFunc(slices.Clone(extras), func(e extra) bool { return !selected.MatchString(e.name) })
	if len(chosen)+len(extras) == 0 {
		return fmt.Errorf("no row matches %q", *rows)
	}
	if len(chosen) > 0 {
		err = compare(chosen)
	}
	for _, e := range extras {
		if err == nil {
			err = e.run()
		}
	}
	return err
}

// extra is a row that has no peers.
type extra struct {
	name string
	run  func() error
}

var extras = []extra{{"recorded open", recordedOpens}, {"memory", memory}}

func compare(chosen []workload) (err error) {
	var peers []*peer
	for name := range strings.SplitSeq(*peerNames, ",") {
		p, failure := start(name)
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, p.stop()) }()
		peers = append(peers, p)
	}
	printHeading(peers)
	for _, w := range chosen {
		times, err := measure(w, peers)
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
		printRow(w, peers, times)
	}
	return nil
}

// measure returns each peer's median in microseconds an operation. The peers take turns, and a different one begins each
// round. One round before the others warms up.
func measure(w workload, peers []*peer) (map[string]float64, error) {
	for _, p := range peers {
		if err := w.prepare.do(p); err != nil {
			return nil, err
		}
	}
	samples := map[string][]float64{}
	for round := range 1 + *rounds {
		for turn := range peers {
			p := peers[(round+turn)%len(peers)]
			if err := w.before.do(p); err != nil {
				return nil, err
			}
			began := time.Now()
			if err := w.timed(p); err != nil {
				return nil, fmt.Errorf("%s: %w", p.name, err)
			}
			if round > 0 {
				samples[p.name] = append(samples[p.name], microseconds(began)/float64(w.operations))
			}
		}
	}
	medians := map[string]float64{}
	for _, p := range peers {
		medians[p.name] = median(samples[p.name])
		if err := p.empty(); err != nil {
			return nil, err
		}
	}
	return medians, nil
}

func microseconds(since time.Time) float64 { return float64(time.Since(since)) / 1e3 }

func median(samples []float64) float64 {
	slices.Sort(samples)
	return (samples[len(samples)/2] + samples[(len(samples)-1)/2]) / 2
}

func printHeading(peers []*peer) {
	fmt.Print("| Work, in µs |")
	for _, p := range peers {
		fmt.Printf(" %s |", p.name)
	}
	fmt.Println(" Target | lascofs | served | crowded / lascofs |")
	fmt.Println("|---" + strings.Repeat("|--:", len(peers)+4) + "|")
}

func printRow(w workload, peers []*peer, times map[string]float64) {
	fmt.Printf("| %s |", w.name)
	for _, p := range peers {
		decimals := 0
		if times[p.name] < 10 {
			decimals = 2
		} else if times[p.name] < 100 {
			decimals = 1
		}
		fmt.Printf(" %.*f |", decimals, times[p.name])
	}
	best := times[w.target.peers[0]]
	for _, name := range w.target.peers {
		best = min(best, times[name])
	}
	fmt.Printf(" %g x %s | %s | %s | %s |\n", w.target.ratio, strings.Join(w.target.peers, ", "),
		ratio(times["lascofs"], best), ratio(times["served"], best), ratio(times["crowded"], times["lascofs"]))
}

func ratio(time, base float64) string {
	if time == 0 || base == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2f", time/base)
}
