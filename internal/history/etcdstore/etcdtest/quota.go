package etcdtest

import (
	"errors"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// SmallQuota is the flag for a cluster whose quota a test fills.
const SmallQuota = "--quota-backend-bytes=2000000"

// FillQuota writes ballast until the cluster raises its alarm.
func (c *Cluster) FillQuota() {
	c.tb.Helper()
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if _, err := c.Client.Put(c.tb.Context(), "ballast", string(make([]byte, 200_000))); errors.Is(err, rpctypes.ErrNoSpace) {
			return
		}
	}
	c.tb.Fatal("the quota did not fill")
}

// ClearQuota does what etcd's manual says, for a cluster of one member.
func (c *Cluster) ClearQuota() {
	c.tb.Helper()
	ctx := c.tb.Context()
	now, err := c.Client.Get(ctx, "any")
	must(c.tb, err)
	_, err = c.Client.Compact(ctx, now.Header.Revision, clientv3.WithCompactPhysical())
	must(c.tb, err)
	_, err = c.Client.Defragment(ctx, c.Members[0].Endpoint)
	must(c.tb, err)
	_, err = c.Client.AlarmDisarm(ctx, &clientv3.AlarmMember{})
	must(c.tb, err)
}
