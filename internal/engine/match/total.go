package match

import (
	"math"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// total says what a table adds up.
type total struct {
	read  expr.Func[*occurrence]
	limit amount
	// enough is the sum at which a row is full: the first whole number past the limit, since a Need can state only that.
	enough amount
}

func newTotal(read expr.Func[*occurrence], limit value.Value) *total {
	return &total{read, amountOf(limit), amountOf(limit).floor().plus(wholeAmount(1))}
}

func (t *total) of(o *occurrence) amount { return amountOf(t.read(o)) }

func (t *total) left(used amount) amount {
	if t.limit.less(used) {
		return amount{}
	}
	return t.limit.minus(used)
}

// rowSum is the running sum of a row, with the members that have expired and are still there.
type rowSum struct{ newest, all amount }

// dropSurplus drops the oldest members of a row in a window for as long as it is full without them.
func (t *table) dropSurplus(id paged.ID) {
	r := *t.rows.At(id)
	for r.older != paged.None && !t.sums.At(id).all.minus(*t.amounts.At(t.memberRings.Oldest(r.older))).less(t.total.enough) {
		t.supersede(t.oldestMember(&r))
		t.dropOldestMember(id, &r)
		r.count--
	}
	*t.rows.Edit(id) = r
}

// sumVisible adds up the events of a visible row that a step at now can see.
func (t *table) sumVisible(id paged.ID, now event.Time) amount {
	return t.sumUntil(id, now, func(_, _ amount) bool { return false })
}

// sumUntil is sumVisible, but returns a lower bound as soon as known accepts the bounds. It works inwards from both ends.
func (t *table) sumUntil(id paged.ID, now event.Time, known func(atLeast, atMost amount) bool) amount {
	sum, ring, horizon := *t.sums.At(id), t.rows.At(id).older, t.horizon(now)
	if ring == paged.None {
		return sum.all
	}
	atLeast, atMost := sum.newest, sum.all
	newest, oldest := ring, t.memberRings.Oldest(ring)
	for t.members.At(oldest).time < horizon {
		if t.members.At(newest).time < horizon || known(atLeast, atMost) {
			return atLeast
		}
		atLeast, atMost = atLeast.plus(*t.amounts.At(newest)), atMost.minus(*t.amounts.At(oldest))
		newest, oldest = t.memberRings.Older(newest), t.memberRings.Newer(oldest)
	}
	return atMost
}

// fallsShort reports whether a part is a total that is not past its limit.
func (s *search) fallsShort(part int) bool {
	p := s.join.rule.parts[part]
	t := p.table
	if t.total == nil {
		return false
	}
	var sum amount
	return !p.copies.find(s, func(id paged.ID) bool {
		sum = sum.plus(t.sumUntil(id, s.now, func(atLeast, atMost amount) bool {
			return t.total.limit.less(sum.plus(atLeast)) || p.countsOneRow() && !t.total.limit.less(atMost)
		}))
		return t.total.limit.less(sum)
	})
}

// sum adds up all of a total, and counts its events.
func (s *search) sum(part int) (sum amount, events int64) {
	p := s.join.rule.parts[part]
	p.copies.find(s, func(id paged.ID) bool {
		sum, events = sum.plus(p.table.sumVisible(id, s.now)), events+p.table.countVisible(id, s.now, 0, math.MaxInt64)
		return false
	})
	return sum, events
}

// showTotals adds to a witness the newest events of its totals, each event once for an edge.
func (s *search) showTotals(w *witness) {
	edgeOf := func(part int) int { return w.rule.parts[part].Origins[0].Element.Index }
	ofEdge := func(item matched, edge int) bool {
		return slices.Contains(w.rule.summands, item.part) && edgeOf(item.part) == edge
	}
	for _, part := range w.rule.summands {
		s.candidates = s.candidates[:0]
		isTotal, limit := w.rule.parts[part].table.total != nil, int64(1)
		if isTotal {
			limit = maxWitness
		}
		for _, events := range s.choices(part, limit) {
			shown := w.items
			s.show(w, part, &events[0])
			if len(w.items) > len(shown) && slices.ContainsFunc(shown, func(item matched) bool {
				return ofEdge(item, edgeOf(part)) && w.rule.program.refs.same(&item.occurrence, &w.items[len(shown)].occurrence)
			}) {
				w.items = shown
			}
		}
		if isTotal { // which comes after the single events that it also counts
			_, events := s.sum(part)
			shown := slices.DeleteFunc(slices.Clone(w.items), func(item matched) bool { return !ofEdge(item, edgeOf(part)) })
			w.summed += max(events, int64(len(shown)))
		}
	}
}

// Allowance says how much is left of a total that a step would add to.
type Allowance struct {
	Policy *policy.Policy
	Graph  *policy.Graph
	Edge   int // index into Graph.Edges
	// Used is the sum without the step. Past the limit it may be less than all that has happened.
	Used, Left value.Value
	// MoreAt is when Left next grows, or event.Forever.
	MoreAt event.Time
}

// Allowances returns the totals that a step adds to, and whose policies it would violate if they were past their limits.
// It changes nothing.
func (m *Matcher) Allowances(step *event.Step) (all []Allowance) {
	m.prepare(step, false)
	m.checks++
	s := &m.search
	s.ignoreCounts = true
	defer func() { s.ignoreCounts = false }()
	seen := map[rowKey]bool{}
	for i := range m.work.hits {
		h := &m.work.hits[i]
		if h.table.total == nil || seen[rowKey{h.table, string(h.key)}] {
			continue
		}
		seen[rowKey{h.table, string(h.key)}] = true
		s.readTables(h.table.program)
		for _, j := range h.table.joins {
			s.run(j, h, func() {
				if a := s.allowance(); !slices.Contains(all, a) {
					all = append(all, a)
				}
			})
		}
	}
	return all
}

func (s *search) allowance() Allowance {
	r := s.join.rule
	p := r.parts[s.join.Trigger]
	t := p.table
	used, _ := s.sum(s.join.Trigger)
	a := Allowance{r.program.Source, r.Graph, p.Origins[0].Element.Index, used.value(), t.total.left(used).value(), event.Forever}
	if !t.windowed() || used == (amount{}) {
		return a
	}
	// More is left once the sum is below both what it is now and the limit.
	less := func(at event.Time) bool {
		defer func(now event.Time) { s.now = now }(s.now)
		s.now = at
		sum, _ := s.sum(s.join.Trigger)
		return sum.less(used) && sum.less(t.total.limit)
	}
	before, after := s.now, s.now.Add(t.Window).Add(1)
	if !less(after) {
		return a
	}
	for after-before > 1 {
		if middle := before + (after-before)/2; less(middle) {
			after = middle
		} else {
			before = middle
		}
	}
	a.MoreAt = after
	return a
}
