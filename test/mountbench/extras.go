package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// recordedOpens times the first opens of previews, which the count limit must remember, against a bare sync.
func recordedOpens() (err error) {
	const opens, callers = 640, 32
	p, err := start("lascofs", func(source string) error {
		return populate(filepath.Join(source, "previews"), 2*opens**rounds)
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	previews := filepath.Join(p.point, "previews")
	if err := walkFrom(previews); err != nil {
		return err
	}
	var synced, alone, together []float64
	for round := range *rounds {
		openFrom := func(first int) func(int) error {
			return func(i int) error {
				return withFile(filepath.Join(previews, nameOf(first+i)), unix.O_RDONLY, func(int) error { return nil })
			}
		}
		err := withFile(filepath.Join(p.base, "synced"), unix.O_WRONLY|unix.O_CREAT, func(fd int) error {
			return errors.Join(
				sample(&synced, opens, 1, func(int) error { return errors.Join(whole(unix.Pwrite, fd, page, 0), unix.Fdatasync(fd)) }),
				sample(&alone, opens, 1, openFrom(2*round*opens)),
				sample(&together, opens, callers, openFrom((2*round+1)*opens)))
		})
		if err != nil {
			return err
		}
	}
	fmt.Print("\n| Recorded open | µs | Bare syncs |\n|---|--:|--:|\n")
	for i, samples := range [][]float64{synced, alone, together} {
		name := []string{"overwrite 4 KiB and fdatasync, bare", "one caller", fmt.Sprint(callers, " callers, for each open")}[i]
		fmt.Printf("| %s | %.0f | %s |\n", name, median(samples), ratio(median(samples), median(synced)))
	}
	return nil
}

// sample shares some operations among callers, and notes the time for each.
func sample(samples *[]float64, operations, callers int, operate func(i int) error) error {
	failures, began := make([]error, callers), time.Now()
	var running sync.WaitGroup
	for caller := range callers {
		running.Go(func() {
			for i := caller; i < operations && failures[caller] == nil; i += callers {
				failures[caller] = operate(i)
			}
		})
	}
	running.Wait()
	*samples = append(*samples, microseconds(began)/float64(operations))
	return errors.Join(failures...)
}

func nameOf(i int) string { return fmt.Sprintf("%d/document-%07d.txt", i/filesPerDir, i) }

// populate makes empty files.
func populate(dir string, files int) error {
	for i := range files {
		path := filepath.Join(dir, nameOf(i))
		if i%filesPerDir == 0 {
			if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
				return err
			}
		}
		if err := unix.Mknod(path, unix.S_IFREG|0o644, 0); err != nil {
			return err
		}
	}
	return nil
}

// memory weighs the daemon when idle, when the kernel knows many files, and when it has forgotten those and knows as
// many others.
func memory() (err error) {
	trees := []string{"first", "second"}
	p, err := start("lascofs", func(source string) error {
		return errors.Join(
			populate(filepath.Join(source, company, trees[0]), *memoryFiles),
			populate(filepath.Join(source, company, trees[1]), *memoryFiles))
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
	fmt.Printf("\n| Resident memory | MiB | Bytes a file |\n|---|--:|--:|\n| idle | %.1f | |\n", idle/(1<<20))
	for _, tree := range trees {
		if err := errors.Join(p.forget(), walkFrom(p.path(tree))); err != nil {
			return err
		}
		peak, err := p.resident("VmHWM")
		if err != nil {
			return err
		}
		fmt.Printf("| peak, after the %s %d files | %.0f | %.0f |\n",
			tree, *memoryFiles, peak/(1<<20), (peak-idle)/float64(*memoryFiles))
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
