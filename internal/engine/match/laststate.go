package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// lastState is what an isolated node last saw of an object.
//
// A table remembers only the states that passed its filters, globals aside. Nothing else is needed: a state that passes
// after one that did not must differ from it in a named attribute. So a rule that no file breaks remembers no file.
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

// storedStates is valid until the next Commit.
func (m *Matcher) storedStates(object value.Value) (states []lastState) {
	m.search.key = object.AppendBinary(m.search.key[:0])
	for _, t := range m.stateful.items {
		if id := t.lastStates.Find(m.search.key); id != paged.None {
			states = append(states, lastState{t, t.program.store.Text(*t.lastStates.At(id))})
		}
	}
	return states
}

func (m *Matcher) collectState(o *occurrence, baseline bool) {
	w, object := &m.work, o.dst.ID
	if o.dst.Gone() {
		if delete(w.states, object); len(m.storedStates(object)) > 0 {
			w.setStates(object, nil)
		}
		return
	}
	previous, changedInStep := w.states[object]
	if !changedInStep {
		previous = m.storedStates(object)
	}
	var current []lastState
	for _, state := range previous {
		if w.excuses(state.table) {
			current = append(current, state)
		}
	}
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
	if len(current) != len(previous) || slices.ContainsFunc(current, func(s lastState) bool { return !slices.Contains(previous, s) }) {
		w.setStates(object, current)
	}
}

func (w *workspace) setStates(object value.Value, states []lastState) {
	if w.states == nil {
		w.states = map[value.Value][]lastState{}
	}
	w.states[object] = states
}

// storeStates replaces all that is remembered of an object.
func (m *Matcher) storeStates(object value.Value, states []lastState) {
	key := object.AppendBinary(m.search.key[:0])
	for _, t := range m.stateful.items {
		if id := t.lastStates.Find(key); id != paged.None {
			t.program.store.RemoveBlob(*t.lastStates.At(id))
			t.lastStates.Remove(id)
		}
	}
	for _, s := range states {
		s.table.lastStates.Add(key, s.table.program.store.AddBlob([]byte(s.named)))
		m.stateful.add(s.table)
	}
}
