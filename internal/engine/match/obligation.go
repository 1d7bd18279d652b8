package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// requiredEdge is a require edge of a rule, with the matches that wait for it.
type requiredEdge struct {
	*plan.RequiredEdge
	*pendingState
	rule   *rule
	lookup *lookup
	reads  []int
}

// pendingState holds the obligations of one required edge.
type pendingState struct {
	obligations *paged.Pool[obligation]
	witnesses   *paged.Pool[savedItem]
	byKey       *index
	// byDeadline is one ring, as deadlines rise with arrival. latest has one element, which is that ring's name.
	byDeadline paged.Rings
	latest     *paged.Array[paged.ID]
	// metIn has one element: the last step that met an obligation.
	metIn *paged.Array[uint64]
}

func newPendingState(s *paged.Store) *pendingState {
	return &pendingState{
		paged.NewPool[obligation](s), paged.NewPool[savedItem](s), newIndex(s, false),
		paged.NewRings(s), paged.NewArray[paged.ID](s), paged.NewArray[uint64](s),
	}
}

type obligation struct {
	deadline event.Time
	// values has the binary forms of requiredEdge.reads, if a test needs them.
	values paged.Blob
	// witness is the first of a list, which is the trigger.
	witness paged.ID
	origin  paged.ID
	// rest has what the witness has besides its items, if anything.
	rest paged.Blob
}

// savedItem is an entry of an obligation's witness.
type savedItem struct {
	ref
	part uint32
	next paged.ID
}

// origin is shared by all obligations that one step started under one policy.
type origin struct {
	pending  uint32
	reported bool
}

// newObligation is an obligation of a step that has not been committed yet.
type newObligation struct {
	edge        *requiredEdge
	key, values []byte
	deadline    event.Time
	witness     witness
}

type obligationKey struct {
	edge  *requiredEdge
	reads string
}

// oblige notes the match that the search has found, unless this step has one that waits for the same events.
func (m *Matcher) oblige(e *requiredEdge) {
	s, w := &m.search, &m.work
	s.key = s.key[:0]
	for _, slot := range e.reads {
		s.key = s.slots[slot].AppendBinary(s.key)
	}
	key := obligationKey{e, string(s.key)}
	if len(w.obligations) == 0 {
		w.firstObliged = key
	} else {
		if w.obliged == nil {
			w.obliged = map[obligationKey]bool{w.firstObliged: true}
		}
		if w.obliged[key] {
			return
		}
		w.obliged[key] = true
	}
	o := newObligation{edge: e, key: slices.Clone(e.lookup.key(s)), deadline: s.now.Add(e.Within)}
	if len(e.lookup.tests) > 0 {
		o.values = []byte(key.reads)
	}
	o.witness = s.witness(nil)
	w.obligations = append(w.obligations, o)
}

// addObligations takes those of one step, in the order of the policies.
func (m *Matcher) addObligations(started []newObligation) {
	var previous *program
	var shared paged.ID
	for i := range started {
		o := &started[i]
		p := o.edge.rule.program
		if p != previous {
			previous, shared = p, p.origins.Add(origin{reported: p.violatedIn == m.checks})
		}
		p.origins.Edit(shared).pending++
		o.edge.add(o, shared)
		m.waiting.add(o.edge)
	}
}

func (e *requiredEdge) add(o *newObligation, origin paged.ID) {
	p := e.rule.program
	var witness paged.ID
	for i := range slices.Backward(o.witness.items) {
		item := &o.witness.items[i]
		witness = e.witnesses.Add(savedItem{p.refs.save(&item.occurrence), uint32(item.part), witness})
	}
	id := e.obligations.Add(obligation{o.deadline, p.store.AddBlob(o.values), witness, origin, p.store.AddBlob(o.witness.encodeRest())})
	e.byKey.add(o.key, id)
	ring := e.byDeadline.Push(e.latest.Get(0), id)
	*e.latest.Edit(0) = ring
}

func (e *requiredEdge) remove(id paged.ID) {
	p, o := e.rule.program, *e.obligations.At(id)
	for o.witness != paged.None {
		item := *e.witnesses.At(o.witness)
		p.refs.release(item.ref)
		e.witnesses.Remove(o.witness)
		o.witness = item.next
	}
	if p.origins.Edit(o.origin).pending--; p.origins.At(o.origin).pending == 0 {
		p.origins.Remove(o.origin)
	}
	p.store.RemoveBlob(o.values)
	p.store.RemoveBlob(o.rest)
	e.byKey.remove(id)
	ring := e.byDeadline.Remove(e.latest.Get(0), id)
	*e.latest.Edit(0) = ring
	e.obligations.Remove(id)
}

// eachMet visits the obligations that an event meets. visit may remove the one that it is given.
func (e *requiredEdge) eachMet(s *search, h *hit, visit func(paged.ID)) {
	s.key = s.key[:0]
	for _, column := range e.lookup.keyColumns {
		s.key = h.values[column].AppendBinary(s.key)
	}
	for _, f := range e.lookup.free {
		s.slots[f.slot] = h.values[f.column]
	}
	for id := range e.byKey.newestFirst(s.key) {
		o := e.obligations.At(id)
		if o.deadline < s.now {
			break
		}
		if values := e.rule.program.store.Text(o.values); values != "" {
			for i, slot := range e.reads {
				s.slots[slot] = value.Nth(values, i)
			}
		}
		if s.passes(e.lookup.tests) {
			visit(id)
		}
	}
}

func (e *requiredEdge) discharge(s *search, h *hit) {
	e.eachMet(s, h, func(id paged.ID) {
		e.remove(id)
		*e.metIn.Edit(0) = h.occurrence.seq
	})
}
