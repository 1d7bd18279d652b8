package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const mebibyte = 1 << 20

// memory weighs the daemon when idle, when the kernel knows many files, and when it has forgotten those and knows as
// many others.
func memory() (err error) {
	trees := []string{"first", "second"}
	p, err := start("lascofs", func(p *peer) error {
		return inParallel(len(trees), func(i int) error { return populate(p.path(trees[i]), *million) })
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	time.Sleep(time.Second)
	idle, err := p.resident("VmRSS")
	if err != nil {
		return err
	}
	printHeading("Resident memory", "MiB", "Bytes for each file")
	printRow("idle", figure(idle/mebibyte), "")
	for _, tree := range trees {
		if err := errors.Join(p.forget(), walkFrom(p.path(tree))); err != nil {
			return err
		}
		peak, err := p.resident("VmHWM")
		if err != nil {
			return err
		}
		printRow(fmt.Sprintf("at its peak, after the %s %d files", tree, *million),
			figure(peak/mebibyte), figure((peak-idle)/float64(*million)))
	}
	return nil
}

// resident returns a field of the daemon's status, in bytes.
func (p *peer) resident(field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.daemon.Process.Pid))
	if err != nil {
		return 0, err
	}
	var kibibytes float64
	_, rest, _ := strings.Cut(string(status), field+":")
	_, err = fmt.Sscan(rest, &kibibytes)
	return kibibytes * 1024, err
}

type historySize struct{ Records, Bytes int }

func (p *peer) historySize() (historySize, error) {
	var status struct{ History historySize }
	output, err := exec.Command(*lascofs, "status", "--format", "json", p.point).Output()
	if len(output) > 0 { // a standing problem, such as a shipped policy's path that the tree lacks, gives status 1
		err = json.Unmarshal(output, &status)
	}
	return status.History, err
}

// growth has users read the same files again and again: under the wall, where only their first read of a company
// matters, and under a rate limit, where each read matters for a while.
func growth() error {
	printHeading("Policy", "Reads", "Resident MiB", "Records", "History KiB")
	if err := grow("the wall, 20 users and 100 companies", "clients/%d/company", ""); err != nil {
		return err
	}
	return grow("a rate limit over 1 s", "limited/%d", `policy rate = rate_limit("/limited/**", 100000, 1s)`)
}

func grow(name, dirPattern, policy string) (err error) {
	const users, dirs = 20, 100
	p, err := start("lascofs", func(p *peer) (err error) {
		for i := range dirs {
			err = errors.Join(err, populate(filepath.Join(p.beneath, fmt.Sprintf(dirPattern, i)), 1))
		}
		if policy != "" {
			p.flags = []string{"--policy", p.own("more.lasco")}
			err = errors.Join(err, os.WriteFile(p.own("more.lasco"), []byte(policy), 0o644))
		}
		return err
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	done := 0
	for _, reads := range []int{*million / 20, *million / 10, *million / 5} {
		err := p.asUsers(users, func() (err error) {
			for i := 0; i < (reads-done)/users && err == nil; i++ {
				err = openAndClose(fmt.Sprintf(dirPattern, i%dirs) + "/" + nameOf(0))
			}
			return err
		})
		resident, unweighed := p.resident("VmRSS")
		history, uncounted := p.historySize()
		if err := errors.Join(err, unweighed, uncounted); err != nil {
			return err
		}
		done = reads
		printRow(name, fmt.Sprint(reads), figure(resident/mebibyte), fmt.Sprint(history.Records), fmt.Sprint(history.Bytes>>10))
	}
	return nil
}
