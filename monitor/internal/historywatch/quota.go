package historywatch

import (
	"context"
	"fmt"
	"time"

	"github.com/lascofs/lascofs/internal/history/etcdstore"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

const (
	quotaInterval = 30 * time.Second
	// The shares of etcd's quota at which the problem begins and ends. The margin keeps it from flapping.
	quotaNearlyFull, quotaHasRoom = 0.8, 0.75
)

// watchQuota reports a nearly full etcd before an append runs into its quota.
func (w *Watcher) watchQuota(ctx context.Context, shared *etcdstore.Store) {
	for {
		switch space := shared.Space(ctx); {
		case space.Quota == 0: // the ledger reports a cluster that does not answer
		case space.Share() >= quotaNearlyFull:
			problem.Raise(w.log, spaceKey, hint.With(
				fmt.Errorf("the quota of the history %s is nearly full: etcd uses %d of %d KiB", shared.Location(), space.Used>>10, space.Quota>>10),
				"start etcd with --auto-compaction-retention=1h and run 'etcdctl defrag --cluster', or raise --quota-backend-bytes; "+
					"once it is full, every operation that must be recorded fails"))
		case space.Share() < quotaHasRoom:
			problem.Clear(w.log, spaceKey, "etcd's quota has room again")
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(quotaInterval):
		}
	}
}
