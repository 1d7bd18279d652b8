package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/history/boltstore"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// longHistory mounts a history of a million records of the library's count_limit, and one of ten million. Each record
// is another pair of a user and a file, which is the most that a record can cost.
func longHistory() error {
	printHeading("Records", "History MiB", "First mount, s", "Next mount, s", "Resident bytes a record",
		"Reload", "Reload, s", "Longest open, ms", "Peak ÷ resident")
	for _, records := range []int{*million, 10 * *million} {
		if err := measureHistory(records); err != nil {
			return err
		}
	}
	return nil
}

func (p *peer) writeLimit(opens int) error {
	return os.WriteFile(p.own("more.lasco"), fmt.Appendf(nil, `policy limit = count_limit("/limited/**", %d)`, opens), 0o644)
}

func measureHistory(records int) (err error) {
	const opens = 1_000_000 // which the timed opens never reach
	p, err := start("lascofs", func(p *peer) error {
		p.flags = []string{"--policy", p.own("more.lasco")}
		return errors.Join(p.writeLimit(opens), populate(filepath.Join(p.beneath, "limited"), 1))
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	open := func() error { return openAndClose("limited/" + nameOf(0)) }
	if err := p.asUsers(1, open); err != nil {
		return err
	}
	p.unmount()
	if err := multiplyHistory(p.own("history"), records); err != nil {
		return err
	}
	var mounts [2]float64
	for i := range mounts {
		p.unmount()
		began := time.Now()
		if err := p.mount(); err != nil {
			return err
		}
		mounts[i] = time.Since(began).Seconds()
	}
	history, err := p.historySize()
	if err != nil {
		return err
	}
	time.Sleep(2 * time.Second) // the daemon returns memory in the background
	resident, err := p.resident("VmRSS")
	if err != nil {
		return err
	}
	cells := []string{fmt.Sprint(history.Records), figure(float64(history.Bytes) / mebibyte),
		figure(mounts[0]), figure(mounts[1]), figure(resident / float64(records))}
	for i, kind := range []string{"no change", "another limit"} {
		if err := errors.Join(p.writeLimit(opens+i), os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", p.daemon.Process.Pid), []byte("5"), 0)); err != nil {
			return err
		}
		took, longest, err := p.openDuringReload(open)
		peak, unweighed := p.resident("VmHWM")
		if err := errors.Join(err, unweighed); err != nil {
			return err
		}
		printRow(append(cells, kind, figure(took.Seconds()), figure(longest.Seconds()*1000), figure(peak/resident))...)
		cells = make([]string, len(cells))
	}
	return nil
}

// openDuringReload has a user make recorded opens until a second after a reload.
func (p *peer) openDuringReload(open func() error) (took, longest time.Duration, err error) {
	var ended atomic.Bool
	opened := make(chan error)
	go func() {
		opened <- p.asUsers(1, func() (err error) {
			for ; err == nil && !ended.Load(); time.Sleep(time.Millisecond) {
				began := time.Now()
				err = open()
				longest = max(longest, time.Since(began))
			}
			return err
		})
	}()
	began := time.Now()
	output, err := exec.Command(*lascofs, "reload", p.point).CombinedOutput()
	if took = time.Since(began); err != nil {
		err = fmt.Errorf("reload: %w: %s", err, output)
	}
	time.Sleep(time.Second)
	ended.Store(true)
	err = errors.Join(err, <-opened)
	return took, longest, err
}

// multiplyHistory replaces a history that ends with one read by one with many, each by 1 of 1,000 users.
func multiplyHistory(path string, records int) error {
	original, err := boltstore.Open(path, store.ReadOnly)
	if err != nil {
		return err
	}
	err = errors.Join(boltstore.Import(path+".long", multiplied{original, records}), original.Close())
	return errors.Join(err, os.Rename(path+".long", path))
}

type multiplied struct {
	original store.Source
	records  int
}

func (m multiplied) Scan(visit func(store.Entry) error) (store.Position, error) {
	var last *record.Record
	head, err := m.original.Scan(func(entry store.Entry) (err error) {
		last, err = new(record.Decoder).Decode(entry)
		return errors.Join(err, visit(entry))
	})
	if err != nil {
		return head, err
	}
	read, ok := last.Body.(*record.Step)
	if !ok {
		return head, errors.New("the read was not recorded")
	}
	user, file := *read.Events[0].Src, *read.Events[0].Dst
	read.Events[0].Src, read.Events[0].Dst, read.States = &user, &file, []event.State{{Object: &file, Baseline: true}}
	id := file.ID.Text()
	for i := 0; i < m.records && err == nil; i++ {
		if i%1000 == 0 {
			file.ID = value.String(fmt.Sprintf("%s%06x", id[:len(id)-6], i/1000))
			file.Attrs = file.Attrs.With("path", value.String(fmt.Sprintf("/limited/2026/report-%06d.pdf", i/1000)))
		}
		user.ID = value.String(fmt.Sprint("uid:", 100_000+i%1000))
		last.Seq, last.Time = last.Seq+1, last.Time+1
		read.Seq, read.Time = last.Seq, last.Time
		entry := last.Encode()
		head, err = entry.Position(), visit(entry)
	}
	return head, err
}
