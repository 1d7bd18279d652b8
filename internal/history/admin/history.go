// Package admin is what an administrator does to a history: list, export, import, verify, forget, relabel and rejoin.
// All of it needs only to scan the records and to append one, so it works alike on a file, on etcd and through a
// live mount.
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
	// Amend appends an administrator's record, such as a forget.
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
	return head, nameDamage(d, err)
}

// nameDamage names the history in an error that is about what it holds.
func nameDamage(h History, err error) error {
	if errors.Is(err, store.ErrDamaged) || errors.Is(err, store.ErrNewer) {
		return store.Named(h.Location(), err)
	}
	return err
}

func (d direct) Amend(body record.Body) error {
	for {
		head, err := d.Head()
		if err != nil {
			return store.Named(d.Location(), err)
		}
		r := &record.Record{Seq: head.Seq + 1, Time: event.TimeOf(time.Now()), Body: body}
		if err := record.Check(r); err != nil {
			return err
		}
		err = d.Append(head, []store.Entry{r.Encode()})
		if _, conflict := errors.AsType[*store.Conflict](err); !conflict {
			return store.Named(d.Location(), err)
		}
	}
}

// read is record.Read for people, to whom it does not matter that the history is amended meanwhile.
func read(h History, visit func(r *record.Record, void bool) error) error {
	_, _, err := record.Read(h, visit)
	return nameDamage(h, err)
}
