package etcdstore

import (
	"cmp"
	"errors"
	"fmt"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/store"
)

// catchUpLimit is the most entries that a conflict brings back. A host that is further behind scans.
const catchUpLimit = 4096

// Append implements store.Store.
func (s *Store) Append(after store.Position, entries []store.Entry) error {
	if len(entries) == 0 {
		return s.compare(after)
	}
	puts, err := s.puts(entries)
	if err != nil {
		return err
	}
	end := entries[len(entries)-1].Position()
	watched := s.watched.Load()
	reply, repeated, err := s.client.txn(
		clientv3.Compare(clientv3.Value(s.keys.head()), "=", formatPosition(after)),
		append(puts, clientv3.OpPut(s.keys.head(), formatPosition(end))),
		[]clientv3.Op{clientv3.OpGet(s.keys.head()), clientv3.OpGet(s.keys.entry(after.Seq), s.catchUpRange(after))},
	)
	if err != nil {
		return err
	}
	if s.checkWatch(watched, reply.Header.Revision); reply.Succeeded {
		s.confirmed.Store(&confirmation{end, reply.Header.Revision})
		return nil
	}
	head, err := headOf(reply.Responses[0].GetResponseRange().Kvs)
	if err != nil {
		return err
	}
	found := reply.Responses[1].GetResponseRange().Kvs
	if repeated {
		if done, err := s.tookEffect(end, head, found); done || err != nil {
			return err
		}
	}
	return s.conflict(after, head, found, reply.Header.Revision)
}

// catchUpRange starts at the caller's own last entry, to see that it is still the same.
func (s *Store) catchUpRange(after store.Position) clientv3.OpOption {
	return clientv3.WithRange(s.keys.entry(after.Seq + catchUpLimit + 1))
}

// compare only reads, and not in a transaction, which etcd 3.4 refuses when its quota is full. The last entry is never
// dropped, so the log from the caller's position on tells all, unless that has holes or is not there.
func (s *Store) compare(after store.Position) error {
	watched := s.watched.Load()
	found, err := s.client.get(s.keys.entry(after.Seq),
		clientv3.WithRange(clientv3.GetPrefixRangeEnd(s.keys.log())), clientv3.WithLimit(catchUpLimit))
	if err != nil {
		return err
	}
	revision := found.Header.Revision
	s.checkWatch(watched, revision)
	var head store.Position
	switch n := len(found.Kvs); {
	case found.More:
		found.Kvs = found.Kvs[:1] // too many to catch up from, but the first still shows whether it is the same log
		head, err = s.readHead(revision)
	case n > 0:
		head, err = s.positionOf(found.Kvs[n-1])
	default:
		head, err = s.readHead(revision)
	}
	if err != nil {
		return err
	}
	if head == after {
		s.confirmed.Store(&confirmation{head, revision})
		return nil
	}
	return s.conflict(after, head, found.Kvs, revision)
}

// readHead reads the latest head if the revision is 0.
func (s *Store) readHead(revision int64) (store.Position, error) {
	reply, err := s.client.get(s.keys.head(), clientv3.WithRev(revision))
	if err != nil {
		return store.Position{}, err
	}
	return headOf(reply.Kvs)
}

// tookEffect reports whether an earlier attempt to append up to a position took effect.
func (s *Store) tookEffect(end, head store.Position, found []*mvccpb.KeyValue) (bool, error) {
	for _, kv := range found {
		if string(kv.Key) == s.keys.entry(end.Seq) {
			return store.Entry{Seq: end.Seq, Data: kv.Value}.Position() == end, nil
		}
	}
	if head.Seq < end.Seq {
		return false, nil
	}
	return false, errors.New("the outcome of an append can no longer be told")
}

func headOf(heads []*mvccpb.KeyValue) (store.Position, error) {
	if len(heads) == 0 {
		return store.Position{}, fmt.Errorf("%w: it is gone altogether", store.ErrRewound)
	}
	return parsePosition(string(heads[0].Value))
}

// conflict explains a head that is not at the caller's position, given the entries from there on.
func (s *Store) conflict(after, head store.Position, found []*mvccpb.KeyValue, revision int64) error {
	if head.Seq < after.Seq {
		return fmt.Errorf("%w: it ends at record %d, and had reached %d", store.ErrRewound, head.Seq, after.Seq)
	}
	entries, err := s.entries(found, revision)
	if err != nil {
		return err
	}
	if after.Seq > 0 {
		if len(entries) == 0 || entries[0].Seq != after.Seq {
			return cmp.Or(s.CheckPruned(after), error(&store.Conflict{}))
		}
		if entries[0].Position() != after {
			return store.Replaced(after)
		}
		entries = entries[1:]
	}
	if uint64(len(entries)) != head.Seq-after.Seq {
		return &store.Conflict{}
	}
	s.confirmed.Store(&confirmation{head, revision})
	return &store.Conflict{Missed: entries}
}

// CheckPruned implements store.PrunedChecker. Until etcd is compacted, it still knows what the head was at the revision
// at which this host saw the position there.
func (s *Store) CheckPruned(at store.Position) error {
	known := s.confirmed.Load()
	if known == nil || known.head != at {
		return nil
	}
	head, err := s.readHead(known.revision)
	switch {
	case errors.Is(err, rpctypes.ErrCompacted):
		return nil
	case errors.Is(err, rpctypes.ErrFutureRev), err == nil && head != at:
		return store.Replaced(at)
	}
	return err
}
