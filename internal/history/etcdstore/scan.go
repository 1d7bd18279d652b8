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
	for begun := false; ; {
		head, err := s.scan(func(entry store.Entry) error { begun = true; return visit(entry) })
		if begun || !errors.Is(err, rpctypes.ErrCompacted) {
			return head, err
		}
	}
}

func (s *Store) scan(visit func(store.Entry) error) (store.Position, error) {
	b, err := s.readBooks()
	if err != nil {
		return b.head, err
	}
	var (
		found uint64
		last  store.Position
	)
	// etcd walks the whole range of a request whatever its limit, so each asks for about as many keys as it wants.
	for from, span := uint64(1), uint64(pageSize); from <= b.head.Seq; {
		to := from + min(span, b.head.Seq+1-from)
		reply, err := s.client.get(s.keys.entry(from),
			clientv3.WithRange(s.keys.entry(to)), clientv3.WithRev(b.revision), clientv3.WithLimit(pageSize))
		if err != nil {
			return b.head, err
		}
		entries, err := s.entries(reply.Kvs, b.revision)
		if err != nil {
			return b.head, err
		}
		for _, entry := range entries {
			if err := visit(entry); err != nil {
				return b.head, err
			}
			found, last = found+1, entry.Position()
		}
		if from = to; reply.More {
			from, span = last.Seq+1, max(span/2, pageSize)
		} else if len(entries) < pageSize/2 {
			span *= 2
		}
	}
	return b.head, store.CheckCount(found, b.head.Seq-b.dropped, last, b.head)
}
