// Package admin is what an administrator does to a history: list, export, import, verify, forget and relabel. All of
// it needs only to scan the records and to append one, so it works alike on a file, on etcd and through a live mount.
package admin

import (
	"errors"
	"time"

	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// History is a history that an administrator has reached.
type History interface {
	store.Source
	// Amend appends a forget, a relabel or a leave.
	Amend(record.Body) error
	Location() string
	Close() error
}

// Open reaches a history that is in a file or in etcd, or, for reading, in an export.
func Open(location string, access store.Access) (History, error) {
	if !locate.IsURL(location) && isExport(location) {
		return exportFile(location), nil
	}
	s, err := locate.OpenFor(location, access)
	if err != nil {
		return nil, err
	}
	return direct{s}, nil
}

type direct struct{ store.Store }

func (d direct) Scan(visit func(store.Entry) error) (store.Position, error) {
	head, err := d.Store.Scan(visit)
	return head, blameDamage(d, err)
}

// blameDamage names the history in an error that is about what it holds.
func blameDamage(h History, err error) error {
	if errors.Is(err, store.ErrDamaged) || errors.Is(err, store.ErrNewer) {
		return store.Named(h.Location(), err)
	}
	return err
}

func (d direct) Amend(body record.Body) error {
	var head store.Position
	for missed := []store.Entry(nil); ; {
		var err error
		if len(missed) > 0 {
			head = missed[len(missed)-1].Position()
		} else if head, err = d.Scan(func(store.Entry) error { return nil }); err != nil {
			return err
		}
		r := &record.Record{Seq: head.Seq + 1, Time: event.TimeOf(time.Now()), Body: body}
		if err := record.Check(r); err != nil {
			return err
		}
		err = d.Append(head, []store.Entry{r.Encode()})
		conflict, lost := errors.AsType[*store.Conflict](err)
		if !lost {
			return store.Named(d.Location(), err)
		}
		missed = conflict.Missed
	}
}

// read is record.Read for people, to whom it does not matter that the history is amended meanwhile.
func read(h History, visit func(r *record.Record, void bool) error) error {
	_, _, err := record.Read(h, visit)
	return blameDamage(h, err)
}
