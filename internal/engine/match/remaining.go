package match

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// maxSimulatedHits bounds the work of Remaining where it cannot compute the answer.
const maxSimulatedHits = 30_000

// Remaining returns how many times in a row a step would be allowed, and the policy that would then refuse it. It
// changes nothing, and counts no further than most. If no policy is returned, left is 0 if repeating the step soon changes
// nothing, and otherwise a number of repetitions that would all be allowed.
//
// It repeats the step until only counters still grow, which is mostly after once, and computes the rest.
func (m *Matcher) Remaining(step *event.Step, most int) (left int, limit *policy.Policy) {
	m.temporarily(func() { left, limit = m.repeat(step, most) })
	m.search.deadEnds = nil
	m.checks++
	return left, limit
}

func (m *Matcher) repeat(step *event.Step, most int) (left int, limit *policy.Policy) {
	for hits := 0; left < most && hits <= maxSimulatedHits; left++ {
		again := *step
		again.Seq, again.Time = step.Seq+uint64(left), step.Time.Add(time.Duration(left))
		verdict := m.Check(&again)
		if i := slices.IndexFunc(verdict.Violations, func(v Violation) bool { return v.Deny }); i >= 0 {
			return left, verdict.Violations[i].Policy
		}
		if !verdict.Changes {
			return 0, nil
		}
		if left > 0 && !slices.ContainsFunc(m.work.hits, func(h hit) bool { return h.table.mustSimulate(left) }) {
			return m.lowestCounter(left, most)
		}
		if left > 0 {
			hits += len(m.work.hits)
		}
		m.Commit(&verdict)
	}
	return left, nil
}

// mustSimulate reports whether, after some repetitions, more of them could still bring a match about other than by
// raising a counter. A match takes no more than Depth events of a row, and has no longer chain of times than parts.
func (t *table) mustSimulate(repetitions int) bool {
	return !t.counter && t.program.Source.Responses.Deny && (int64(repetitions) < t.Depth || repetitions < t.program.maxParts)
}

// rowKey names the row of a hit.
type rowKey struct {
	table *table
	key   string
}

// lowestCounter finds the counter that the step just checked would fill first, which has been allowed done times.
func (m *Matcher) lowestCounter(done, most int) (left int, limit *policy.Policy) {
	perStep := map[rowKey]amount{}
	for _, h := range m.work.hits {
		key, added := rowKey{h.table, string(h.key)}, wholeAmount(1)
		if h.table.total != nil {
			added = h.table.total.of(h.occurrence)
		}
		perStep[key] = perStep[key].plus(added)
	}
	s := &m.search
	left = most
	s.ignoreCounts = true
	defer func() { s.ignoreCounts = false }()
	for i := range m.work.hits {
		h := &m.work.hits[i]
		if !h.table.counter || !h.table.program.Source.Responses.Deny {
			continue
		}
		for _, j := range h.table.joins {
			s.run(j, h, func() {
				more, grows := s.roomFor(perStep[rowKey{h.table, string(h.key)}], int64(most))
				switch allowed := int64(done) + min(more, int64(most)); {
				case !grows || j.rule.required != nil:
				case allowed < int64(most) && (limit == nil || allowed < int64(left)):
					left, limit = int(allowed), h.table.program.Source
				}
			})
		}
	}
	return left, limit
}

// roomFor returns how many times the trigger's counter can gain so much, exactly up to most. It reports false if
// nothing stays in the counter from one step to the next.
func (s *search) roomFor(gain amount, most int64) (more int64, grows bool) {
	p := s.join.rule.parts[s.join.Trigger]
	if p.table.total != nil {
		used, _ := s.sum(s.join.Trigger)
		return p.table.total.left(used).times(gain), true
	}
	events := gain.times(wholeAmount(1))
	counted := s.available(s.join.Trigger, p.Count-events*(most+1), p.Count)
	return (p.Count - counted - 1) / events, counted > 0
}
