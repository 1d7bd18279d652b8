package boltstore

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/linux/newfile"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// importChunk is how many bytes of records go into one transaction.
const importChunk = 4 << 20

// Import makes a history that holds a source's entries. The file appears whole or not at all, and replaces none.
func Import(path string, source store.Source) error {
	if _, err := os.Lstat(path); err == nil {
		return store.Named(path, store.Exists())
	}
	file, err := newfile.Create(path)
	if err != nil {
		return store.Named(path, hint.With(fmt.Errorf("cannot create it: %w", err),
			"its directory must exist, and you must be able to write there"))
	}
	defer file.Close()
	db, err := openBolt(file.File, false)
	if err != nil {
		return store.Named(path, explain(err))
	}
	defer func() { _ = db.Close() }() // Publish has synced the file
	db.NoSync, db.NoGrowSync = true, true
	w := importer{db: db, path: path}
	if err = w.fill(source); err != nil {
		return err
	}
	if err = file.Publish(); errors.Is(err, os.ErrExist) {
		return store.Named(path, store.Exists())
	}
	return w.named(err)
}

type importer struct {
	db      *bbolt.DB
	path    string
	meta    meta
	pending []store.Entry
	size    int
}

// named marks an error as the new file's, and not the source's.
func (w *importer) named(err error) error { return store.Named(w.path, explain(err)) }

func (w *importer) fill(source store.Source) error {
	if err := w.db.Update(createBuckets); err != nil {
		return w.named(err)
	}
	_, err := source.Scan(func(entry store.Entry) error {
		w.pending = append(w.pending, store.Entry{Seq: entry.Seq, Data: slices.Clone(entry.Data)})
		if w.size += len(entry.Data); w.size < importChunk {
			return nil
		}
		return w.flush()
	})
	if err != nil {
		return err
	}
	return w.flush()
}

func (w *importer) flush() error {
	defer func() { w.pending, w.size = nil, 0 }()
	return w.named(w.db.Update(func(tx *bbolt.Tx) error {
		rawbolt.ReleasePages(tx)
		return errors.Join(w.meta.put(tx, w.pending), w.meta.save(tx))
	}))
}

func createBuckets(tx *bbolt.Tx) error {
	for _, name := range [][]byte{metaBucket, recordsBucket, walBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return errors.Join(
		tx.Bucket(metaBucket).Put(versionKey, []byte(strconv.Itoa(record.Version))),
		tx.Bucket(walBucket).Put(walKey, rawbolt.EmptyWAL()),
	)
}
