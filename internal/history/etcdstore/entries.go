package etcdstore

import (
	"fmt"
	"slices"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/store"
)

// A request to etcd may have 1.5 MiB. So that any batch fits in one, a large entry is stored beforehand, in parts, and
// its key holds only its checksum. Parts that lose the race for a number are dropped with that number.
const (
	largestInline = 10 << 10
	partSize      = 1 << 20

	tagInline = 'E' // then the entry
	tagParts  = 'P' // then its last four bytes
)

// puts returns the operations that add entries to the log.
func (s *Store) puts(entries []store.Entry) ([]clientv3.Op, error) {
	ops := make([]clientv3.Op, 0, len(entries)+1)
	for _, entry := range entries {
		tag, kept := tagInline, entry.Data
		if len(entry.Data) > largestInline {
			if err := s.putParts(entry); err != nil {
				return nil, err
			}
			tag, kept = tagParts, entry.Data[len(entry.Data)-4:]
		}
		ops = append(ops, clientv3.OpPut(s.keys.entry(entry.Seq), string(tag)+string(kept)))
	}
	return ops, nil
}

func (s *Store) putParts(entry store.Entry) error {
	for i, part := range slices.Collect(slices.Chunk(entry.Data, partSize)) {
		if err := s.client.do(clientv3.OpPut(fmt.Sprintf("%s%06d", s.keys.parts(entry.Position()), i), string(part))); err != nil {
			return err
		}
	}
	return nil
}

// entries reads keys of the log, with their parts as of a revision.
func (s *Store) entries(kvs []*mvccpb.KeyValue, revision int64) ([]store.Entry, error) {
	entries := make([]store.Entry, len(kvs))
	for i, kv := range kvs {
		seq, err := s.keys.seqOf(kv.Key)
		if err != nil {
			return nil, err
		}
		if len(kv.Value) == 0 || kv.Value[0] != tagInline && kv.Value[0] != tagParts {
			return nil, store.Damaged("record %d is malformed", seq)
		}
		if entries[i] = (store.Entry{Seq: seq, Data: kv.Value[1:]}); kv.Value[0] == tagParts {
			if entries[i].Data, err = s.joinParts(entries[i].Position(), revision); err != nil {
				return nil, err
			}
		}
	}
	return entries, nil
}

func (s *Store) joinParts(at store.Position, revision int64) (data []byte, err error) {
	reply, err := s.client.get(s.keys.parts(at), clientv3.WithPrefix(), clientv3.WithRev(revision))
	if err != nil {
		return nil, err
	}
	for _, part := range reply.Kvs {
		data = append(data, part.Value...)
	}
	return data, nil
}

// positionOf needs no parts, since both forms of a value end with the entry's checksum.
func (s *Store) positionOf(kv *mvccpb.KeyValue) (store.Position, error) {
	seq, err := s.keys.seqOf(kv.Key)
	return store.Entry{Seq: seq, Data: kv.Value[min(1, len(kv.Value)):]}.Position(), err
}
