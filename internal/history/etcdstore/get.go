package etcdstore

import (
	"context"
	"errors"
	"slices"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// Get implements store.Store. It takes one round trip for up to store.MaxBatch runs of numbers, and one more for each
// entry that is stored in parts.
func (s *Store) Get(seqs []uint64) (entries []store.Entry, err error) {
	for page := range slices.Chunk(seqs, pageSize) {
		var spans record.Spans
		for _, seq := range page {
			spans = spans.Add(seq)
		}
		for batch := range slices.Chunk(spans, store.MaxBatch) {
			found, err := s.getSpans(batch)
			if err != nil {
				return nil, err
			}
			entries = append(entries, found...)
		}
	}
	return entries, nil
}

func (s *Store) getSpans(spans record.Spans) (entries []store.Entry, err error) {
	gets := make([]clientv3.Op, len(spans))
	for i, span := range spans {
		gets[i] = clientv3.OpGet(s.keys.entry(span.First), clientv3.WithRange(s.keys.entry(span.Last+1)))
	}
	reply, _, err := retry(s.client, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return s.client.Txn(ctx).Then(gets...).Commit()
	})
	if errors.Is(err, rpctypes.ErrNoSpace) {
		return s.getOneByOne(gets)
	}
	if err != nil {
		return nil, err
	}
	for _, response := range reply.Responses {
		found, err := s.entries(response.GetResponseRange().Kvs, reply.Header.Revision)
		if err != nil {
			return nil, err
		}
		entries = append(entries, found...)
	}
	return entries, nil
}

// getOneByOne is for etcd 3.4, which refuses even a transaction that only reads when its quota is full.
func (s *Store) getOneByOne(gets []clientv3.Op) (entries []store.Entry, err error) {
	for _, get := range gets {
		reply, err := s.client.get(string(get.KeyBytes()), clientv3.WithRange(string(get.RangeBytes())))
		if err != nil {
			return nil, err
		}
		found, err := s.entries(reply.Kvs, reply.Header.Revision)
		if err != nil {
			return nil, err
		}
		entries = append(entries, found...)
	}
	return entries, nil
}

// Head implements store.Store.
func (s *Store) Head() (store.Position, error) { return s.readHead(0) }
