package etcdstore

import (
	"context"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/store"
)

const (
	rewatchPause = 250 * time.Millisecond
	// probeInterval is how often an idle watch is checked. After a restore it waits in silence for a revision that the
	// cluster has yet to reach again.
	probeInterval = 2 * time.Second
)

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
	// The range has the head too. Its previous value tells whether entries continue this log or a restored one.
	changes := s.client.Watch(ctx, s.keys.head(), clientv3.WithRange(clientv3.GetPrefixRangeEnd(s.keys.log())),
		clientv3.WithRev(m.revision+1), clientv3.WithFilterDelete(), clientv3.WithPrevKV())
	probe := time.NewTicker(probeInterval)
	defer probe.Stop()
	for at := m.head; ; {
		select {
		case <-s.rewatch:
			return
		case <-probe.C:
			if s.divergedFrom(ctx, at) {
				return
			}
		case change, open := <-changes:
			probe.Reset(probeInterval)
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
	var (
		kvs      []*mvccpb.KeyValue
		previous []*mvccpb.KeyValue // values of the head
	)
	for _, event := range events {
		if key := string(event.Kv.Key); key == s.keys.head() {
			previous = append(previous, event.PrevKv)
		} else if strings.HasPrefix(key, s.keys.log()) {
			kvs = append(kvs, event.Kv)
		}
	}
	if len(kvs) == 0 || len(previous) == 0 || previous[0] == nil || string(previous[0].Value) != formatPosition(at) {
		return at, len(events) == 0
	}
	revision := kvs[len(kvs)-1].ModRevision
	entries, err := s.entries(kvs, revision)
	if err != nil || entries[0].Seq != at.Seq+1 || entries[len(entries)-1].Seq != at.Seq+uint64(len(entries)) {
		return at, false
	}
	s.watched.Store(revision)
	end := entries[len(entries)-1].Position()
	if known := s.confirmed.Load(); known != nil && known.head == at {
		s.confirmed.CompareAndSwap(known, &confirmation{end, revision})
	}
	notify(store.Run{After: at, Entries: entries})
	return end, true
}

// divergedFrom reports whether the cluster is known not to continue from where the watch is.
func (s *Store) divergedFrom(ctx context.Context, at store.Position) bool {
	ctx, cancel := context.WithTimeout(ctx, firstAttemptTimeout)
	defer cancel()
	reply, err := s.client.Get(ctx, s.keys.head())
	if err != nil {
		return false
	}
	head, err := headOf(reply.Kvs)
	return err != nil || reply.Header.Revision < s.watched.Load() ||
		head != at && (head.Seq <= at.Seq || reply.Header.Revision == s.watched.Load())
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
