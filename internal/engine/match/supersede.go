package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// A step's Verdict.Expires assumes that nothing better follows. This file tells a history when something has.

// Superseded returns the steps of which the latest Commit or Replay has displaced an event. Other events of theirs, or
// other summaries, may still need them: see NeededUntil. It needs Options.References, and is valid until the next call.
func (m *Matcher) Superseded() []uint64 { return m.superseded }

func (t *table) supersede(member ref) {
	if t.superseded != nil {
		*t.superseded = append(*t.superseded, member.order)
	}
}

func (t *table) supersedeRow(id paged.ID) {
	r := t.rows.At(id)
	t.supersede(r.newest())
	member := r.older
	for range min(r.count, t.maxMembers) - 1 {
		t.supersede(*t.members.At(member))
		member = t.memberRings.Older(member)
	}
}

// NeededUntil returns the time after which a replay can do without a committed step, given the steps committed since.
// That is the step's own time if they have superseded it, and event.Forever if the matcher cannot tell.
//
// mayChangeStates says that the step may have changed an object's last state, which the summaries do not show.
func (m *Matcher) NeededUntil(step *event.Step, mayChangeStates bool) event.Time {
	if len(step.Globals) > 0 || mayChangeStates && len(step.States) > 0 && !m.states.empty() {
		return event.Forever
	}
	until := step.Time
	ask := func(d *dispatcher, ev *event.Event, dst *event.Object) {
		o := &occurrence{order: step.Seq, seq: step.Seq, time: step.Time, globals: m.globals, event: ev, dst: dst}
		for _, i := range d.candidates(o) {
			// The globals of that time are not known, so the filters that read them count as passed.
			if t := d.tables[i]; t.scope(o) && t.static(o) {
				until = max(until, t.needsUntil(o))
			}
		}
	}
	for _, state := range step.States {
		ask(&m.states, nil, state.Object)
	}
	for i := range step.Events {
		ask(&m.events, &step.Events[i], step.Events[i].Dst)
	}
	return until
}

func (t *table) needsUntil(o *occurrence) event.Time {
	if len(t.program.requiredEdges) > 0 {
		// Obligations are replayed from the events that started and met them, whatever has come since.
		until := o.time
		if t.Depth > 0 {
			until = t.expires(o.time)
		}
		for _, e := range t.program.requiredEdges {
			until = max(until, o.time.Add(e.Within))
		}
		return until
	}
	switch {
	case t.Depth == 0:
		return o.time
	case t.States || slices.ContainsFunc(t.Columns, plan.ReadsGlobal):
		return t.expires(o.time)
	}
	h := &hit{table: t, occurrence: o}
	for _, column := range t.columns {
		h.values = append(h.values, column(o))
		h.key = h.values[len(h.values)-1].AppendBinary(h.key)
	}
	if t.Earlier {
		return t.displacedAt(h)
	}
	own := t.rows.Find(h.key)
	enough := own != paged.None && t.full(own)
	if t.peers != nil {
		enough, _ = t.covers(h, own)
	}
	if !enough || own != paged.None && t.mayCount(own, o.order) {
		return t.expires(o.time)
	}
	return o.time
}

// mayCount reports whether a row may count an event of a step. Without a window it counts more than it lists.
func (t *table) mayCount(id paged.ID, seq uint64) bool {
	r := t.rows.At(id)
	return seq <= r.order && (!t.windowed() || t.oldestMember(r).order <= seq)
}

// displacedAt returns the time after which a table that is Earlier has enough events that are later than a hit.
func (t *table) displacedAt(h *hit) event.Time {
	var later int64
	for _, id := range slices.Backward(slices.Collect(t.peers.newestFirst(t.keyIn(t.peers, h.values)))) {
		if r := t.rows.At(id); r.time > h.occurrence.time {
			if later += r.count; later >= t.Depth {
				return r.time
			}
		}
	}
	return t.expires(h.occurrence.time)
}
