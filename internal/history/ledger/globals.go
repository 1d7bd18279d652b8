package ledger

import (
	"context"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Globals returns the current values, as all hosts have set them.
func (l *Ledger) Globals() (event.Attrs, error) {
	l.mu.Lock()
	defer l.unlock()
	if err := l.catchUp(context.Background()); err != nil {
		return nil, err
	}
	return slices.Clone(l.matcher.Globals()), nil
}

// SetGlobals changes globals from the next step on, and records who did. A missing value unsets one.
func (l *Ledger) SetGlobals(values event.Attrs, by string) error {
	if err := record.Check(&record.Record{Body: &record.Globals{Values: values, By: by}}); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.unlock()
	return l.retryOnConflict(func() (bool, error) {
		now := l.now()
		if l.deadlinePassed(now) {
			_, err := l.reportMissed(context.Background(), now)
			return false, err
		}
		b := l.openBatch()
		b.own = append(b.own, l.ownDecision(&event.Step{Seq: l.nextSeq(), Time: now, Globals: values}, nil))
		l.enqueueTimed(b, now, &record.Globals{Values: values, By: by})
		return l.await(context.Background(), b)
	})
}

// publishGlobals tells the listener of the globals that new rules give other values.
func (l *Ledger) publishGlobals(old event.Attrs) {
	next := l.matcher.Globals()
	var changed event.Attrs
	for _, global := range slices.Concat(old, next) {
		if v := next.Get(global.Name); v != old.Get(global.Name) {
			changed = changed.With(global.Name, v)
		}
	}
	if changed != nil {
		l.opts.Listener(l.ownDecision(&event.Step{Time: l.now(), Globals: changed}, nil))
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

// changedGlobals leaves out the assignments that change nothing, so that a flood of denials touches no disk. Those of a
// step's own globals count as changes.
func (l *Ledger) changedGlobals(sets, ofStep event.Attrs) event.Attrs {
	if len(sets) == 0 || len(ofStep) > 0 {
		return sets
	}
	current := l.matcher.Globals()
	return slices.DeleteFunc(sets, func(set event.Attr) bool { return current.Get(set.Name) == set.Value })
}

// AssignedGlobals returns those of the globals that records have set, whose values outlast a reload.
func (l *Ledger) AssignedGlobals() event.Attrs {
	l.mu.Lock()
	defer l.unlock()
	return l.assignedGlobals()
}
