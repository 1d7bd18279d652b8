// Package etcdstore keeps a history in etcd, where several hosts can share it.
//
// Each entry is a key. One more key, the head, holds the position of the last, and every append is a transaction that
// compares and replaces it. That gives one order for all hosts, and makes an append safe to send again when its outcome
// is unknown: it can take effect only once, and if it has, the repeat finds its own entries. Because a position has a
// checksum, a host also notices when the cluster has been restored to a state from before its own last read.
package etcdstore

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Store is a store.Shared.
type Store struct {
	client  *client
	keys    keys
	address *address
	close   func() error

	// watched is the revision that the watch has reached. If the cluster is ever behind that, the watch is waiting for
	// revisions of a history that is gone, and is restarted.
	watched atomic.Int64
	rewatch chan struct{}

	confirmed atomic.Pointer[confirmation]
}

// confirmation is the latest head that is known to continue the caller's log, and a revision at which it was the head.
type confirmation struct {
	head     store.Position
	revision int64
}

// Open connects to the history that a URL names.
func Open(location string, access store.Access) (*Store, error) {
	s, err := connect(location)
	if err != nil {
		return nil, err
	}
	if _, err = s.readMeta(); errors.Is(err, store.ErrMissing) && access == store.Create {
		err = s.create()
	}
	if err != nil {
		return nil, errors.Join(store.Named(s.Location(), err), s.Close())
	}
	return s, nil
}

func connect(location string) (*Store, error) {
	a, err := parseAddress(location)
	if err != nil {
		return nil, err
	}
	c, err := dial(a)
	if err != nil {
		return nil, store.Named(a.String(), err)
	}
	return &Store{
		client: c, keys: keysOf(a.name), address: a, close: sync.OnceValue(c.Close), rewatch: make(chan struct{}, 1),
	}, nil
}

func (s *Store) unused() clientv3.Cmp {
	return clientv3.Compare(clientv3.CreateRevision(s.keys.prefix), "=", 0).WithPrefix()
}

func (s *Store) create() error {
	if _, _, err := s.client.txn(s.unused(), s.putMeta(store.Position{}, 0), nil); err != nil {
		return err
	}
	_, err := s.readMeta() // another host may have been first
	return err
}

func (s *Store) putMeta(head store.Position, dropped uint64) []clientv3.Op {
	return []clientv3.Op{
		clientv3.OpPut(s.keys.version(), strconv.Itoa(record.Version)),
		clientv3.OpPut(s.keys.head(), formatPosition(head)),
		clientv3.OpPut(s.keys.dropped(), strconv.FormatUint(dropped, 10)),
	}
}

// meta says what the log should hold at one revision: all numbers up to the head, but for so many.
type meta struct {
	head     store.Position
	dropped  uint64
	revision int64
}

func (s *Store) readMeta() (m meta, err error) {
	watched := s.watched.Load()
	reply, err := s.client.get(s.keys.meta(), clientv3.WithPrefix())
	if err != nil {
		return m, err
	}
	m.revision = reply.Header.Revision
	s.checkWatch(watched, m.revision)
	values := make(map[string]string)
	for _, kv := range reply.Kvs {
		values[string(kv.Key)] = string(kv.Value)
	}
	switch {
	case len(values) == 0:
		return m, s.absent(m.revision)
	case values[s.keys.importing()] != "":
		return m, hint.With(errors.New("an import into it is under way, or was interrupted"), "wait for it, or run it again")
	}
	if err := store.CheckVersion(values[s.keys.version()], record.Version); err != nil {
		return m, err
	}
	if m.head, err = parsePosition(values[s.keys.head()]); err != nil {
		return m, err
	}
	if m.dropped, err = strconv.ParseUint(values[s.keys.dropped()], 10, 64); err != nil || m.dropped > m.head.Seq {
		return m, store.Damaged("it does not say how many records it has")
	}
	return m, nil
}

// absent says why there is no metadata.
func (s *Store) absent(revision int64) error {
	reply, err := s.client.get(s.keys.prefix, clientv3.WithPrefix(), clientv3.WithCountOnly(), clientv3.WithRev(revision))
	switch {
	case err != nil:
		return err
	case reply.Count > 0:
		return hint.With(fmt.Errorf("%w, or corrupt: %s has keys but not the history's metadata", store.ErrForeign, s.keys.prefix),
			"it has been left as it is; choose another name, or restore a backup under one with 'lascofs history import'")
	}
	return store.Missing()
}

// Usage implements store.Store.
func (s *Store) Usage() (store.Usage, error) {
	m, err := s.readMeta()
	if err != nil {
		return store.Usage{}, err
	}
	usage := store.Usage{Records: m.head.Seq - m.dropped}
	for _, endpoint := range s.address.endpoints {
		ctx, cancel := context.WithTimeout(s.client.Ctx(), firstAttemptTimeout/3)
		status, err := s.client.Status(ctx, endpoint)
		if cancel(); err == nil { // not every user may ask
			usage.Bytes = status.DbSize
			break
		}
	}
	return usage, nil
}

// Location implements store.Store.
func (s *Store) Location() string { return s.address.String() }

// SecretFiles names the files that hold this client's password and key.
func (s *Store) SecretFiles() (names []string) {
	for _, option := range []string{"password-file", "key"} {
		if name := s.address.options[option]; name != "" {
			names = append(names, name)
		}
	}
	return names
}

// Close implements store.Store. Requests that are under way fail.
func (s *Store) Close() error {
	if err := s.close(); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
