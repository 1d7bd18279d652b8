package accessreport

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
)

// A report counts everything, and lists only so much.
const (
	maxRows       = 2000
	maxBursts     = 1000
	maxNamedPaths = 3
	maxBurstPaths = 100
	// burstPause ends a burst.
	burstPause = 5 * time.Minute
)

// total counts operations by verdict.
type total struct {
	Name                                  string
	All, Allowed, Denied, Granted, Logged int64
	First, Last                           event.Time
}

func (t *total) add(e *accesslog.Entry) {
	if t.All++; t.All == 1 {
		t.First = e.Time
	}
	t.First, t.Last = min(t.First, e.Time), max(t.Last, e.Time)
	switch e.Verdict {
	case accesslog.Allowed:
		t.Allowed++
	case accesslog.Denied:
		t.Denied++
	case accesslog.Granted:
		t.Granted++
	case accesslog.Logged:
		t.Logged++
	}
}

// totals is a table with a row for each name, and past its limit one for all others.
type totals struct {
	Title  string
	byName map[string]*total
	others total
}

func newTotals(title string) *totals {
	return &totals{Title: title, byName: map[string]*total{}, others: total{Name: "all others"}}
}

func (t *totals) add(name string, e *accesslog.Entry) {
	row := t.byName[name]
	if row == nil && len(t.byName) >= maxRows {
		row = &t.others
	} else if row == nil {
		row = &total{Name: strings.Clone(name)}
		t.byName[row.Name] = row
	}
	row.add(e)
}

// Rows returns them by name.
func (t *totals) Rows() []*total {
	rows := slices.SortedFunc(maps.Values(t.byName), func(a, b *total) int { return cmp.Compare(a.Name, b.Name) })
	if t.others.All > 0 {
		rows = append(rows, &t.others)
	}
	return rows
}

// burstKey is what the operations of a burst have in common.
type burstKey struct {
	User, Subject, Policies string
	Verdict                 accesslog.Verdict
}

// burst is a run of like operations without a long pause.
type burst struct {
	burstKey
	total
	Actions []string
	paths   []string
}

// Paths returns the first few.
func (b *burst) Paths() []string { return b.paths[:min(len(b.paths), maxNamedPaths)] }

// MorePaths counts the rest, and Countless says that there are even more.
func (b *burst) MorePaths() int64 { return int64(len(b.paths) - len(b.Paths())) }

func (b *burst) Countless() bool { return len(b.paths) == maxBurstPaths }

// bursts groups operations, up to a limit.
type bursts struct {
	List     []*burst
	Unlisted int64
	latest   map[burstKey]*burst
}

func (bs *bursts) add(e *accesslog.Entry, client string) {
	key := burstKey{e.User, client, strings.Join(e.Policies, ", "), e.Verdict}
	if client == "" {
		key.Subject = path.Dir(e.Path)
	}
	b := bs.latest[key]
	if b == nil || e.Time > b.Last.Add(burstPause) {
		if len(bs.List) == maxBursts {
			bs.Unlisted++
			return
		}
		if b = (&burst{burstKey: key}); bs.latest == nil {
			bs.latest = map[burstKey]*burst{}
		}
		bs.List, bs.latest[key] = append(bs.List, b), b
	}
	b.add(e)
	if did := action(e); !slices.Contains(b.Actions, did) {
		b.Actions = append(b.Actions, did)
	}
	if !b.Countless() && !slices.Contains(b.paths, e.Path) {
		b.paths = append(b.paths, strings.Clone(e.Path))
	}
}
