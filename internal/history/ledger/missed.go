package ledger

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Advance lets time pass with no step, and reports the obligations that are thereby missed.
func (l *Ledger) Advance(now event.Time) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.catchUp(); err != nil {
		return err
	}
	return l.retry(func() error {
		if l.clock = max(l.clock, now); !l.deadlinePassed(l.clock) {
			return nil
		}
		return l.reportMissed(l.clock)
	})
}

func (l *Ledger) deadlinePassed(now event.Time) bool {
	return l.matcher.NextDeadline() < now || len(l.overdue) > 0
}

// reportMissed stores that obligations were missed, and then tells of them. Of several hosts, only the one whose record
// gets in tells.
func (l *Ledger) reportMissed(now event.Time) error {
	b := l.openBatch()
	mark := l.matcher.Mark()
	passedOver := l.overdue
	l.overdue, b.passedOver = nil, append(b.passedOver, passedOver...)
	missed := slices.Concat(passedOver, l.matcher.Advance(now))

	body := &record.Missed{Globals: setBy(missed)}
	for i := range missed {
		body.Obligations = append(body.Obligations, obligationOf(&missed[i]))
	}
	l.matcher.SetGlobals(body.Globals)
	l.enqueue(b, mark, now, body)
	b.missed = append(b.missed, missed...)
	slot := l.tracer.reserve(&event.Step{Time: now})
	err := l.await(b)
	l.tracer.resolve(slot, err == nil)
	return err
}

// reported remembers which steps have been reported under which policies, for as long as they could miss another
// deadline. A replay cannot work that out: once the step that met an obligation is pruned, it looks missed.
type reported struct {
	span  time.Duration // of the longest obligation
	until map[reportKey]event.Time
}

type reportKey struct {
	policy string
	step   uint64
}

// note returns how long the record is needed.
func (r *reported) note(missed *record.Missed, at event.Time) event.Time {
	for _, obligation := range missed.Obligations {
		r.until[reportKey{obligation.Policy, obligation.Step}] = at.Add(r.span)
	}
	return at.Add(r.span)
}

func obligationOf(v *match.Violation) record.Obligation {
	return record.Obligation{Policy: v.Policy.Name, Step: v.Seq, Deadline: v.Missed.Deadline}
}

// passOver lets time pass to another host's record. That host reported first what it knew to be missed, but it may not
// have all of this host's policies. What it passed over is this host's to report.
func (l *Ledger) passOver(r *record.Record) {
	if r.Body.Kind().Timed() {
		l.overdue = append(l.overdue, l.matcher.Advance(r.Time)...)
	}
	body, ok := r.Body.(*record.Missed)
	if !ok || len(l.overdue) == 0 {
		return
	}
	reported := make(map[record.Obligation]bool, len(body.Obligations))
	for _, obligation := range body.Obligations {
		reported[obligation] = true
	}
	l.overdue = slices.DeleteFunc(l.overdue, func(v match.Violation) bool {
		done := reported[obligationOf(&v)]
		if done && r.Host == l.roster.self {
			l.tell(v) // this host's own record, from an append that seemed to fail
		}
		return done
	})
}

// tell passes on the first deadline that a step misses under a policy. It must come before the record is accepted. The
// matcher's own Missed.Again is no guide, since a replay changes it.
func (l *Ledger) tell(missed match.Violation) {
	key := reportKey{missed.Policy.Name, missed.Seq}
	if _, before := l.reported.until[key]; !before {
		l.reported.until[key] = missed.Missed.Deadline.Add(l.reported.span)
		l.opts.Missed(missed)
	}
}
