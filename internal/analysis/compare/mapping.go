package compare

import (
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Leaving a mapping out only drops an assumption, so these limits can lose a proof but not make a false one.
const (
	maxMappings      = 1000
	maxSymbolicSteps = 32 // in a symbolic trace that tells steps apart, where each two are related
)

// mapper finds the ways to map a pattern onto the match of a symbolic trace.
type mapper struct {
	*symbolicTrace
	pattern *pattern
	budget  *logic.Budget
	given   func(*logic.Formula) logic.Answer
	// certain limits it to the mappings whose nodes and constant tests are known to fit.
	certain bool
	done    map[string]bool
}

// ruleOut adds that no part of the symbolic trace's match violates one of the patterns.
func (s *symbolicTrace) ruleOut(patterns []*pattern, budget *logic.Budget) {
	if len(patterns) == 0 {
		return
	}
	given := s.Given(logic.And(s.facts...), budget)
	for _, p := range patterns {
		m := &mapper{symbolicTrace: s, pattern: p, budget: budget, given: given, done: map[string]bool{}}
		for _, m.certain = range []bool{true, false} {
			if p.size() <= int64(len(s.match)) {
				m.extend(nil, 0, 0)
			}
		}
	}
}

// extend fills a place, which has that many parts already, and all after it.
func (m *mapper) extend(parts []part, place int, filled int64) {
	switch {
	case len(m.done) >= maxMappings || m.stepwise && len(m.steps) >= maxSymbolicSteps || *m.budget < 0:
	case place == len(m.pattern.places):
		if key := fmt.Sprint(parts); !m.done[key] {
			m.done[key] = true
			m.budget.Spend(instanceCost * len(parts))
			m.assumeNotViolated(m.pattern, slices.Clone(parts))
		}
	case filled == m.pattern.places[place].count:
		m.extend(parts, place+1, 0)
	default:
		candidates := m.match
		if filled > 0 { // the copies of an edge take their events in order
			candidates = candidates[slices.IndexFunc(candidates, parts[len(parts)-1].shares)+1:]
		}
		for _, candidate := range candidates {
			added := part{candidate.occurrence, place}
			if !slices.ContainsFunc(parts, added.shares) && m.mayFit(parts, added) {
				m.extend(append(parts, added), place, filled+1)
			}
		}
	}
}

// instanceCost is what it takes to write out the conditions of one part, in units of a budget.
const instanceCost = 50

func (p part) shares(other part) bool { return p.occurrence == other.occurrence }

func (m *mapper) mayFit(parts []part, added part) bool {
	if m.pattern.places[added.place].isolated != (added.src == nil) {
		return false
	}
	m.budget.Spend(instanceCost + len(parts)*len(parts))
	var ways []*logic.Formula
	for _, g := range m.pattern.graphs {
		sc := &scope{symbolicTrace: m.symbolicTrace, graph: g}
		ways = append(ways, sc.hold(slices.DeleteFunc(m.pattern.tests(g, added, wheres), func(t test) bool { return sc.free(t.condition) })))
	}
	joined := (&instance{symbolicTrace: m.symbolicTrace, pattern: m.pattern, parts: append(parts, added)}).joined()
	answer := m.given(logic.And(logic.Or(ways...), joined))
	return answer == logic.Yes || answer == logic.Maybe && !m.certain
}

// assumeNotViolated adds that these parts do not violate the pattern.
func (s *symbolicTrace) assumeNotViolated(p *pattern, parts []part) {
	s.assume(logic.Not((&instance{symbolicTrace: s, pattern: p, parts: parts}).violated()))
}

// substitutesFor returns the patterns whose violation can stand in for that of b. An obligation refuses nothing, so it
// can only stand in for another obligation.
func substitutesFor(patterns []*pattern, b *pattern) []*pattern {
	return slices.DeleteFunc(slices.Clone(patterns), func(a *pattern) bool {
		return a.fails(policy.Obligation) && !b.fails(policy.Obligation)
	})
}
