package match

import (
	"github.com/lascofs/lascofs/internal/engine/plan"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// prepare works out all that commit needs and, if judging, the violations too.
func (m *Matcher) prepare(step *event.Step, judging bool) Verdict {
	m.checks++
	m.collect(step)
	w := &m.work
	m.search.now, m.search.globals = step.Time, w.globals

	verdict := Verdict{Expires: step.Time, Historic: w.historic, Judged: w.judged, step: step, check: m.checks}
	if w.globals != m.globals || len(w.seen) > 0 {
		verdict.keepUntil(event.Forever)
	}
	for i := range w.hits {
		m.weigh(&w.hits[i], &verdict)
	}
	for hits := w.hits; len(hits) > 0; {
		n := runLength(hits, samePolicy)
		m.matchPolicy(hits[:n], judging)
		hits = hits[n:]
	}
	for _, o := range w.obligations {
		verdict.keepUntil(o.deadline)
	}
	return verdict
}

func (v *Verdict) keepUntil(t event.Time) { v.Changes, v.Expires = true, max(v.Expires, t) }

// weigh finds out whether a hit would change a summary.
func (m *Matcher) weigh(h *hit, verdict *Verdict) {
	t := h.table
	for _, d := range t.duties {
		d.eachMet(&m.search, h, func(o *obligation) { verdict.keepUntil(o.deadline) })
		verdict.Relies = max(verdict.Relies, d.metIn)
	}
	if t.Depth == 0 {
		return
	}
	if covered, seq := t.covers(h); covered {
		verdict.Relies = max(verdict.Relies, seq)
	} else {
		verdict.keepUntil(t.expires(h.occurrence.time))
	}
}

// outcome is what one policy makes of a step.
type outcome struct {
	judging bool
	witness witness
	// novelty is unchanged until there is a witness.
	novelty  novelty
	reported *bool
}

// matchPolicy runs the joins of one policy's hits. They come in rising novelty, so a match is found at the occurrence
// that says whether it can refuse the step.
func (m *Matcher) matchPolicy(hits []hit, judging bool) {
	result := outcome{judging: judging}
	if n := runLength(hits, sameOccurrence); n == len(hits) {
		m.runJoins(hits, &result)
	} else {
		m.runJoinsInTurn(hits, &result)
	}
	if result.novelty == unchanged {
		return
	}
	v := result.witness.violation()
	v.Baseline = result.novelty == found
	v.Deny = v.Policy.Responses.Deny && !v.Baseline
	m.work.violations = append(m.work.violations, v)
	if result.reported != nil {
		*result.reported = true
	}
}

func (m *Matcher) runJoinsInTurn(hits []hit, result *outcome) {
	wasOn := m.journal.on
	start := m.journal.mark()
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
	m.journal.rollback(start)
	m.journal.on = wasOn
}

func (m *Matcher) runJoins(hits []hit, result *outcome) {
	for i := range hits {
		h := &hits[i]
		for _, j := range h.table.joins {
			switch {
			case h.novelty == unchanged:
			case j.rule.duty != nil:
				m.search.run(j, h, func() {
					if result.reported == nil {
						result.reported = new(bool)
					}
					m.oblige(j.rule.duty, result.reported)
				})
			case result.judging && h.novelty > result.novelty:
				m.search.run(j, h, func() { result.witness, result.novelty = m.search.witness(), h.novelty })
			}
		}
	}
}

// commit carries out what prepare worked out.
func (m *Matcher) commit() {
	m.checks++
	w := &m.work
	m.replaceGlobals(w.globals)
	for id, states := range w.seen {
		m.rememberStates(id, states)
	}
	for i := range w.hits {
		h := &w.hits[i]
		for _, d := range h.table.duties {
			m.discharge(d, h)
		}
		if h.table.Depth > 0 {
			h.table.insert(h)
		}
	}
	// These come last, because only a later step can meet them.
	for _, o := range w.obligations {
		m.addObligation(o)
	}
}
