package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// table is the summary of the events that fit one part. It has one row for each combination of column values.
type table struct {
	*plan.Table
	*tableState
	program *program
	// number is different for all tables of a matcher. aliasGroup is the lowest number among the tables that this one
	// shares a rule with, directly or through others.
	number, aliasGroup int
	windows            *activeSet[*table]
	// superseded is the matcher's list, or nil if no history is kept.
	superseded *[]uint64

	scope, static, dynamic expr.Test[*occurrence]
	columns                []expr.Func[*occurrence]
	// total is set if the table has an Amount.
	total *total
	// joins start from a hit of this table, and the obligations of requiredEdges may be met by one.
	joins         []*join
	requiredEdges []*requiredEdge
	// counter says that the only question asked of the table is how many events the hit's own row has, or their sum.
	counter bool
	// maxMembers is how many events a row lists one by one: all that count, unless a count alone is enough.
	maxMembers int64

	indexes []*rowIndex
	// peers groups the rows that differ only in the extreme column.
	peers   *rowIndex
	scratch []byte
}

// tableState is what a table remembers. More data for each row or member, such as a weight, belongs in a further
// paged.Array with the same IDs, which costs nothing in the tables that do not write to it.
type tableState struct {
	// rows are keyed by the binary forms of their columns.
	rows *paged.Map[row]
	// members has all but the newest of each row, in one ring for each row.
	members     *paged.Pool[ref]
	memberRings paged.Rings
	// lastReleased has, by row, the newest member that is too old to be shown.
	lastReleased *paged.Array[paged.ID]
	// sums is by row and amounts by member, in a table with a total.
	sums    *paged.Array[rowSum]
	amounts *paged.Array[amount]
	// byUse is one ring of the rows of a table with a window, in the order of their newest members. lastUsed has one
	// element, which is that ring's name.
	byUse       paged.Rings
	lastUsed    *paged.Array[paged.ID]
	indexStates []*index
	// lastStates has, by object, the named attributes that an isolated node last saw.
	lastStates *paged.Map[paged.Blob]
}

func (t *table) newState(s *paged.Store) *tableState {
	state := &tableState{
		rows: paged.NewMap[row](s), members: paged.NewPool[ref](s), memberRings: paged.NewRings(s),
		lastReleased: paged.NewArray[paged.ID](s), byUse: paged.NewRings(s), lastUsed: paged.NewArray[paged.ID](s),
		lastStates: paged.NewMap[paged.Blob](s), sums: paged.NewArray[rowSum](s), amounts: paged.NewArray[amount](s),
	}
	for range t.indexes {
		state.indexStates = append(state.indexStates, newIndex(s, t.windowed()))
	}
	return state
}

type rowIndex struct {
	*index
	columns []int
	// byKind adds the kind of the table's extreme column to the key, as values of different kinds have no order.
	byKind bool
}

// indexOn may be called only before the table has a state.
func (t *table) indexOn(columns []int, byKind bool) *rowIndex {
	for _, x := range t.indexes {
		if slices.Equal(x.columns, columns) && x.byKind == byKind {
			return x
		}
	}
	x := &rowIndex{columns: columns, byKind: byKind}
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

// column is valid until the row is removed.
func (t *table) column(id paged.ID, column int) value.Value { return value.Nth(t.rows.Key(id), column) }

// covers reports whether the table already has enough events that are as good as the hit, and their latest step. own
// is the row with the hit's key, or None.
func (t *table) covers(h *hit, own paged.ID) (covered bool, seq uint64) {
	refs := &t.program.refs
	if t.peers == nil {
		if own == paged.None {
			return false, 0
		}
		r := t.rows.At(own)
		if !t.full(own) || t.windowed() && t.oldestMember(r).time < h.occurrence.time {
			return false, 0
		}
		return true, refs.seq(r.newest())
	}
	var asGood int64
	for id := range t.peers.newestFirst(t.keyIn(t.peers, h.values)) {
		if r := t.rows.At(id); !t.worse(t.column(id, t.Extreme), h.values[t.Extreme]) {
			asGood, seq = asGood+r.count, max(seq, refs.seq(r.newest()))
		}
	}
	return asGood >= t.Depth, seq
}

// full reports whether a row has all that a match could take from it.
func (t *table) full(id paged.ID) bool {
	if t.total != nil {
		return !t.sums.At(id).all.less(t.total.enough)
	}
	return t.rows.At(id).count >= t.Depth
}

func (t *table) worse(a, b value.Value) bool {
	sign := value.Order(a, b)
	return sign != 0 && (sign < 0) == t.KeepLargest
}

func (t *table) insert(h *hit) {
	id := t.rows.Find(h.key)
	if covered, _ := t.covers(h, id); covered {
		return
	}
	if id = t.add(h, id); t.total != nil && t.windowed() {
		t.dropSurplus(id)
	}
	if t.peers != nil {
		t.evictWorst(h)
	}
	if t.windowed() {
		t.expire(h.occurrence.time, expiriesPerInsert)
	}
}

// add puts a hit in its row, which may be None as yet, and returns the row.
func (t *table) add(h *hit, id paged.ID) paged.ID {
	if member := t.program.refs.save(h.occurrence); id == paged.None {
		id = t.addRow(h, member)
	} else {
		t.renewRow(id, member.time)
		t.addMember(id, member)
	}
	if t.total != nil {
		sum, added := t.sums.Edit(id), t.total.of(h.occurrence)
		sum.newest, sum.all = added, sum.all.plus(added)
	}
	return id
}

func (t *table) addRow(h *hit, member ref) paged.ID {
	id := t.rows.Add(h.key, row{count: 1, order: member.order, time: member.time, detail: member.detail})
	for _, x := range t.indexes {
		x.add(t.keyIn(x, h.values), id)
	}
	if t.windowed() {
		ring := t.lastUsed.Get(0)
		if *t.lastUsed.Edit(0) = t.byUse.Push(ring, id); ring == paged.None {
			t.windows.add(t)
		}
	}
	if t.total != nil {
		*t.sums.Edit(id) = rowSum{}
	}
	return id
}

func (t *table) removeRow(id paged.ID) {
	r := *t.rows.At(id)
	for r.older != paged.None {
		t.dropOldestMember(id, &r)
	}
	t.program.refs.release(r.newest())
	for _, x := range t.indexes {
		x.remove(id)
	}
	if t.windowed() {
		ring := t.byUse.Remove(t.lastUsed.Get(0), id)
		*t.lastUsed.Edit(0) = ring
	}
	t.rows.Remove(id)
}

// evictWorst drops the worst of a hit's peers for as long as the others suffice.
func (t *table) evictWorst(h *hit) {
	for {
		var worst paged.ID
		var lasting, all int64
		for id := range t.peers.newestFirst(t.keyIn(t.peers, h.values)) {
			r := t.rows.At(id)
			if all += r.count; !t.Earlier || r.time < h.occurrence.time {
				lasting += r.count
			}
			if worst == paged.None || t.worse(t.column(id, t.Extreme), t.column(worst, t.Extreme)) {
				worst = id
			}
		}
		own := t.rows.At(worst).count
		if all-own >= t.Depth {
			t.supersedeRow(worst) // under Earlier, only from the next moment on
		}
		if lasting-own < t.Depth {
			return
		}
		t.removeRow(worst)
	}
}
