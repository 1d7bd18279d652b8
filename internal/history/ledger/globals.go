package ledger

import (
	"errors"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Globals returns the current values, as all hosts have set them.
func (l *Ledger) Globals() (event.Attrs, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.catchUp(); err != nil {
		return nil, err
	}
	return slices.Clone(l.matcher.Globals()), nil
}

// SetGlobals changes globals from the next step on, and records who did. A missing value unsets one.
func (l *Ledger) SetGlobals(values event.Attrs, by string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.retry(func() error {
		now := l.now()
		if l.deadlinePassed(now) {
			return orAgain(l.reportMissed(now))
		}
		b := l.openBatch()
		slot := l.tracer.reserve(&event.Step{Seq: l.nextSeq(), Time: now, Globals: values})
		l.enqueueTimed(b, now, &record.Globals{Values: values, By: by})
		err := l.await(b)
		l.tracer.resolve(slot, err == nil)
		return err
	})
}

// traceGlobals tells the trace of the globals that new rules give other values.
func (l *Ledger) traceGlobals(fresh *past) {
	if l.past == nil {
		return
	}
	old, next := l.matcher.Globals(), fresh.matcher.Globals()
	var changed event.Attrs
	for _, global := range slices.Concat(old, next) {
		if v := next.Get(global.Name); v != old.Get(global.Name) {
			changed = changed.With(global.Name, v)
		}
	}
	if changed != nil {
		l.tracer.resolve(l.tracer.reserve(&event.Step{Time: l.now(), Globals: changed}), true)
	}
}

// retry repeats an action for as long as other hosts get in before it.
func (l *Ledger) retry(action func() error) error {
	var started time.Time
	for {
		if err := action(); !errors.Is(err, errAgain) {
			return err
		}
		if err := l.checkStarvation(&started); err != nil {
			return err
		}
	}
}

// setBy returns what the set responses of violations assign. A later one wins.
func setBy(violations []match.Violation) (sets event.Attrs) {
	for i := range violations {
		for _, set := range violations[i].Policy.Responses.Set {
			sets = sets.With(set.Name, set.Value)
		}
	}
	return sets
}

// newGlobals leaves out the assignments that change nothing, so that a flood of denials touches no disk. Those of a
// step's own globals count as changes.
func (l *Ledger) newGlobals(sets, ofStep event.Attrs) event.Attrs {
	if len(sets) == 0 || len(ofStep) > 0 {
		return sets
	}
	current := l.matcher.Globals()
	return slices.DeleteFunc(sets, func(set event.Attr) bool { return current.Get(set.Name) == set.Value })
}
