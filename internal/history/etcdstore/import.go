package etcdstore

import (
	"crypto/rand"
	"errors"
	"slices"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/store"
)

// Import makes a history that holds a source's entries. Nobody can open it until it is whole, and it replaces none but
// an import that did not finish.
func Import(location string, source store.Source) (err error) {
	s, err := connect(location)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	token := rand.Text()
	if err := s.claim(token); err != nil {
		return store.Named(s.Location(), err)
	}
	w := importer{Store: s, claimed: clientv3.Compare(clientv3.Value(s.keys.importing()), "=", token)}
	if err := w.fill(source); err != nil {
		_, _, _ = s.client.txn(w.claimed, []clientv3.Op{clientv3.OpDelete(s.keys.prefix, clientv3.WithPrefix())}, nil)
		return err
	}
	return nil
}

func (s *Store) claim(token string) error {
	claim := []clientv3.Op{
		clientv3.OpDelete(s.keys.log(), clientv3.WithPrefix()),
		clientv3.OpDelete(s.keys.allParts(), clientv3.WithPrefix()),
		clientv3.OpPut(s.keys.importing(), token),
	}
	unfinished := clientv3.Compare(clientv3.CreateRevision(s.keys.importing()), ">", 0)
	for _, condition := range []clientv3.Cmp{s.unused(), unfinished} {
		if reply, _, err := s.client.txn(condition, claim, nil); err != nil || reply.Succeeded {
			return err
		}
	}
	return store.Exists()
}

type importer struct {
	*Store
	claimed clientv3.Cmp
	pending []store.Entry
	count   uint64
}

func (w *importer) fill(source store.Source) error {
	head, err := source.Scan(func(entry store.Entry) error {
		w.pending = append(w.pending, store.Entry{Seq: entry.Seq, Data: slices.Clone(entry.Data)})
		if w.count++; len(w.pending) < store.MaxBatch {
			return nil
		}
		return store.Named(w.Location(), w.flush())
	})
	if err != nil {
		return err
	}
	err = w.flush(append(w.putMeta(head, head.Seq-w.count), clientv3.OpDelete(w.keys.importing()))...)
	if errors.Is(err, errRivalImport) { // perhaps by an earlier attempt at this very request
		if m, unreadable := w.readMeta(); unreadable == nil && m.head == head {
			return nil
		}
	}
	return store.Named(w.Location(), err)
}

var errRivalImport = errors.New("another import into it has started")

func (w *importer) flush(also ...clientv3.Op) error {
	ops, err := w.puts(w.pending)
	if w.pending = nil; err != nil {
		return err
	}
	reply, _, err := w.client.txn(w.claimed, append(ops, also...), nil)
	if err == nil && !reply.Succeeded {
		return errRivalImport
	}
	return err
}
