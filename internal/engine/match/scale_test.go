package match

import (
	"bytes"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// These tests are about summaries far larger than those of the oracle's cases.

const countLimit = `
define by_path { node u; node f where path = $Path; edge u -> f times 4 any f; require false }
define by_file { node u; node f; edge u -> f times 4; require false }
policy limit = by_path and by_file`

// pair is a read by one of a thousand users, with an id and a path as long as a mount's.
func pair(i int) event.Event {
	return reading("uid:"+strconv.Itoa(1000+i%1000),
		object(fmt.Sprintf("%d-%012x", 10_000_000+i, i), "path", fmt.Sprintf("/previews/client-%03d/report-%07d.pdf", i%997, i)))
}

func liveBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestARowOfACountLimitTakesAboutAHundredBytes(t *testing.T) {
	const records = 50_000
	r, before := startWith(t, countLimit, Options{References: true}), liveBytes()
	for i := range records {
		r.enforce(pair(i))
	}
	used := liveBytes() - before
	if rows, _ := r.size(); rows != 2*records || used/rows > 105 {
		t.Errorf("%d rows of %d bytes each", rows, used/rows)
	}
}

func TestExpiredRowsGoAFewAtATimeAndTheirMemoryIsReused(t *testing.T) {
	const rows = 5000
	for _, references := range []bool{false, true} {
		r := startWith(t, `forbid p { node u; node f; edge u -> f times 9999 distinct f within 1d }`, Options{References: references})
		var full int
		for round := range 6 {
			for i := range rows {
				r.enforce(reading("ann", object(strconv.Itoa(100_000+round*rows+i))))
			}
			if kept, _ := r.size(); kept != rows {
				t.Fatalf("round %d: %d rows", round, kept)
			}
			if round == 1 {
				full = liveBytes()
			} else if grown := liveBytes() - full; round == 5 && grown > 10*rows {
				t.Errorf("four more rounds took %d bytes", grown)
			}
			r.seq += 2 * 86400
			r.Advance(event.Time(r.seq) * event.Time(time.Second))
			if kept, _ := r.size(); kept != rows-expiriesPerAdvance {
				t.Fatalf("one Advance left %d rows", kept)
			}
		}
	}
}

// The model is the list of the reads that were allowed.
func TestLargeCountsInWindowsFollowAModel(t *testing.T) {
	const limit, window = 70, 150
	for _, kind := range []string{"any", "distinct"} {
		for _, references := range []bool{false, true} {
			text := fmt.Sprintf("forbid p { node u; node f; edge u -> f times %d %s f within %ds }", limit+1, kind, window)
			r, steps := startWith(t, text, Options{References: references}), map[uint64]*event.Step{}
			var denials int
			for i := range 3000 {
				if i%400 == 0 {
					r.seq += uint64(i / 10)
				}
				step := &event.Step{Events: []event.Event{reading("ann", object(strconv.Itoa(i*i%211)))}}
				verdict := r.enforceStep(step)
				counted := map[value.Value]bool{}
				steps[r.seq] = step
				for seq := r.seq - min(r.seq, window); seq <= r.seq; seq++ {
					if steps[seq] != nil && kind == "any" {
						counted[value.Uint(seq)] = true
					} else if steps[seq] != nil {
						counted[steps[seq].Events[0].Dst.ID] = true
					}
				}
				if verdict.Denied() != (len(counted) > limit) {
					t.Fatalf("%s: read %d counts %d, but denied is %t", text, i, len(counted), verdict.Denied())
				}
				if verdict.Denied() {
					checkWitness(t, &verdict.Violations[0], steps, limit+1)
					delete(steps, r.seq)
					denials++
				}
			}
			if kept := r.programs[0].refs.kept; denials == 0 || kind == "any" && kept != nil && kept.Len() > maxWitness {
				t.Errorf("%s: there were %d denials, or too many events are kept", text, denials)
			}
		}
	}
}

func checkWitness(t *testing.T, v *Violation, steps map[uint64]*event.Step, count int64) {
	t.Helper()
	if err := v.Resolve(func(seq uint64) (*event.Step, error) { return steps[seq], nil }); err != nil {
		t.Fatal(err)
	}
	wrong := func(item WitnessItem) bool { return steps[item.Seq] == nil || item.Event != &steps[item.Seq].Events[0] }
	if len(v.Witness) != maxWitness+1 || int64(len(v.Witness))+v.Omitted != count || slices.ContainsFunc(v.Witness, wrong) {
		t.Fatalf("the witness is %v, with %d omitted", v.Witness, v.Omitted)
	}
}

// underNames is one read of a file that has so many names.
func underNames(names int) []event.Event {
	events := make([]event.Event, names)
	for i := range events {
		events[i] = reading("ann", object("f", "path", "/name"+strconv.Itoa(i)))
		events[i].Alias = 1
	}
	return events
}

func TestACountLimitCountsAFileWithManyNamesOnce(t *testing.T) {
	for _, names := range []int{1, 2, 4, 10_000} {
		r, events := start(t, countLimit), underNames(names)
		for i := range 4 {
			if left, _ := r.Remaining(&event.Step{Time: event.Time(time.Minute), Events: events}, 100); left != 3-i {
				t.Errorf("%d names: %d are left after %d opens", names, left, i)
			}
			if verdict := r.enforce(events...); verdict.Denied() != (i == 3) {
				t.Errorf("%d names: open %d: denied is %t", names, i+1, verdict.Denied())
			}
		}
	}
}

func TestRemainingComputesLargeCounts(t *testing.T) {
	read := reading("ann", object("f"))
	for edge, c := range map[string]struct {
		events, left int
		limited      bool
	}{
		"times 5001":                        {1, 4990, true},
		"times 5001 any f within 1d":        {3, 1663, true},
		"times 10010":                       {1, 9999, true},
		"times 10011":                       {1, 10_000, false},
		"times 200001 distinct f within 1d": {1, 10_000, false},
	} {
		r := start(t, "forbid p { node u; node f; edge u -> f "+edge+" }")
		for range 10 {
			r.enforce(read)
		}
		before := r.checks
		left, limit := r.Remaining(&event.Step{Time: event.Time(time.Minute), Events: slices.Repeat([]event.Event{read}, c.events)}, 10_000)
		if left != c.left || (limit != nil) != c.limited || r.checks-before > 5 {
			t.Errorf("%s: %d left, limited is %t, after %d calls", edge, left, limit != nil, r.checks-before)
		}
	}
}

func BenchmarkCountLimitRecord(b *testing.B) {
	r, before := startWith(b, countLimit, Options{References: true}), liveBytes()
	for i := 0; b.Loop(); i++ {
		r.enforce(pair(i))
	}
	b.ReportMetric(float64(liveBytes()-before)/float64(b.N), "live-B/record")
	runtime.KeepAlive(r)
}

func BenchmarkSnapshotOfAMillionRecords(b *testing.B) {
	r := startWith(b, countLimit, Options{References: true})
	for i := range 1_000_000 {
		r.enforce(pair(i))
	}
	snapshot, err := r.Freeze()
	if err != nil {
		b.Fatal(err)
	}
	var saved bytes.Buffer
	measure := func(name string, action func() error) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := action(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	measure("freeze", func() error { _, err := r.Freeze(); return err })
	measure("write", func() error { _, err := snapshot.WriteTo(io.Discard); return err })
	if _, err := snapshot.WriteTo(&saved); err != nil {
		b.Fatal(err)
	}
	measure("restore", func() error {
		return startWith(b, countLimit, Options{References: true}).Restore(bytes.NewReader(saved.Bytes()))
	})
}

func BenchmarkOpenUnderTenThousandNames(b *testing.B) {
	r, step := start(b, countLimit), &event.Step{Events: underNames(10_000)}
	for b.Loop() {
		r.Check(step)
	}
}

func BenchmarkCheckWhileHalfOfALargeWindowHasExpired(b *testing.B) {
	r := start(b, `forbid p { node u; node f; edge u -> f times 200001 distinct f within 200000s }`)
	for i := range 200_000 {
		r.enforce(reading("ann", object(strconv.Itoa(i))))
	}
	step := &event.Step{Time: 300_000 * event.Time(time.Second), Events: []event.Event{reading("ann", object("new"))}}
	for b.Loop() {
		r.Check(step)
	}
}
