package match

import (
	"slices"
	"sort"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// maxWitness is how many events of one row, and of one part of a violation, can be shown.
const maxWitness = 32

// table is the summary of the events that fit one part.
type table struct {
	*plan.Table
	program *program
	journal *journal
	windows *watchlist[*table]

	scope, static, dynamic expr.Test[*occurrence]
	columns                []expr.Func[*occurrence]
	// joins start from a hit of this table, and duties may be met by one.
	joins  []*join
	duties []*duty

	rows    keyed[row]
	indexes []*rowIndex
	// peers groups the rows that differ only in the extreme column.
	peers *rowIndex
	// arrivals lists, oldest first, the rows that will lose an event to the window.
	arrivals []arrival
	scratch  []byte
}

// row stands for the events that have the same columns.
type row struct {
	// The key is the binary forms of the columns.
	entry[row]
	links []link[row] // one for each index
	count int64
	// members are the newest events, oldest first: all that count, unless the table is a plain counter.
	members []member
	// seq is that of the last step that changed the row.
	seq uint64
	// first saves an allocation for the many rows that never get a second member.
	first [1]member
}

func (r *row) column(i int) value.Value { return value.Nth(r.key, i) }

// newRow keeps the usual single link beside its row.
func newRow(links int) *row {
	if links != 1 {
		return &row{links: make([]link[row], links)}
	}
	r := new(struct {
		link [1]link[row]
		row
	})
	r.links = r.link[:]
	return &r.row
}

type member struct {
	id   uint64
	time event.Time
	// occurrence is nil for all but the newest maxWitness.
	occurrence *occurrence
}

type arrival struct {
	time event.Time
	row  *row
}

type rowIndex struct {
	*index[row]
	columns []int
	// byKind adds the kind of the table's extreme column to the key, as values of different kinds have no order.
	byKind bool
}

// indexOn may be called only while the table is empty.
func (t *table) indexOn(columns []int, byKind bool) *rowIndex {
	for _, x := range t.indexes {
		if slices.Equal(x.columns, columns) && x.byKind == byKind {
			return x
		}
	}
	x := &rowIndex{newIndex[row](t.journal), columns, byKind}
	t.indexes = append(t.indexes, x)
	return x
}

// keyIn is valid until the next call.
func (t *table) keyIn(x *rowIndex, values []value.Value) []byte {
	key := t.scratch[:0]
	for _, column := range x.columns {
		key = values[column].AppendBinary(key)
	}
	if x.byKind {
		key = append(key, byte(values[t.Extreme].Kind()))
	}
	t.scratch = key
	return key
}

func (t *table) windowed() bool { return t.Window != plan.NoWindow }

// horizon is the time of the oldest event that a step at now can see.
func (t *table) horizon(now event.Time) event.Time { return now.Add(-t.Window) }

// visible returns the members that a step at now can see, and how many events they stand for.
func (t *table) visible(r *row, now event.Time) ([]member, int64) {
	if !t.windowed() || r.members[0].time >= t.horizon(now) {
		return r.members, r.count
	}
	members := r.members[sort.Search(len(r.members), func(i int) bool { return r.members[i].time >= t.horizon(now) }):]
	return members, int64(len(members))
}

// current reports whether every row is wholly visible at now.
func (t *table) current(now event.Time) bool {
	return len(t.arrivals) == 0 || t.arrivals[0].time >= t.horizon(now)
}

// covers reports whether the table already has enough events that are as good as the hit, and their latest step.
func (t *table) covers(h *hit) (covered bool, seq uint64) {
	if t.peers == nil {
		r := t.rows.get(h.key)
		if r == nil || r.count < t.Depth || t.windowed() && r.members[0].time < h.occurrence.time {
			return false, 0
		}
		return true, r.seq
	}
	var asGood int64
	for l := t.peers.newest(t.keyIn(t.peers, h.values)); l.valid(); l = l.older {
		if !t.worse(l.item.column(t.Extreme), h.values[t.Extreme]) {
			asGood, seq = asGood+l.item.count, max(seq, l.item.seq)
		}
	}
	return asGood >= t.Depth, seq
}

func (t *table) worse(a, b value.Value) bool {
	sign := value.Order(a, b)
	return sign != 0 && (sign < 0) == t.KeepLargest
}

// expires is when a step that changed the table stops mattering to it.
func (t *table) expires(at event.Time) event.Time {
	if !t.windowed() {
		return event.Forever
	}
	return at.Add(t.Window).Add(t.Grace)
}

func (t *table) insert(h *hit) {
	if covered, _ := t.covers(h); covered {
		return
	}
	r := t.rows.get(h.key)
	if r == nil {
		r = t.addRow(h)
	}
	t.addMember(r, h.occurrence)
	if t.windowed() {
		if len(t.arrivals) == 0 {
			t.windows.add(t)
		}
		t.setArrivals(append(t.arrivals, arrival{h.occurrence.time, r}))
	}
	if t.peers != nil {
		t.evictWorst(h.values)
	}
}

func (t *table) addRow(h *hit) *row {
	r := newRow(len(t.indexes))
	r.init(h.key, r)
	r.members = r.first[:0]
	t.rows.add(&r.entry)
	if t.journal.on {
		t.journal.record(func() { t.rows.remove(&r.entry) })
	}
	for i, x := range t.indexes {
		x.add(t.keyIn(x, h.values), &r.links[i], r)
	}
	return r
}

func (t *table) removeRow(r *row) {
	t.setMembers(r, nil, 0, r.seq)
	t.rows.remove(&r.entry)
	if t.journal.on {
		t.journal.record(func() { t.rows.add(&r.entry) })
	}
	for i, x := range t.indexes {
		x.remove(&r.links[i])
	}
}

func (t *table) addMember(r *row, o *occurrence) {
	members := append(r.members, member{o.id, o.time, o}) //nolint:gocritic // setMembers stores it, and keeps the old slice for undo
	keep := t.Depth
	if !t.windowed() && !t.Conflicts {
		keep = min(keep, maxWitness)
	}
	if int64(len(members)) > keep {
		members = members[1:]
	}
	if len(members) > maxWitness {
		unshown := &members[len(members)-maxWitness-1]
		if shown := unshown.occurrence; t.journal.on {
			t.journal.record(func() { unshown.occurrence = shown })
		}
		unshown.occurrence = nil
	}
	t.setMembers(r, members, min(r.count+1, t.Depth), o.seq)
}

// setMembers relies on members only being cut at the front and grown at the back, which leaves older slices whole.
func (t *table) setMembers(r *row, members []member, count int64, seq uint64) {
	if t.journal.on {
		members, count, seq := r.members, r.count, r.seq
		t.journal.record(func() { r.members, r.count, r.seq = members, count, seq })
	}
	r.members, r.count, r.seq = members, count, seq
}

func (t *table) setArrivals(arrivals []arrival) {
	if previous := t.arrivals; t.journal.on {
		t.journal.record(func() {
			t.arrivals = previous
			t.windows.add(t)
		})
	}
	t.arrivals = arrivals
}

// evictWorst drops the worst of some peers if the others suffice. One new event can displace at most one row.
func (t *table) evictWorst(values []value.Value) {
	var worst *row
	var total int64
	for l := t.peers.newest(t.keyIn(t.peers, values)); l.valid(); l = l.older {
		if total += l.item.count; worst == nil || t.worse(l.item.column(t.Extreme), worst.column(t.Extreme)) {
			worst = l.item
		}
	}
	if total-worst.count >= t.Depth {
		t.removeRow(worst)
	}
}

// expire forgets what has left the window, and reports whether anything is left.
func (t *table) expire(now event.Time) bool {
	if t.current(now) {
		return len(t.arrivals) > 0
	}
	arrivals := t.arrivals
	for ; len(arrivals) > 0 && arrivals[0].time < t.horizon(now); arrivals = arrivals[1:] {
		r := arrivals[0].row
		if r.count == 0 {
			continue
		}
		if members, count := t.visible(r, now); count == 0 {
			t.removeRow(r)
		} else if count < r.count {
			t.setMembers(r, members, count, r.seq)
		}
	}
	t.setArrivals(arrivals)
	return len(arrivals) > 0
}
