package match

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// hit is an occurrence that fits a table.
type hit struct {
	table      *table
	occurrence *occurrence
	novelty    novelty
	values     []value.Value
	key        []byte
}

// novelty says what a match owes to an occurrence of the step in hand.
type novelty uint8

const (
	unchanged novelty = iota // a state that is not new: it may be part of a match, but makes none new
	found                    // a new baseline state: its matches are reported
	caused                   // an event or any other new state: its matches can refuse the step
)

// workspace holds what a Check works out and Commit needs. Its slices are reused from step to step.
type workspace struct {
	globals *globals
	hits    []hit
	values  []value.Value
	keys    []byte
	// spare is an occurrence that no hit has taken yet.
	spare *occurrence

	judged   []*policy.Policy
	historic bool
	seen     lastStates
	// aliases has the hits of earlier events, by Alias.
	aliases map[int][][]hit
	views   map[view]bool

	violations   []Violation
	obligations  []*obligation
	firstObliged obligationKey
	obliged      map[obligationKey]bool
}

type view struct {
	program *program
	move    *event.Move
}

// collect finds the hits of a step, and orders them by policy, then by novelty, then by arrival.
func (m *Matcher) collect(step *event.Step) {
	w := &m.work
	w.globals = m.globals.with(step.Globals)
	w.hits, w.values, w.keys, w.judged = w.hits[:0], w.values[:0], w.keys[:0], w.judged[:0]
	w.historic, w.seen, w.aliases, w.views = len(step.Globals) > 0, nil, nil, nil
	w.violations, w.obligations, w.obliged = nil, w.obligations[:0], nil

	if !m.states.empty() {
		for _, state := range step.States {
			m.collectState(m.occur(step, nil, state.Object), state.Baseline)
		}
	}
	for i := range step.Events {
		ev := &step.Events[i]
		m.collectEvent(m.occur(step, ev, ev.Dst))
	}
	if len(step.Events) > 1 || len(step.States) > 0 && !m.states.empty() {
		slices.SortStableFunc(w.hits, func(a, b hit) int {
			return cmp.Or(a.table.program.number-b.table.program.number, cmp.Compare(a.novelty, b.novelty))
		})
	}
}

func (m *Matcher) occur(step *event.Step, ev *event.Event, dst *event.Object) *occurrence {
	if m.work.spare == nil {
		m.work.spare = new(occurrence)
	}
	m.occurrences++
	*m.work.spare = occurrence{m.occurrences, step.Seq, step.Time, m.work.globals, ev, dst}
	return m.work.spare
}

// inScope applies the filters that read no global.
func (m *Matcher) inScope(t *table, o *occurrence) bool {
	if !t.scope(o) || o.event != nil && o.event.ImpliedBy != nil && !m.seesImplied(view{t.program, o.event.ImpliedBy}) {
		return false
	}
	if p := t.program; p.judgedIn != m.checks {
		p.judgedIn = m.checks
		m.work.judged = append(m.work.judged, p.Source)
	}
	if len(t.Static) > 0 && !t.static(o) {
		return false
	}
	m.work.historic = m.work.historic || t.program.historic
	return true
}

func (m *Matcher) seesImplied(v view) bool {
	if m.options.Distinguishes == nil {
		return true
	}
	sees, known := m.work.views[v]
	if !known {
		if m.work.views == nil {
			m.work.views = map[view]bool{}
		}
		sees = m.options.Distinguishes(v.program.Source, v.move)
		m.work.views[v] = sees
	}
	return sees
}

func (m *Matcher) addHit(t *table, o *occurrence, n novelty) {
	if len(t.Dynamic) > 0 && !t.dynamic(o) {
		return
	}
	w := &m.work
	firstValue, firstByte := len(w.values), len(w.keys)
	for _, column := range t.columns {
		v := column(o)
		w.values, w.keys = append(w.values, v), v.AppendBinary(w.keys)
	}
	w.hits = append(w.hits, hit{t, o, n, w.values[firstValue:], w.keys[firstByte:]})
	w.spare = nil
}

func (m *Matcher) collectEvent(o *occurrence) {
	first := len(m.work.hits)
	for _, i := range m.events.candidates(o) {
		if t := m.events.tables[i]; m.inScope(t, o) {
			m.addHit(t, o, caused)
		}
	}
	if o.event.Alias != 0 && len(m.work.hits) > first {
		m.work.dropRepeats(o.event.Alias, first)
	}
}

// dropRepeats takes back the hits from first on, for each policy to which an earlier alias looked the same.
func (w *workspace) dropRepeats(alias, first int) {
	if w.aliases == nil {
		w.aliases = map[int][][]hit{}
	}
	latest := slices.Clone(w.hits[first:])
	w.hits = w.hits[:first]
	for len(latest) > 0 {
		own := latest[:runLength(latest, samePolicy)]
		latest = latest[len(own):]
		if !slices.ContainsFunc(w.aliases[alias], func(earlier []hit) bool { return lookAlike(earlier, own) }) {
			w.aliases[alias] = append(w.aliases[alias], own)
			w.hits = append(w.hits, own...)
		}
	}
}

func lookAlike(a, b []hit) bool {
	return len(a) == len(b) && !slices.ContainsFunc(a, func(x hit) bool {
		return !slices.ContainsFunc(b, func(y hit) bool { return x.table == y.table && bytes.Equal(x.key, y.key) })
	})
}

// runLength counts the hits at the front that go with the first.
func runLength(hits []hit, together func(a, b *hit) bool) int {
	n := 1
	for n < len(hits) && together(&hits[0], &hits[n]) {
		n++
	}
	return n
}

func samePolicy(a, b *hit) bool { return a.table.program == b.table.program }

func sameOccurrence(a, b *hit) bool { return a.occurrence == b.occurrence && a.novelty == b.novelty }
