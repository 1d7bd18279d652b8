package etcdstore

import (
	"errors"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/store"
)

const pageSize = 4096

// Scan implements store.Source.
func (s *Store) Scan(visit func(store.Entry) error) (store.Position, error) {
	return s.ScanAfter(store.Position{}, visit)
}

// ScanAfter implements store.Store.
func (s *Store) ScanAfter(after store.Position, visit func(store.Entry) error) (store.Position, error) {
	if err := store.CheckHolds(s, after); err != nil {
		return after, err
	}
	for begun := false; ; {
		head, err := s.scan(after, func(entry store.Entry) error { begun = true; return visit(entry) })
		if begun || !errors.Is(err, rpctypes.ErrCompacted) {
			return head, err
		}
	}
}

func (s *Store) scan(after store.Position, visit func(store.Entry) error) (store.Position, error) {
	m, err := s.readMeta()
	if err != nil {
		return m.head, err
	}
	found, last := uint64(0), after
	// etcd walks the whole range of a request whatever its limit, so each asks for about as many keys as it wants.
	for from, span := after.Seq+1, uint64(pageSize); from <= m.head.Seq; {
		to := from + min(span, m.head.Seq+1-from)
		reply, err := s.client.get(s.keys.entry(from),
			clientv3.WithRange(s.keys.entry(to)), clientv3.WithRev(m.revision), clientv3.WithLimit(pageSize))
		if err != nil {
			return m.head, err
		}
		entries, err := s.entries(reply.Kvs, m.revision)
		if err != nil {
			return m.head, err
		}
		for _, entry := range entries {
			if err := visit(entry); err != nil {
				return m.head, err
			}
			found, last = found+1, entry.Position()
		}
		if from = to; reply.More {
			from, span = last.Seq+1, max(span/2, pageSize)
		} else if len(entries) < pageSize/2 {
			span *= 2
		}
	}
	if after.Seq > 0 { // only the count of the whole log is known
		found = m.head.Seq - m.dropped
	}
	return m.head, store.CheckCount(found, m.head.Seq-m.dropped, last, m.head)
}
