package match

import (
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// duty is a required edge, with the matches that wait for it.
type duty struct {
	*plan.RequiredEdge
	rule   *rule
	lookup *lookup
	reads  []int

	byKey *index[obligation]
	// byDeadline has one group, as deadlines rise with arrival.
	byDeadline *index[obligation]
	// metIn is the last step that met an obligation.
	metIn uint64
}

type obligation struct {
	duty     *duty
	key      []byte
	values   []value.Value // of duty.reads, if a test needs them
	deadline event.Time
	witness  witness
	// reported is shared by all obligations that one step started under one policy.
	reported *bool

	byKey, byDeadline link[obligation]
}

// oblige notes the match on which the search has landed, unless this step has one that waits for the same events.
func (m *Matcher) oblige(d *duty, reported *bool) {
	s, w := &m.search, &m.work
	if len(w.obligations) > 0 {
		if w.obliged == nil {
			w.obliged = map[obligationKey]bool{w.firstObliged: true}
		}
		key := obligationKey{d, string(d.identify(s))}
		if w.obliged[key] {
			return
		}
		w.obliged[key] = true
	} else {
		w.firstObliged = obligationKey{d, string(d.identify(s))}
	}
	o := &obligation{duty: d, key: slices.Clone(d.lookup.key(s)), deadline: s.now.Add(d.Within), reported: reported}
	if len(d.lookup.tests) > 0 {
		for _, slot := range d.reads {
			o.values = append(o.values, s.slots[slot])
		}
	}
	o.witness = s.witness()
	w.obligations = append(w.obligations, o)
}

type obligationKey struct {
	duty  *duty
	reads string
}

func (d *duty) identify(s *search) []byte {
	s.key = s.key[:0]
	for _, slot := range d.reads {
		s.key = s.slots[slot].AppendBinary(s.key)
	}
	return s.key
}

// eachMet visits the obligations that an event meets. visit may remove them.
func (d *duty) eachMet(s *search, h *hit, visit func(*obligation)) {
	s.key = s.key[:0]
	for _, column := range d.lookup.keyColumns {
		s.key = h.values[column].AppendBinary(s.key)
	}
	for _, f := range d.lookup.free {
		s.slots[f.slot] = h.values[f.column]
	}
	for at := d.byKey.newest(s.key); at.valid() && at.item.deadline >= s.now; at = at.older {
		for i, v := range at.item.values {
			s.slots[d.reads[i]] = v
		}
		if s.passes(d.lookup.tests) {
			visit(at.item)
		}
	}
}

func (m *Matcher) addObligation(o *obligation) {
	o.duty.byKey.add(o.key, &o.byKey, o)
	o.duty.byDeadline.add(nil, &o.byDeadline, o)
	m.duties.add(o.duty)
}

func (m *Matcher) removeObligation(o *obligation) {
	o.duty.byKey.remove(&o.byKey)
	o.duty.byDeadline.remove(&o.byDeadline)
	if m.journal.on {
		m.journal.record(func() { m.duties.add(o.duty) })
	}
}

func (m *Matcher) discharge(d *duty, h *hit) {
	d.eachMet(&m.search, h, func(o *obligation) {
		m.removeObligation(o)
		if previous := d.metIn; m.journal.on {
			m.journal.record(func() { d.metIn = previous })
		}
		d.metIn = h.occurrence.seq
	})
}

// NextDeadline returns the earliest deadline of a pending obligation, or event.Forever.
func (m *Matcher) NextDeadline() event.Time {
	next := event.Forever
	for _, d := range m.duties.items {
		if first := d.byDeadline.oldest(nil); first.valid() {
			next = min(next, first.item.deadline)
		}
	}
	return next
}

func (m *Matcher) missedBefore(now event.Time) []Violation {
	var missed []*obligation
	m.duties.sweep(func(d *duty) bool {
		var previous *bool
		at := d.byDeadline.oldest(nil)
		for ; at.valid() && at.item.deadline < now; at = at.newer {
			if at.item.reported != previous {
				missed, previous = append(missed, at.item), at.item.reported
			}
			m.removeObligation(at.item)
		}
		return at.valid()
	})
	if len(missed) == 0 {
		return nil
	}
	slices.SortFunc(missed, func(a, b *obligation) int {
		x, y := &a.witness, &b.witness
		return cmp.Or(cmp.Compare(a.deadline, b.deadline), cmp.Compare(x.trigger.seq, y.trigger.seq),
			x.rule.program.number-y.rule.program.number, a.duty.Edge-b.duty.Edge)
	})
	violations := make([]Violation, len(missed))
	for i, o := range missed {
		violations[i] = o.witness.violation()
		violations[i].Missed = &Missed{Edge: o.duty.Edge, Deadline: o.deadline, Again: *o.reported}
		if previous := *o.reported; m.journal.on {
			m.journal.record(func() { *o.reported = previous })
		}
		*o.reported = true
	}
	return violations
}
