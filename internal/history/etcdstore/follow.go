package etcdstore

import (
	"context"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/store"
)

const rewatchPause = 250 * time.Millisecond

// Follow implements store.Shared. No decision depends on the watch being up to date, so when it breaks, or falls behind
// a compaction, it simply starts again from the present.
func (s *Store) Follow(ctx context.Context, notify func(store.Run)) {
	for {
		s.watch(ctx, notify)
		select {
		case <-ctx.Done():
			return
		case <-time.After(rewatchPause):
		}
	}
}

func (s *Store) watch(ctx context.Context, notify func(store.Run)) {
	s.watched.Store(0)
	select {
	case <-s.rewatch: // it was meant for the last watch
	default:
	}
	m, err := s.readMeta()
	if notify(store.Run{}); err != nil {
		return
	}
	s.watched.Store(m.revision)
	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	changes := s.client.Watch(ctx, s.keys.log(),
		clientv3.WithPrefix(), clientv3.WithRev(m.revision+1), clientv3.WithFilterDelete())
	for at := m.head; ; {
		select {
		case <-s.rewatch:
			return
		case change, open := <-changes:
			if !open || change.Err() != nil {
				return
			}
			if at, open = s.forward(at, change.Events, notify); !open {
				return
			}
		}
	}
}

// forward passes on the entries that events add after a position, and returns the next, if they follow on from it.
func (s *Store) forward(at store.Position, events []*clientv3.Event, notify func(store.Run)) (store.Position, bool) {
	if len(events) == 0 {
		return at, true
	}
	kvs := make([]*mvccpb.KeyValue, len(events))
	for i, event := range events {
		kvs[i] = event.Kv
	}
	revision := kvs[len(kvs)-1].ModRevision
	entries, err := s.entries(kvs, revision)
	if err != nil || entries[0].Seq != at.Seq+1 || entries[len(entries)-1].Seq != at.Seq+uint64(len(entries)) {
		return at, false
	}
	s.watched.Store(revision)
	notify(store.Run{After: at, Entries: entries})
	return entries[len(entries)-1].Position(), true
}

// checkWatch compares how far the watch had come before a request with the revision of its reply.
func (s *Store) checkWatch(watched, revision int64) {
	if revision < watched {
		select {
		case s.rewatch <- struct{}{}:
		default:
		}
	}
}
