package main

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// startUp has users open previews as often as they may, so that every step is kept, and recorded as a trace as well.
// Then it times mounting on that history beside auditing that trace.
func startUp() (err error) {
	const users, opens = 32, 3
	previews := (*million + users*opens - 1) / (users * opens)
	p, err := start("lascofs", func(p *peer) error {
		p.flags = []string{"--record", p.own("trace")}
		return populate(filepath.Join(p.beneath, "previews"), previews)
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	err = p.asUsers(users, func() (err error) {
		for i := 0; i < previews*opens && err == nil; i++ {
			err = openAndClose("previews/" + nameOf(i%previews))
		}
		return err
	})
	history, uncounted := p.historySize()
	if err := errors.Join(err, uncounted); err != nil {
		return err
	}
	p.flags = nil
	var mounting, auditing []float64
	for range *rounds {
		p.unmount()
		began := time.Now()
		audit := exec.Command(*lascofs, slices.Concat([]string{"audit", "--format", "json"}, policyFlags(), []string{p.own("trace")})...)
		if output, err := audit.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", audit, err, output)
		}
		auditing, began = append(auditing, time.Since(began).Seconds()), time.Now()
		if err := p.mount(); err != nil {
			return err
		}
		mounting = append(mounting, time.Since(began).Seconds())
	}
	printHeading("Records", "History MiB", "Mounting, s", "Auditing, s", "Ratio", "Target")
	printRow(fmt.Sprint(history.Records), figure(float64(history.Bytes)/mebibyte),
		figure(median(mounting)), figure(median(auditing)), figure(median(mounting)/median(auditing)), "1")
	return nil
}
