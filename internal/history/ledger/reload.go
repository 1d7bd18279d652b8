package ledger

import (
	"context"
	"errors"
	"reflect"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// lastRoundRecords is how few records a reload must be behind before it pins the undo log, which then keeps all that
// arrive during the last round.
const lastRoundRecords = 4096

// Reload puts other rules in force, with no unguarded moment, and reports what they newly ask of the past that was
// never kept. If it fails, the old rules stay; an error in the new ones is a *match.PlanError.
//
// A policy that has not changed keeps its state. The others are replayed into a second matcher while decisions go on,
// up to the last record that can no longer be retracted. The switch then applies the undo log to that matcher.
//
// Reload also accepts the loss of records, if the store was restored from an older backup.
func (l *Ledger) Reload(rules Rules) ([]Gap, error) { return l.reload(rules, candidate{}) }

// reload starts each candidate as a copy of the blank one.
func (l *Ledger) reload(rules Rules, blank candidate) ([]Gap, error) {
	l.longJob.Lock()
	defer l.wakeUp() // for the pruning and the snapshot that had to wait
	defer l.longJob.Unlock()
	for {
		next, err := newSummaries(rules)
		if err != nil {
			return nil, err
		}
		c := blank
		c.summaries = next
		if gaps, done, err := l.reloadOnce(&c); done || err != nil {
			return gaps, err
		}
	}
}

// candidate is the summaries of new rules, while they are built beside those in force.
type candidate struct {
	*summaries
	base *projection // a candidate is void once that has been replaced
	// inherited names the policies that will take their state from the base. replays says that some others need one.
	inherited map[string]bool
	replays   bool
	replayed  store.Position
	examine   Examine // may be nil
	// previewEnded is set only for a preview. It tells when that is no longer wanted.
	previewEnded func() error
	// extensions lists, in order, the steps that the new policies need for longer than their records say.
	extensions []expiry
	// release, if set, is applied to every step, and stored at the switch.
	release *pendingRelease
}

// reloadOnce reports false if the projection was rebuilt meanwhile, as after a forget.
func (l *Ledger) reloadOnce(c *candidate) (gaps []Gap, done bool, err error) {
	l.mu.Lock()
	defer l.unlock()
	defer func() {
		l.undoPinned = false
		l.trimUndoLog()
	}()
	if c.previewEnded != nil {
		err = l.catchUp(context.Background())
	} else {
		err = l.catchUpOrAcceptLoss()
	}
	if err != nil {
		return nil, false, err
	}
	c.base = l.projection
	running := l.summaries
	c.trace(l.declarations, l.hosts.self)
	l.unlocked(func() { c.inherit(running) })
	if tried, err := l.try(c); !tried {
		return nil, false, err
	}
	if c.previewEnded != nil {
		return l.previewGaps(c)
	}
	if err := l.replayInto(c); err != nil {
		return nil, false, err
	}
	err = l.retryOnConflict(func() (bool, error) {
		if err := l.becomeWriter(); err != nil {
			return false, err
		}
		defer l.releaseWriter()
		if l.projection != c.base || l.stale || l.halted != nil {
			return true, nil
		}
		if c.release != nil {
			done, err = l.storeRelease(c)
		} else if gaps, done, err = l.announce(c.summaries, c.inherited); done {
			l.switchTo(c)
		}
		return done, err
	})
	if done {
		l.unlocked(func() { extend(c.base.pruner.older, c.extensions) })
	}
	return gaps, done, err
}

// catchUpOrAcceptLoss is catchUp, but it goes on with a store that has lost records.
func (l *Ledger) catchUpOrAcceptLoss() error {
	if err := l.awaitWriter(); err != nil {
		return err
	}
	if err := l.catchUp(context.Background()); l.halted == nil || l.closed {
		return err
	}
	if err := l.becomeWriter(); err != nil {
		return err
	}
	defer l.releaseWriter()
	fresh, err := l.loadUnlocked()
	if err != nil {
		return err
	}
	l.install(fresh)
	return nil
}

// inherit pairs each policy with a running one that has the same state, if there is one. It needs no lock.
func (c *candidate) inherit(running *summaries) {
	unclaimed := make(map[string][]*policy.Policy)
	for p, key := range running.stateKeys {
		key += running.excusedAs(p)
		unclaimed[key] = append(unclaimed[key], p)
	}
	c.inherited = make(map[string]bool)
	for p, key := range c.stateKeys {
		key += c.excusedAs(p)
		released := c.release != nil && c.release.Policy.Name == p.Name
		if same := unclaimed[key]; !released && len(same) > 0 && c.matcher.Inherit(p, running.matcher, same[0]) {
			c.inherited[p.Name], unclaimed[key] = true, same[1:]
		} else if released || c.hasState(p) {
			c.replays = true
		}
	}
}

// replayInto brings a candidate up to the start of the undo log, and leaves the undo log pinned there.
func (l *Ledger) replayInto(c *candidate) (err error) {
	for c.replays && !l.undoPinned && err == nil && l.projection == c.base {
		final := l.head.Seq
		if len(l.undoLog) > 0 {
			final = l.undoLog[0].record.Seq - 1
		}
		l.undoPinned = final <= c.replayed.Seq+lastRoundRecords
		labels := l.labelLog
		l.unlocked(func() { err = l.replayUpTo(c, final, labels) })
	}
	return store.Named(l.store.Location(), err)
}

// replayUpTo applies to a candidate the records that it lacks, up to one that can no longer be retracted.
func (l *Ledger) replayUpTo(c *candidate, final uint64, labels labelLog) error {
	if final <= c.replayed.Seq {
		return nil
	}
	rest := after{l.store, c.replayed}
	var amending store.Source = rest
	if c.replayed.Seq == 0 {
		amending = l.store // which may have an index of its amendments
	}
	amendments, err := record.ReadAmendments(amending)
	if err != nil {
		return err
	}
	defer l.progress.begin(c.replayed.Seq, final)()
	c.replayed, _, err = amendments.Read(upTo{rest, final}, func(r *record.Record, void bool) error {
		if void {
			r = voided(r)
		}
		c.add(r, labels)
		l.progress.reach(r.Seq, l.opts.Logger)
		if c.previewEnded != nil && c.previewEnded() != nil {
			return c.previewEnded()
		}
		return l.running.Err()
	})
	return err
}

// upTo is a source without the entries beyond a number.
type upTo struct {
	after after
	last  uint64
}

func (u upTo) Scan(visit func(store.Entry) error) (store.Position, error) {
	reached := u.after.position
	_, err := u.after.Scan(func(entry store.Entry) error {
		if entry.Seq > u.last {
			return nil
		}
		reached = entry.Position()
		return visit(entry)
	})
	return reached, err
}

func (c *candidate) add(r *record.Record, labels labelLog) {
	if c.release != nil {
		r = c.release.apply(r, c.summaries)
	}
	needed := c.apply(r, labels)
	if step, ok := r.Body.(*record.Step); ok && needed > step.Expires {
		c.extensions = append(c.extensions, expiry{r.Seq, needed})
	}
}

// switchTo puts a candidate in force. The caller is the writer, and nothing is queued.
func (l *Ledger) switchTo(c *candidate) {
	running, before := l.matcher, l.matcher.Globals()
	if len(l.undoLog) > 0 {
		running.Rollback(l.undoLog[0].mark)
	}
	running.Release(running.Mark())
	if !c.replays {
		c.matcher.SetGlobals(l.assignedGlobals())
	}
	c.matcher.Release(c.matcher.Mark()) // a trial has turned its undo log on
	l.stale = c.matcher.TakeOver(running) != nil
	l.summaries, l.snapshotSeq = c.summaries, l.snapshotSeqUnder(c.summaries)
	for i := range l.undoLog {
		l.undoLog[i].mark = l.matcher.Mark()
		c.add(l.undoLog[i].record, l.labelLog)
	}
	extend(l.pruner.recent, c.extensions)
	l.restoreBlocks()
	for _, p := range l.pending {
		p.policies = nil
	}
	l.inForce.Store(new(l.rules))
	l.publishGlobals(before)
	l.resetCounts()
}

// assignedGlobals returns the present values of the globals that records have set.
func (l *Ledger) assignedGlobals() (assigned event.Attrs) {
	globals := l.matcher.Globals()
	for _, name := range l.assigned {
		assigned = append(assigned, event.Attr{Name: name, Value: globals.Get(name)})
	}
	return assigned
}

// becomeWriter waits until nobody is writing. The caller must call releaseWriter.
func (l *Ledger) becomeWriter() error {
	if err := l.awaitWriter(); err != nil {
		return err
	}
	if l.closed {
		return ErrClosed
	}
	l.writing = true
	return nil
}

// awaitWriter returns nil once nobody is writing. It fails fast if the store is unreachable.
func (l *Ledger) awaitWriter() error {
	for l.writing || l.unreachable() && l.halted == nil {
		if !l.unreachable() || l.halted != nil {
			l.writerIdle.Wait()
		} else if err := l.awaitReconnection(context.Background()); err != nil {
			return err
		}
	}
	return nil
}

// announce stores which policies are about to be in force, unless the history says so already, and undoes all that is
// queued. It reports false if another host appended first. The caller is the writer.
func (l *Ledger) announce(s *summaries, inherited map[string]bool) (gaps []Gap, done bool, err error) {
	var (
		r     = &record.Record{Seq: l.head.Seq + 1, Time: l.opts.Now(), Host: l.hosts.self}
		entry store.Entry
	)
	head, hosts := l.head, l.hosts // only the writer changes what they hold
	l.unlocked(func() {
		var body *record.Policies
		if body, gaps = s.declare(&hosts, r.Time, inherited); reflect.DeepEqual(body, hosts.own()) {
			gaps = nil
			return
		}
		r.Body = body
		entry = r.Encode()
		if err = l.store.Append(head, []store.Entry{entry}); err != nil {
			l.unconfirmed.Store(body)
		}
	})
	if done, err = l.afterAppend(err); !done {
		return nil, false, err
	}
	if r.Body != nil {
		l.markHealthy()
		l.accept(r, entry.Position(), minTime)
	}
	l.declared = l.hosts.own()
	return gaps, true, nil
}

// afterAppend takes the result of an append that went ahead of the queue. If that is stored, it undoes the queue.
func (l *Ledger) afterAppend(err error) (stored bool, _ error) {
	conflict, conflicted := errors.AsType[*store.Conflict](err)
	switch {
	case conflicted:
		l.applyConflict(conflict)
		return false, nil
	case errors.Is(err, store.ErrUnreachable):
		l.fail(err) // which spares those who are queued a wait of their own
		return false, l.storeErr
	case err != nil:
		return false, store.Named(l.store.Location(), err)
	}
	l.discardQueue(nil)
	return true, nil
}
