package match

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// NextDeadline returns the earliest deadline of a pending obligation, or event.Forever.
func (m *Matcher) NextDeadline() event.Time {
	next := event.Forever
	for _, e := range m.waiting.items {
		if first := e.byDeadline.Oldest(e.latest.Get(0)); first != paged.None {
			next = min(next, e.obligations.At(first).deadline)
		}
	}
	return next
}

// overdue is an obligation whose deadline has passed.
type overdue struct {
	edge     *requiredEdge
	id       paged.ID
	deadline event.Time
	seq      uint64
}

// overdueAt lists obligations by deadline, then by step, then in the order of the policies.
func (m *Matcher) overdueAt(now event.Time) (all []overdue) {
	m.waiting.sweep(&m.journal, func(e *requiredEdge) bool {
		id := e.byDeadline.Oldest(e.latest.Get(0))
		for range e.obligations.Len() {
			o := e.obligations.At(id)
			if o.deadline >= now {
				return true
			}
			all = append(all, overdue{e, id, o.deadline, e.rule.program.refs.seq(e.witnesses.At(o.witness).ref)})
			id = e.byDeadline.Newer(id)
		}
		return false
	})
	slices.SortStableFunc(all, func(a, b overdue) int {
		return cmp.Or(cmp.Compare(a.deadline, b.deadline), cmp.Compare(a.seq, b.seq),
			a.edge.rule.program.number-b.edge.rule.program.number, a.edge.Edge-b.edge.Edge)
	})
	return all
}

// expireObligations removes the obligations whose deadline is before now. It returns them only if asked to report.
func (m *Matcher) expireObligations(now event.Time, report bool) (missed []Violation) {
	for _, due := range m.overdueAt(now) {
		e, o := due.edge, due.edge.obligations.At(due.id)
		origin := e.rule.program.origins.Edit(o.origin)
		if report {
			v := e.loadWitness(o, m.globals).violation()
			v.Missed = &Missed{Edge: e.Edge, Deadline: o.deadline, Again: origin.reported}
			missed = append(missed, v)
		}
		origin.reported = true
		e.remove(due.id)
	}
	return missed
}

func (e *requiredEdge) loadWitness(o *obligation, current *globals) witness {
	w := witness{rule: e.rule}
	w.decodeRest(e.rule.program.store.Text(o.rest))
	for id := o.witness; id != paged.None; {
		item := e.witnesses.At(id)
		w.items, id = append(w.items, matched{int(item.part), e.rule.program.refs.load(item.ref, current)}), item.next
	}
	return w
}
