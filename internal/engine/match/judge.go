package match

import (
	"slices"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// prepare works out all that commit needs and, if judging, the violations too.
func (m *Matcher) prepare(step *event.Step, judging bool) Verdict {
	m.checks++
	m.collect(step)
	w := &m.work
	m.search.step, m.search.now, m.search.globals = step, step.Time, w.globals
	if len(w.occurrences) > 0 {
		m.search.firstOrder = w.occurrences[0].order
	}

	verdict := Verdict{Expires: step.Time, Historic: w.historic, Judged: w.judged, step: step, check: m.checks}
	if w.globals != m.globals || len(w.states) > 0 {
		verdict.keepUntil(event.Forever)
	}
	momentary := false
	for i := range w.hits {
		momentary = m.noteChange(&w.hits[i], &verdict) || momentary
	}
	for hits := w.hits; len(hits) > 0; {
		n := runLength(hits, samePolicy)
		m.matchPolicy(hits[:n], judging)
		hits = hits[n:]
	}
	for i := range w.obligations {
		verdict.keepUntil(w.obligations[i].deadline)
	}
	if momentary && !verdict.Changes {
		verdict.Changes, verdict.Momentary = true, true
	}
	return verdict
}

func (v *Verdict) keepUntil(t event.Time) { v.Changes, v.Expires = true, max(v.Expires, t) }

// noteChange finds out whether a hit would change a summary. It leaves a change that lasts no time to the caller.
func (m *Matcher) noteChange(h *hit, verdict *Verdict) (momentary bool) {
	t := h.table
	for _, e := range t.requiredEdges {
		e.eachMet(&m.search, h, func(id paged.ID) { verdict.keepUntil(e.obligations.At(id).deadline) })
		verdict.Relies = max(verdict.Relies, e.metIn.Get(0))
	}
	if t.Depth == 0 {
		return false
	}
	switch covered, seq := t.covers(h, t.rows.Find(h.key)); {
	case covered:
		verdict.Relies = max(verdict.Relies, seq)
	case t.Window == 0 && t.Grace == 0:
		return true
	default:
		verdict.keepUntil(t.expires(h.occurrence.time))
	}
	return false
}

// finding is what one policy has found in a step.
type finding struct {
	judging bool
	witness witness
	// novelty is unchanged until there is a witness.
	novelty novelty
}

// matchPolicy runs the joins of one policy's hits. They come in rising novelty, so a match is found at the occurrence
// that says whether it can refuse the step.
func (m *Matcher) matchPolicy(hits []hit, judging bool) {
	p := hits[0].table.program
	if !judging && len(p.requiredEdges) == 0 {
		return
	}
	m.search.readTables(p)
	result := finding{judging: judging}
	if n := runLength(hits, sameOccurrence); n == len(hits) && !slices.ContainsFunc(hits, isSummand) {
		m.runJoins(hits, &result)
	} else {
		m.temporarily(func() { m.runJoinsInTurn(hits, &result) })
	}
	if result.novelty == unchanged {
		return
	}
	v := result.witness.violation()
	v.Baseline = result.novelty == found
	v.Deny = v.Policy.Responses.Deny && !v.Baseline
	m.work.violations = append(m.work.violations, v)
	p.violatedIn = m.checks
}

func isSummand(h hit) bool { return h.table.Role == plan.Summand }

func (m *Matcher) runJoinsInTurn(hits []hit, result *finding) {
	// An event may count in a total and take another part too, so the totals have the whole step from the start.
	for i := range hits {
		if h := &hits[i]; isSummand(*h) {
			h.table.add(h, h.table.rows.Find(h.key))
		}
	}
	for len(hits) > 0 {
		own := hits[:runLength(hits, sameOccurrence)]
		hits = hits[len(own):]
		m.runJoins(own, result)
		for i := range own {
			if t := own[i].table; t.Role == plan.Partner && t.Depth > 0 && len(hits) > 0 {
				t.insert(&own[i])
			}
		}
	}
}

func (m *Matcher) runJoins(hits []hit, result *finding) {
	for i := range hits {
		h := &hits[i]
		for _, j := range h.table.joins {
			switch {
			case h.novelty == unchanged:
			case j.rule.required != nil:
				m.search.run(j, h, func() { m.oblige(j.rule.required) })
			case result.judging && h.novelty > result.novelty:
				m.search.run(j, h, func() {
					result.witness, result.novelty = m.search.witness(m.work.witness), h.novelty
					m.work.witness = result.witness.items
				})
			}
		}
	}
}

// commit carries out what prepare worked out.
func (m *Matcher) commit() {
	w := &m.work
	m.replaceGlobals(w.globals)
	m.superseded = m.superseded[:0]
	for object, states := range w.states {
		m.storeStates(object, states)
	}
	for i := range w.hits {
		h := &w.hits[i]
		for _, e := range h.table.requiredEdges {
			e.discharge(&m.search, h)
		}
		if h.table.Depth > 0 {
			h.table.insert(h)
		}
	}
	// These come last, because only a later step can meet them.
	m.addObligations(w.obligations)
	m.checks++
}
