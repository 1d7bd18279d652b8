package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// workload is a row of a table in which peers are compared.
type workload struct {
	name   string
	target target
	// prepare runs once, and before ahead of each turn. Neither is timed.
	prepare, before, timed action
	// operations is what the time of one run is divided by.
	operations int
	// repeats says that timed can run again at once. A turn then lasts for at least shortestTurn.
	repeats bool
}

const shortestTurn = 100 * time.Millisecond

// target is a ratio to the quickest of some peers.
type target struct {
	ratio float64
	peers []string
}

func against(t target, workloads []workload) []workload {
	for i := range workloads {
		workloads[i].target = t
	}
	return workloads
}

type action func(*peer) error

func (a action) do(p *peer) error {
	if a == nil {
		return nil
	}
	return a(p)
}

func compare(workloads []workload, names []string) (err error) {
	if len(workloads) == 0 {
		return nil
	}
	var peers []*peer
	var judged []string
	heading := append([]string{"Work"}, names...)
	for _, name := range names {
		p, failure := start(name, nil)
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, p.stop()) }()
		if peers = append(peers, p); p.isOurs() && !slices.Contains(workloads[0].target.peers, name) {
			judged, heading = append(judged, name), append(heading, name+", ratio")
		}
	}
	printHeading(append(heading, "Target")...)
	for _, w := range workloads {
		times, err := measure(w, peers)
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
		printRow(cellsOf(w, names, judged, times)...)
	}
	return nil
}

// measure returns each peer's median in microseconds an operation. The peers take turns, and a different one begins each
// round.
func measure(w workload, peers []*peer) (map[string]float64, error) {
	for _, p := range peers {
		if err := errors.Join(w.prepare.do(p), p.sync()); err != nil {
			return nil, fmt.Errorf("%s: %w", p.name, err)
		}
	}
	samples := map[string][]float64{}
	for round := range *rounds {
		for turn := range peers {
			p := peers[(round+turn)%len(peers)]
			sample, err := takeTurn(w, p)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", p.name, err)
			}
			samples[p.name] = append(samples[p.name], sample)
		}
	}
	medians := map[string]float64{}
	for name, taken := range samples {
		medians[name] = median(taken)
	}
	return medians, nil
}

func takeTurn(w workload, p *peer) (float64, error) {
	if err := w.before.do(p); err != nil {
		return 0, err
	}
	runs, began := 0, time.Now()
	for ; runs == 0 || w.repeats && time.Since(began) < shortestTurn; runs++ {
		if err := w.timed(p); err != nil {
			return 0, err
		}
	}
	return microseconds(began) / float64(runs*w.operations), nil
}

func cellsOf(w workload, names, judged []string, times map[string]float64) []string {
	cells, unit := []string{w.name + ", µs"}, 1.0
	if w.operations == 1 {
		cells[0], unit = w.name+", ms", 1000
	}
	for _, name := range names {
		cells = append(cells, figure(times[name]/unit))
	}
	best := math.Inf(1)
	for _, name := range w.target.peers {
		best = min(best, times[name])
	}
	for _, name := range judged {
		if best == 0 { // that peer did not run
			cells = append(cells, "-")
		} else {
			cells = append(cells, figure(times[name]/best))
		}
	}
	return append(cells, fmt.Sprintf("%g x %s", w.target.ratio, strings.Join(w.target.peers, " and ")))
}
