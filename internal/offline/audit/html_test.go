package audit

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
)

func htmlReport(t *testing.T, policies, trace string) string {
	t.Helper()
	var page bytes.Buffer
	if _, err := run(strings.NewReader(trace), must(compile.Text(policies)), HTML(&page, markup), true); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func TestReportOfAHugeAuditIsSmall(t *testing.T) {
	var trace strings.Builder
	fmt.Fprintf(&trace, `{"src": {"id": "a", "name": "%s"}, "dst": "b"}`+"\n", strings.Repeat("long", 1000))
	for i := range 20_000 {
		fmt.Fprintf(&trace, `{"time": %d, "src": "a", "dst": "b"}`+"\n", i*i)
	}
	page := htmlReport(t, anyEvent, trace.String())
	if len(page) > 300<<10 || !strings.Contains(page, `id="violations">20,001<`) || !strings.Contains(page, "19,901 more") {
		t.Errorf("%d bytes, or the totals are wrong", len(page))
	}
}

func TestReportSaysThatItIsIncomplete(t *testing.T) {
	var page strings.Builder
	_, err := run(strings.NewReader(oneEvent+"oops"), must(compile.Text(anyEvent)), HTML(&page, "trace"), false)
	if err == nil || !strings.Contains(page.String(), "incomplete. The audit stopped at an error: line 2") {
		t.Errorf("%v\n%s", err, &page)
	}
}

func TestTimelineCountsEachTimeInItsBucket(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		now := event.Time(rapid.Int64().Draw(t, "start"))
		line := timeline{first: now}
		row := line.newRow()
		var times []event.Time
		for range rapid.IntRange(1, 50).Draw(t, "steps") {
			line.reach(now)
			row[line.bucket(now)]++
			times = append(times, now)
			now = event.Time(rapid.Int64Range(int64(now), math.MaxInt64).Draw(t, "next"))
		}
		var want histogram
		for _, at := range times {
			want[line.bucket(at)]++
		}
		if *row != want || line.shift > 0 && line.bucket(line.last) < maxBuckets/2 {
			t.Fatalf("got %v, want %v", *row, want)
		}
	})
}
