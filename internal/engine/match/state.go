package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// lastStates remembers, by object, what each isolated node last saw of it.
//
// It holds only the states that passed a table's filters, globals aside. Nothing else is needed: a state that passes
// after one that did not must differ from it in a named attribute. So a rule that no file breaks remembers no file.
type lastStates map[value.Value][]lastState

type lastState struct {
	table *table
	named string
}

func (t *table) namedAttributes(object *event.Object) string {
	var named []byte
	for _, name := range t.Named {
		named = object.Get(name).AppendBinary(named)
	}
	return string(named)
}

// previousStates also sees the earlier states of the step in hand.
func (m *Matcher) previousStates(id value.Value) []lastState {
	if states, changed := m.work.seen[id]; changed {
		return states
	}
	return m.seen[id]
}

func (m *Matcher) collectState(o *occurrence, baseline bool) {
	w := &m.work
	previous := m.previousStates(o.dst.ID)
	var current []lastState
	for _, i := range m.states.candidates(o) {
		t := m.states.tables[i]
		if !m.inScope(t, o) {
			continue
		}
		state := lastState{t, t.namedAttributes(o.dst)}
		current = append(current, state)
		switch {
		case slices.Contains(previous, state):
			// A window on a state asks when it was new.
			if !t.windowed() {
				m.addHit(t, o, unchanged)
			}
		case baseline:
			m.addHit(t, o, found)
		default:
			m.addHit(t, o, caused)
		}
	}
	if len(current) == len(previous) && !slices.ContainsFunc(current, func(s lastState) bool { return !slices.Contains(previous, s) }) {
		return
	}
	if w.seen == nil {
		w.seen = lastStates{}
	}
	w.seen[o.dst.ID] = current
}

func (m *Matcher) rememberStates(id value.Value, states []lastState) {
	if previous := m.seen[id]; m.journal.on {
		m.journal.record(func() { m.seen.set(id, previous) })
	}
	m.seen.set(id, states)
}

func (l lastStates) set(id value.Value, states []lastState) {
	if len(states) == 0 {
		delete(l, id)
	} else {
		l[id] = states
	}
}
