package ledger

import (
	"context"
	"slices"

	"github.com/lascofs/lascofs/internal/history/store"
)

// Counts are a policy's figures since the ledger was opened. They follow its name over reloads.
type Counts struct {
	Policy string
	// Decisions counts the steps that some part of the policy fitted.
	Decisions  uint64
	Violations uint64
	Denials    uint64
}

// Status describes a ledger.
type Status struct {
	Location string
	// Usage is zero if the store cannot be reached.
	Usage store.Usage
	// Trouble is why operations that need the history fail, or nil.
	Trouble error

	// Decisions and Denials count all steps.
	Decisions, Denials uint64
	// Policies are those in force, in order.
	Policies []Counts
	// Gaps lists the policies that still ask about a time before which their events were not kept.
	Gaps   []Gap
	Blocks []Block

	// Host is this one's name in a shared history, and Others are the rest.
	Host   string
	Others []Host
}

// Status asks the store for its size, so it takes a round trip if that is shared.
func (l *Ledger) Status() Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := Status{Location: l.store.Location(), Host: l.hosts.self}
	if s.Trouble = l.storeErr; s.Trouble == nil {
		s.Trouble = l.catchUp(context.Background())
	}
	if !l.needsProbe() {
		l.unlocked(func() { s.Usage, _ = l.store.Usage() })
	}
	s.Decisions, s.Denials = l.total.Decisions, l.total.Denials
	for _, p := range l.rules.Set.InForce() {
		s.Policies = append(s.Policies, *l.counts[p.Name])
	}
	s.Gaps, s.Others, s.Blocks = l.openGaps(), l.hosts.compare(), l.blocksInForce()
	return s
}

func (l *Ledger) openGaps() (gaps []Gap) {
	own := l.hosts.own()
	if own == nil {
		return nil
	}
	for _, need := range own.Needs {
		if need.Since != 0 && (need.Window < 0 || need.Since.Add(need.Window) > l.opts.Now()) {
			gaps = append(gaps, Gap{need.Policy, need.Since})
		}
	}
	return slices.Compact(gaps)
}

func (l *Ledger) resetCounts() {
	counts := make(map[string]*Counts)
	for _, p := range l.rules.Set.InForce() {
		if counts[p.Name] = l.counts[p.Name]; counts[p.Name] == nil {
			counts[p.Name] = &Counts{Policy: p.Name}
		}
	}
	l.counts = counts
}

// count adds a decision to the figures. Its policies may have been replaced while it waited.
func (l *Ledger) count(d *Decision) {
	if l.total.Decisions++; d.denied {
		l.total.Denials++
	}
	for _, p := range d.verdict.Judged {
		if counts := l.counts[p.Name]; counts != nil {
			counts.Decisions++
		}
	}
	for i := range d.Violations {
		if counts := l.counts[d.Violations[i].Policy.Name]; counts != nil {
			if counts.Violations++; d.denied && d.Violations[i].Deny {
				counts.Denials++
			}
		}
	}
}
