package ledger

import (
	"context"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Advance lets time pass with no step, and reports the obligations that are thereby missed.
func (l *Ledger) Advance(ctx context.Context, now event.Time) error {
	l.mu.Lock()
	defer l.unlock()
	if err := l.catchUp(ctx); err != nil {
		return err
	}
	return l.retryOnConflict(func() (bool, error) {
		l.clock = max(l.clock, now)
		return l.reportMissed(ctx, l.clock)
	})
}

func (l *Ledger) deadlinePassed(now event.Time) bool {
	return l.matcher.NextDeadline() < now || len(l.overdue) > 0
}

// reportMissed stores which obligations are missed by now, if any, and then tells the listener. Of several hosts, only
// the one whose record is stored tells.
func (l *Ledger) reportMissed(ctx context.Context, now event.Time) (done bool, err error) {
	if !l.deadlinePassed(now) {
		l.publishMissed()
		return true, nil
	}
	b := l.openBatch()
	mark := l.matcher.Mark()
	missed := slices.Concat(l.overdue, l.matcher.Advance(now))
	l.overdue, b.overdue = nil, append(b.overdue, l.overdue...)

	body := &record.Missed{Globals: setBy(missed)}
	for i := range missed {
		body.Obligations = append(body.Obligations, obligationOf(&missed[i]))
	}
	l.matcher.SetGlobals(body.Globals)
	l.enqueue(b, mark, now, body)
	b.own = append(b.own, l.ownDecision(&event.Step{Time: now}, missed))
	done, err = l.await(ctx, b)
	l.publishMissed()
	return done, err
}

// publish gives the listener one of the ledger's own decisions, or queues it until its witnesses have been read.
func (l *Ledger) publish(d Decision) {
	if len(d.Violations) == 0 {
		l.opts.Listener(d)
		return
	}
	l.holds.add(earliestDeadline(d.Violations))
	l.unpublished = append(l.unpublished, d)
	l.wakeUp()
}

// publishMissed returns once the listener has every report that is stored.
func (l *Ledger) publishMissed() {
	for l.publishing {
		l.writerIdle.Wait()
	}
	l.publishing = true
	defer func() {
		l.publishing = false
		l.writerIdle.Broadcast()
	}()
	for len(l.unpublished) > 0 {
		d := l.unpublished[0]
		l.unpublished = l.unpublished[1:]
		l.resolve(d.Violations)
		l.holds.release(earliestDeadline(d.Violations))
		l.opts.Listener(d)
	}
}

func earliestDeadline(missed []match.Violation) event.Time {
	earliest := event.Forever
	for i := range missed {
		earliest = min(earliest, missed[i].Missed.Deadline)
	}
	return earliest
}

func obligationOf(v *match.Violation) record.Obligation {
	return record.Obligation{Policy: v.Policy.Name, Step: v.Seq, Deadline: v.Missed.Deadline}
}

// advanceToRemote lets time pass to another host's record. That host first reported the obligations that it knew to be
// missed, but it may lack some of this host's policies. The obligations of those are this host's to report.
func (l *Ledger) advanceToRemote(r *record.Record) {
	if r.Body.Kind().Timed() {
		l.overdue = append(l.overdue, l.matcher.Advance(r.Time)...)
	}
	body, ok := r.Body.(*record.Missed)
	if !ok || len(l.overdue) == 0 {
		return
	}
	inRecord := make(map[record.Obligation]bool, len(body.Obligations))
	for _, obligation := range body.Obligations {
		inRecord[obligation] = true
	}
	var reported []match.Violation
	l.overdue = slices.DeleteFunc(l.overdue, func(v match.Violation) bool {
		if inRecord[obligationOf(&v)] {
			reported = append(reported, v)
		}
		return inRecord[obligationOf(&v)]
	})
	if r.Host == l.hosts.self && len(reported) > 0 { // this host's own record, from an append that seemed to fail
		l.publish(l.ownDecision(&event.Step{Time: max(r.Time, l.clock)}, reported))
	}
}
