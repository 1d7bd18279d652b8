package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"time"
)

// contender is a whole process to time, and the verdicts that it must give.
type contender struct {
	argv []string
	// output is a file, so that printing is paid for and no reader competes for the processor.
	output string
	// verdict finds the number of a violating event in a line of output, counted from base.
	verdict *regexp.Regexp
	base    int
	want    []int

	wall, cpu []time.Duration
	peakKiB   int64
}

var (
	auditVerdict   = regexp.MustCompile(`^\{"line":(\d+),`)
	monpolyVerdict = regexp.MustCompile(`^@\S+ \(time point (\d+)\)`)
)

// prepare writes a workload's files into dir. MonPoly is nil unless the workload has a formula and there is a program.
func (b *bench) prepare(w *workload, events int, dir string) (audit, monpoly *contender, err error) {
	path := func(suffix string) string { return filepath.Join(dir, strconv.Itoa(events)+suffix) }
	for suffix, text := range map[string]string{".lasco": w.policy, ".mfotl": w.formula, ".sig": monpolySignature} {
		if err := os.WriteFile(path(suffix), []byte(text), 0o644); err != nil {
			return nil, nil, err
		}
	}
	trace, err := os.Create(path(".jsonl"))
	if err != nil {
		return nil, nil, err
	}
	log, err := os.Create(path(".log"))
	if err != nil {
		return nil, nil, errors.Join(err, trace.Close())
	}
	want, err := w.write(events, trace, log)
	// Without the sync, the first rounds would share the machine with the writing back.
	if err := errors.Join(err, trace.Sync(), trace.Close(), log.Close()); err != nil {
		return nil, nil, err
	}
	audit = &contender{
		argv:   []string{b.lascofs, "audit", "--format", "json", "--policy", path(".lasco"), path(".jsonl")},
		output: path(".audit"), verdict: auditVerdict, base: 1, want: want,
	}
	if w.formula != "" && b.monpoly != "" {
		monpoly = &contender{
			argv:   []string{b.monpoly, "-no_rw", "-nonewlastts", "-sig", path(".sig"), "-formula", path(".mfotl"), "-log", path(".log")},
			output: path(".monpoly"), verdict: monpolyVerdict, want: want,
		}
	}
	return audit, monpoly, nil
}

// race runs the contenders in turn, round after round, so that a noisy moment hits them alike.
func (b *bench) race(contenders ...*contender) error {
	for range b.rounds {
		for _, c := range contenders {
			if err := c.run(); err != nil {
				return fmt.Errorf("%s: %w", filepath.Base(c.argv[0]), err)
			}
		}
	}
	return nil
}

func (c *contender) run() error {
	output, err := os.Create(c.output)
	if err != nil {
		return err
	}
	defer output.Close() //nolint:errcheck // only the child writes to it
	cmd := exec.Command(c.argv[0], c.argv[1:]...)
	cmd.Stdout, cmd.Stderr = output, os.Stderr
	start := time.Now()
	err = cmd.Run()
	c.wall = append(c.wall, time.Since(start))
	if err != nil && cmd.ProcessState.ExitCode() != 1 {
		return err
	}
	c.cpu = append(c.cpu, cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime())
	c.peakKiB = max(c.peakKiB, cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	if _, err := output.Seek(0, io.SeekStart); err != nil {
		return err
	}
	return c.check(output)
}

func (c *contender) check(output io.Reader) error {
	var got []int
	lines := bufio.NewScanner(output)
	lines.Buffer(nil, 1<<20)
	for lines.Scan() {
		found := c.verdict.FindSubmatch(lines.Bytes())
		if found == nil {
			return fmt.Errorf("unexpected output: %.200s", lines.Text())
		}
		n, _ := strconv.Atoi(string(found[1])) // the pattern has only digits
		got = append(got, n-c.base+1)
	}
	if lines.Err() != nil || slices.Equal(got, c.want) {
		return lines.Err()
	}
	same := 0
	for same < min(len(got), len(c.want)) && got[same] == c.want[same] {
		same++
	}
	return fmt.Errorf("found %d violations where there are %d; the first %d agree", len(got), len(c.want), same)
}

func median(times []time.Duration) float64 {
	sorted := slices.Sorted(slices.Values(times))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]).Seconds() / 2
}
