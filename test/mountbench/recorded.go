package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// firstUser begins a range of uids that no account is likely to have.
const firstUser = 61000

// inParallel runs work on several threads, which end with it.
func inParallel(callers int, work func(caller int) error) error {
	failures := make([]error, callers)
	var running sync.WaitGroup
	for caller := range callers {
		running.Go(func() {
			runtime.LockOSThread()
			failures[caller] = work(caller)
		})
	}
	running.Wait()
	return errors.Join(failures...)
}

// asUsers runs work as several users at once, in the root of a mount.
func (p *peer) asUsers(users int, work func() error) error {
	return inParallel(users, func(user int) error { return p.becomeUser(user, work) })
}

// asUser is asUsers for one of the users.
func (p *peer) asUser(user int, work func() error) error {
	return inParallel(1, func(int) error { return p.becomeUser(user, work) })
}

// becomeUser changes the calling thread for good.
func (p *peer) becomeUser(user int, work func() error) error {
	if err := errors.Join(unix.Unshare(unix.CLONE_FS), unix.Chdir(p.point), unix.Setfsuid(firstUser+user)); err != nil {
		return err
	}
	return errors.Join(work(), unix.Chdir("/")) // the thread outlives this call for a moment
}

func openAndClose(path string) error {
	return withFile(path, unix.O_RDONLY, func(int) error { return nil })
}

// openKind is a row of the table of recorded opens.
type openKind struct {
	name, dir string
	callers   int
}

const opensPerTurn = 640

var openKinds = []openKind{
	{"an open that changes no summary", company, 1},
	{"a recorded open", "previews/alone", 1},
	{"a recorded open, among 32 callers", "previews/together", 32},
}

func (k openKind) turn(p *peer, round int) error {
	return inParallel(k.callers, func(caller int) error {
		for i := caller; i < opensPerTurn; i += k.callers {
			if err := openAndClose(filepath.Join(p.point, k.dir, nameOf(round*opensPerTurn+i))); err != nil {
				return err
			}
		}
		return nil
	})
}

// recordedOpens times the first opens of previews, which the count limit must remember, beside a bare sync. On a second
// mount, strace counts the daemon's syncs.
func recordedOpens() (err error) {
	p, err := start("lascofs", func(p *peer) (err error) {
		for _, kind := range openKinds {
			err = errors.Join(err, populate(filepath.Join(p.beneath, kind.dir), opensPerTurn**rounds))
		}
		return errors.Join(err, p.sync())
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	bare, times, err := timeOpens(p)
	if err != nil {
		return err
	}
	syncs, err := countSyncs(p)
	if err != nil {
		return err
	}
	printHeading("Work", "µs", "Ratio to a bare sync", "Syncs")
	printRow("overwrite 4 KiB and fdatasync, bare", figure(bare), figure(1), figure(1))
	for i, kind := range openKinds {
		printRow(kind.name, figure(times[i]), figure(times[i]/bare), figure(syncs[i]))
	}
	return nil
}

func timeOpens(p *peer) (bare float64, times []float64, err error) {
	if err := walkFrom(p.point); err != nil {
		return 0, nil, err
	}
	var bareSamples []float64
	samples := make([][]float64, len(openKinds))
	for round := range *rounds {
		began := time.Now()
		err = errors.Join(err, withFile(p.own("synced"), unix.O_WRONLY|unix.O_CREAT, func(fd int) (err error) {
			for range opensPerTurn {
				err = errors.Join(err, whole(unix.Pwrite, fd, page, 0), unix.Fdatasync(fd))
			}
			return err
		}))
		bareSamples = append(bareSamples, microseconds(began)/opensPerTurn)
		for i, kind := range openKinds {
			began = time.Now()
			err = errors.Join(err, kind.turn(p, round))
			samples[i] = append(samples[i], microseconds(began)/opensPerTurn)
		}
	}
	for _, taken := range samples {
		times = append(times, median(taken))
	}
	return median(bareSamples), times, err
}

// countSyncs returns the syncs for an open of each kind. It opens every file for the second time, which is recorded too.
func countSyncs(p *peer) (syncs []float64, err error) {
	p.unmount()
	p.wrapper = []string{
		"strace", "-f", "--seccomp-bpf", "-qq", "-e", "signal=none", "-o", p.own("syncs"),
		"-e", "trace=fsync,fdatasync,msync,sync,syncfs,sync_file_range",
	}
	if err := p.mount(); err != nil {
		return nil, err
	}
	soFar := func() int {
		calls, failure := os.ReadFile(p.own("syncs"))
		err = errors.Join(err, failure)
		return bytes.Count(calls, []byte("("))
	}
	for _, kind := range openKinds {
		before := soFar()
		for round := range *rounds {
			if err := kind.turn(p, round); err != nil {
				return nil, fmt.Errorf("%s: %w", kind.name, err)
			}
		}
		syncs = append(syncs, float64(soFar()-before)/float64(opensPerTurn**rounds))
	}
	return syncs, err
}
