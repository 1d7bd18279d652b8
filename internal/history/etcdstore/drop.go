package etcdstore

import (
	"slices"
	"strconv"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// spansAtOnce is how many runs of numbers one transaction deletes, each with two operations.
const spansAtOnce = store.MaxBatch / 2

// Drop implements store.Store. It does not touch the head, so it never makes an append fail.
func (s *Store) Drop(seqs []uint64) error {
	for part := range slices.Chunk(seqs, pageSize) {
		for done := false; !done; {
			var err error
			if done, err = s.tryDrop(part); err != nil {
				return err
			}
		}
	}
	return nil
}

// tryDrop is not done if another host dropped something meanwhile, which could make the count wrong.
func (s *Store) tryDrop(seqs []uint64) (done bool, err error) {
	m, err := s.readMeta()
	if err != nil {
		return false, err
	}
	present, err := s.present(seqs, m)
	if err != nil {
		return false, err
	}
	for spans := range slices.Chunk(present, spansAtOnce) {
		unchanged := clientv3.Compare(clientv3.Value(s.keys.dropped()), "=", strconv.FormatUint(m.dropped, 10))
		m.dropped += spans.Len()
		ops := []clientv3.Op{clientv3.OpPut(s.keys.dropped(), strconv.FormatUint(m.dropped, 10))}
		for _, span := range spans {
			ops = append(ops,
				clientv3.OpDelete(s.keys.entry(span.First), clientv3.WithRange(s.keys.entry(span.Last+1))),
				clientv3.OpDelete(s.keys.partsFrom(span.First), clientv3.WithRange(s.keys.partsFrom(span.Last+1))))
		}
		if reply, _, err := s.client.txn(unchanged, ops, nil); err != nil || !reply.Succeeded {
			return false, err
		}
	}
	return true, nil
}

// present returns those of the numbers that the log has, but for its last.
func (s *Store) present(seqs []uint64, m meta) (present record.Spans, err error) {
	for len(seqs) > 0 {
		end, _ := slices.BinarySearch(seqs, seqs[0]+pageSize)
		reply, err := s.client.get(s.keys.entry(seqs[0]),
			clientv3.WithRange(s.keys.entry(seqs[end-1]+1)), clientv3.WithKeysOnly(), clientv3.WithRev(m.revision))
		if err != nil {
			return nil, err
		}
		for _, kv := range reply.Kvs {
			seq, err := s.keys.seqOf(kv.Key)
			if err != nil {
				return nil, err
			}
			if _, listed := slices.BinarySearch(seqs[:end], seq); listed && seq != m.head.Seq {
				present = present.Add(seq)
			}
		}
		seqs = seqs[end:]
	}
	return present, nil
}
