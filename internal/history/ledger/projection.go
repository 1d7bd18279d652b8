package ledger

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// projection is all that is derived from a history. The summaries also count what is queued; the rest is only about
// stored records, and outlasts a reload.
type projection struct {
	*summaries

	head store.Position
	// lastTimed is the latest record that marks the passing of time.
	lastTimed struct {
		seq  uint64
		time event.Time
	}
	hosts  hosts
	pruner pruner
	// hostRecords numbers the records that hosts and labelLog are made from.
	hostRecords  []uint64
	labelLog     labelLog
	declarations declarationLog
	// amendments has those that rewrite steps. A new one has the projection rebuilt.
	amendments record.Amendments
	exceptions exceptions
	// assigned names the globals that records have set.
	assigned []string
	// snapshotSeq is the last record that the snapshot covers, or 0 if there is no valid snapshot.
	snapshotSeq uint64

	// tentative is the recent steps that the replay found neither settled nor retracted.
	tentative   map[uint64]*record.Step
	rebuildTook time.Duration
}

func newProjection(rules Rules, host string) (p *projection, err error) {
	p = &projection{tentative: make(map[uint64]*record.Step)}
	p.lastTimed.time, p.hosts.self = minTime, host
	p.summaries, err = newSummaries(rules)
	return p, err
}

// load replays the store into a new projection, from the snapshot on if that is valid. It needs no lock.
func (l *Ledger) load(rules Rules, host string) (*projection, error) {
	for {
		started := time.Now()
		p, err := l.restoreSnapshot(rules, host)
		if p == nil && err == nil {
			p, err = newProjection(rules, host)
		}
		if err != nil {
			return nil, err
		}
		current, err := l.replayRest(p)
		if p.rebuildTook = time.Since(started); current || err != nil {
			return p, store.Named(l.store.Location(), err)
		}
	}
}

// replayRest applies the records after the projection's head. It reports false if an amendment came meanwhile.
func (l *Ledger) replayRest(p *projection) (current bool, err error) {
	if p.amendments, err = record.ReadAmendments(l.store); err != nil {
		return false, err
	}
	p.trace(p.amendments.Declarations, p.hosts.self)
	recent := l.opts.Now().Add(-foreignPendingTimeout)
	defer l.progress.begin(p.head.Seq, p.amendments.Head)()
	p.head, current, err = p.amendments.Read(after{l.store, p.head}, func(r *record.Record, void bool) error {
		if void {
			r = voided(r)
		}
		p.note(r, p.replay(r))
		if l.shared != nil && r.Time > recent {
			p.noteTentative(r)
		}
		l.progress.reach(r.Seq, l.opts.Logger)
		return nil
	})
	return current, err
}

// after is the part of a store that follows a position.
type after struct {
	store    store.Store
	position store.Position
}

func (a after) Scan(visit func(store.Entry) error) (store.Position, error) {
	if a.position.Seq == 0 {
		return a.store.Scan(visit)
	}
	return a.store.ScanAfter(a.position, visit)
}

func (p *projection) replay(r *record.Record) (needed event.Time) {
	if needed = p.apply(r, p.labelLog); r.Body.Kind() == record.KindStep {
		p.noteSuperseded()
	}
	return needed
}

func (p *projection) noteTentative(r *record.Record) {
	switch body := r.Body.(type) {
	case *record.Step:
		if body.Tentative {
			p.tentative[r.Seq] = body
		}
	case *record.Settle:
		delete(p.tentative, body.Step)
	}
}

// note does the book-keeping for a stored record, which the policies need until the given time.
func (p *projection) note(r *record.Record, needed event.Time) {
	switch kind := r.Body.Kind(); {
	case kind.Timed():
		p.lastTimed.seq, p.lastTimed.time = r.Seq, r.Time
	case kind == record.KindPolicies || kind == record.KindLeave:
		p.hostRecords, p.labelLog = append(p.hostRecords, r.Seq), p.labelLog.with(r)
		p.declarations = append(p.declarations, r)
		p.pruner.noteAbsence(r, &p.hosts)
		p.hosts.note(r)
	}
	p.noteException(r)
	for _, global := range globalsSetBy(r) {
		if !slices.Contains(p.assigned, global.Name) {
			p.assigned = append(p.assigned, global.Name)
		}
	}
	p.pruner.note(r, needed)
}

// rebuild replaces the projection, under the same rules. The caller is the writer.
func (l *Ledger) rebuild() (succeeded bool) {
	head := l.head
	fresh, err := l.loadUnlocked()
	if err == nil {
		l.unlocked(func() { err = store.CheckHolds(l.store, head) })
	}
	if err != nil {
		l.fail(err)
		return false
	}
	l.install(fresh)
	return true
}

func (l *Ledger) loadUnlocked() (fresh *projection, err error) {
	rules, host := l.rules, l.hosts.self
	l.unlocked(func() { fresh, err = l.load(rules, host) })
	return fresh, err
}

// install puts a new projection in force, and has all queued steps checked again. The caller is the writer.
func (l *Ledger) install(fresh *projection) {
	l.discardQueue(nil)
	l.markHealthy()
	if l.clockReset || l.projection != nil && fresh.amendments.ClockResets() > l.amendments.ClockResets() {
		l.clock, l.clockReset = minTime, false
		l.wakeUp() // to end the problem
	}
	l.projection, l.undoLog, l.stale, l.halted = fresh, nil, false, nil
	l.inForce.Store(new(fresh.rules))
	l.clock = max(l.clock, fresh.lastTimed.time)
	l.carryPending(fresh.tentative)
	fresh.tentative = nil
	l.reportDifferences()
}
