package etcdstore

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"net/http"
	"strconv"
	"strings"
)

const (
	// quotaMetric is where etcd before 3.6 tells its quota.
	quotaMetric = "etcd_server_quota_backend_bytes "
	// maxMetricsSize is far above the 200 KiB that etcd sends.
	maxMetricsSize = 8 << 20
)

// Space is how many bytes of its quota a member's database takes, with the keys of all the cluster's users.
type Space struct{ Used, Quota int64 }

// Share returns the part of the quota that is used, from 0 to 1.
func (s Space) Share() float64 { return float64(s.Used) / float64(cmp.Or(s.Quota, 1)) }

// Space returns that of the fullest member, since one full member stops all writes. Quota is 0 if no member tells it.
func (s *Store) Space(ctx context.Context) (fullest Space) {
	for _, endpoint := range s.address.endpoints {
		if space := s.spaceOf(ctx, endpoint); space.Quota > 0 && space.Share() >= fullest.Share() {
			fullest = space
		}
	}
	return fullest
}

func (s *Store) spaceOf(ctx context.Context, endpoint string) Space {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	status, err := s.client.Status(ctx, endpoint)
	switch {
	case err != nil:
		return Space{}
	case status.DbSizeQuota != 0:
		return Space{status.DbSize, status.DbSizeQuota}
	}
	return Space{status.DbSize, s.quotaFromMetrics(ctx, endpoint)}
}

// quotaFromMetrics returns 0 if the member does not serve its metrics to this client.
func (s *Store) quotaFromMetrics(ctx context.Context, endpoint string) int64 {
	scheme := "http://"
	if s.address.secure {
		scheme = "https://"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+endpoint+"/metrics", http.NoBody)
	if err != nil {
		return 0
	}
	// A bare transport uses no proxy and follows no redirect.
	reply, err := (&http.Transport{TLSClientConfig: s.client.tls.Clone(), DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return 0
	}
	defer func() { _ = reply.Body.Close() }()
	for lines := bufio.NewScanner(io.LimitReader(reply.Body, maxMetricsSize)); lines.Scan(); {
		if text, found := strings.CutPrefix(lines.Text(), quotaMetric); found {
			quota, _ := strconv.ParseFloat(text, 64)
			return int64(quota)
		}
	}
	return 0
}
