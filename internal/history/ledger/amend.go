package ledger

import (
	"errors"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/system"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// Scan reads the stored records, as store.Source describes, while decisions go on.
func (l *Ledger) Scan(visit func(store.Entry) error) (store.Position, error) {
	return l.store.Scan(visit)
}

// Steps visits the stored past as the matcher sees it, with each change of globals as a step that has only those.
func (l *Ledger) Steps(visit func(*system.Step) error) error {
	l.mu.Lock()
	rules := l.rules
	l.mu.Unlock()
	var hosts roster
	_, _, err := record.Read(l.store, func(r *record.Record, void bool) error {
		if hosts.note(r); void {
			r = voided(r)
		}
		step := &system.Step{Seq: r.Seq, Time: r.Time}
		switch body := r.Body.(type) {
		case *record.Step:
			step = rules.complete(body.Step, hosts.hosts[r.Host])
		case *record.Globals:
			step.Globals = body.Values
		case *record.Missed:
			step.Globals = body.Globals
		}
		if len(step.Events)+len(step.States)+len(step.Globals) == 0 {
			return nil
		}
		return visit(step)
	})
	return err
}

// Location names the history for people.
func (l *Ledger) Location() string { return l.store.Location() }

// Amend stores an administrator's forget, relabel or leave, and returns once decisions follow it.
func (l *Ledger) Amend(body record.Body) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.Contains([]record.Kind{record.KindForget, record.KindRelabel, record.KindLeave}, body.Kind()) {
		return errors.New("a record of kind " + body.Kind().String() + " is not an amendment")
	}
	if err := l.catchUp(); err != nil {
		return err
	}
	if err := record.Check(&record.Record{Seq: l.head.Seq + 1, Body: body}); err != nil {
		return err
	}
	if err := l.put(body); err != nil {
		return err
	}
	return l.catchUp()
}
