package match

import (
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
	arrival    int
}

// novelty says whether an occurrence of the step being judged makes its matches new.
type novelty uint8

const (
	unchanged novelty = iota // a state that is not new: it may be part of a match, but makes none new
	found                    // a new baseline state: its matches are reported
	caused                   // an event or any other new state: its matches can refuse the step
)

// workspace holds what a Check works out and Commit needs. Its slices are reused from step to step.
type workspace struct {
	globals *globals
	excused []string
	// occurrences has room for all of the step's, as hits point into it.
	occurrences []occurrence
	hits        []hit
	values      []value.Value
	keys        []byte

	judged   []*policy.Policy
	historic bool
	// states has the objects whose last states the step changes.
	states map[value.Value][]lastState
	// aliases has the keys that dropRepeats has seen.
	aliases map[string]bool
	views   map[view]bool

	witness      []matched
	violations   []Violation
	obligations  []newObligation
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
	w.globals, w.excused = m.globals.with(step.Globals), step.Excused
	w.hits, w.values, w.keys, w.judged = w.hits[:0], w.values[:0], w.keys[:0], w.judged[:0]
	w.historic, w.states, w.aliases, w.views = len(step.Globals) > 0, nil, nil, nil
	w.violations, w.obligations, w.obliged = nil, w.obligations[:0], nil
	clear(w.occurrences) // or a run of ever smaller steps would all stay in memory
	w.occurrences = slices.Grow(w.occurrences[:0], len(step.States)+len(step.Events))

	if !m.states.empty() {
		for i, state := range step.States {
			m.collectState(m.occur(step, uint32(i), nil, state.Object), state.Baseline)
		}
	}
	for i := range step.Events {
		ev := &step.Events[i]
		m.collectEvent(m.occur(step, firstEvent+uint32(i), ev, ev.Dst))
	}
	if len(step.Events) > 1 || len(step.States) > 0 && !m.states.empty() {
		w.sortHits()
	}
}

// sortHits is a stable sort. The standard one is slow on a step with thousands of events.
func (w *workspace) sortHits() {
	for i := range w.hits {
		w.hits[i].arrival = i
	}
	slices.SortFunc(w.hits, func(a, b hit) int {
		return cmp.Or(a.table.program.number-b.table.program.number, cmp.Compare(a.novelty, b.novelty), a.arrival-b.arrival)
	})
}

func (m *Matcher) occur(step *event.Step, position uint32, ev *event.Event, dst *event.Object) *occurrence {
	w, order := &m.work, step.Seq
	if !m.options.References {
		m.occurrences++
		order = m.occurrences
	}
	w.occurrences = append(w.occurrences, occurrence{order, position, step.Seq, step.Time, w.globals, ev, dst})
	return &w.occurrences[len(w.occurrences)-1]
}

// inScope applies the filters that read no global.
func (m *Matcher) inScope(t *table, o *occurrence) bool {
	if t.program.suspended || !t.scope(o) || m.work.excuses(t) {
		return false
	}
	if o.event != nil && o.event.ImpliedBy != nil && !m.seesImplied(view{t.program, o.event.ImpliedBy}) {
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

func (w *workspace) excuses(t *table) bool { return slices.Contains(w.excused, t.program.Source.Name) }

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
	w.hits = append(w.hits, hit{t, o, n, w.values[firstValue:], w.keys[firstByte:], 0})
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
