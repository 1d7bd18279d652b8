package audit

import (
	"fmt"
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
)

const maxBuckets = 160

// timeline counts in a fixed number of buckets, without knowing when the trace will end: whenever a time falls beyond
// the last, neighbours merge.
type timeline struct {
	first, last event.Time
	shift       int // a bucket is 2^shift ns wide
	rows        []*histogram
}

type histogram [maxBuckets]int64

func (t *timeline) newRow() *histogram {
	t.rows = append(t.rows, new(histogram))
	return t.rows[len(t.rows)-1]
}

// offset is unsigned because two times can be further apart than an int64 reaches.
func (t *timeline) offset(at event.Time) uint64 { return uint64(at - t.first) }

func (t *timeline) bucket(at event.Time) uint64 { return t.offset(at) >> t.shift }

// reach makes room for a time, which is not before any earlier one.
func (t *timeline) reach(at event.Time) {
	for t.last = at; t.bucket(at) >= maxBuckets; t.shift++ {
		for _, row := range t.rows {
			var merged histogram
			for i, n := range row {
				merged[i/2] += n
			}
			*row = merged
		}
	}
}

// bar is a bucket that is not empty. Its lengths are percentages of the row.
type bar struct {
	Left, Width, Height float64
	Tip                 string
}

func (t *timeline) bars(row *histogram, noun string) (bars []bar) {
	used := t.bucket(t.last) + 1
	tallest := float64(slices.Max(row[:]))
	for i, n := range row[:used] {
		if n == 0 {
			continue
		}
		from := t.first + event.Time(uint64(i)<<t.shift)
		bars = append(bars, bar{
			Left: 100 * float64(i) / float64(used), Width: 100 / float64(used),
			Height: max(100*float64(n)/tallest, 8), // one among a million must still show
			Tip:    fmt.Sprintf("%s from %s", report.Count(n, noun), t.label(from)),
		})
	}
	return bars
}

// ticks returns the times at the start, the middle and the end of a row.
func (t *timeline) ticks() []string {
	return []string{t.label(t.first), t.label(t.first + event.Time(t.offset(t.last)/2)), t.label(t.last)}
}

func (t *timeline) label(at event.Time) string {
	if t.offset(t.last) < uint64(10*time.Second) {
		return at.Go().UTC().Format("2006-01-02 15:04:05.999999999")
	}
	return at.Go().UTC().Format(time.DateTime)
}
