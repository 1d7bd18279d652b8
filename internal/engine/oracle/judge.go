package oracle

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// status is what one mapping makes of a policy.
type status uint8

const (
	inapplicable status = iota
	met
	broken
)

// judge adds the violating matches to the report, and returns the obligations that the step would bring.
func (s *evaluation) judge(report *Report) (started []*pendingObligation) {
	prohibitions := edgesOfKind(s.graphs[0], policy.Prohibition)
	obligations := edgesOfKind(s.graphs[0], policy.Obligation)
	s.extend(make([]part, 0, len(s.places)), s.places, func(mapping []part) {
		fresh := slices.ContainsFunc(mapping, s.fresh)
		if !fresh && prohibitions == nil {
			return
		}
		var scopes []*scope
		for _, rows := range s.rowChoices() {
			first := len(scopes)
			if s.status(s.formula, mapping, rows, &scopes) == broken && fresh {
				for _, scope := range scopes[first:] {
					s.addViolation(report, scope, mapping)
				}
			}
		}
		for _, scope := range scopes {
			for _, edge := range prohibitions {
				s.prohibit(report, scope, mapping, edge)
			}
			for _, edge := range obligations {
				if fresh {
					due := Obligation{scope.graph, edge, s.now.Time.Add(scope.graph.Edges[edge].Window)}
					started = append(started, &pendingObligation{due, s.policy, s.now.Seq, scope, s.match(scope, mapping)})
				}
			}
		}
	})
	return started
}

func edgesOfKind(g *policy.Graph, kind policy.EdgeKind) []int {
	var found []int
	for i := range g.Edges {
		if g.Edges[i].Kind == kind {
			found = append(found, i)
		}
	}
	return found
}

// fresh reports whether the part is an event or a new state of this step.
func (s *evaluation) fresh(p part) bool { return p.at == s.now && !p.stale }

func (s *evaluation) addViolation(report *Report, scope *scope, mapping []part) {
	report.Matches = append(report.Matches, s.match(scope, mapping))
	if slices.ContainsFunc(mapping, func(p part) bool { return s.fresh(p) && (p.state == nil || !p.state.Baseline) }) {
		report.Baseline = false
	}
}

// prohibit judges the match together with each event that fits a require no edge.
func (s *evaluation) prohibit(report *Report, scope *scope, mapping []part, edge int) {
	for _, ev := range s.events {
		whole := append(slices.Clip(mapping), part{ev, edge})
		own := slices.ContainsFunc(mapping, func(p part) bool { return p.occurrence == ev && scope.graph.Edges[p.index].Total == nil })
		if !own && slices.ContainsFunc(whole, s.fresh) &&
			near(&scope.graph.Edges[edge], ev.at.Time, mapping) && scope.fits(edge, ev) {
			s.addViolation(report, scope, whole)
		}
	}
}

// near reports whether a time is within the edge's window of the match's last event or new state.
func near(edge *policy.Edge, t event.Time, mapping []part) bool {
	if !edge.Windowed {
		return true
	}
	var times []event.Time
	for _, p := range mapping {
		if !p.stale {
			times = append(times, p.at.Time)
		}
	}
	return times != nil && t <= slices.Max(times).Add(edge.Window) && slices.Max(times) <= t.Add(edge.Window)
}

// status evaluates a formula for one mapping, and collects the scopes of the graphs that apply.
func (s *evaluation) status(f *policy.Formula, mapping []part, rows []*event.Object, scopes *[]*scope) status {
	if f.Operator == policy.Leaf {
		found := s.domains(f.Graph, mapping, rows)
		if len(found) == 0 {
			return inapplicable
		}
		*scopes = append(*scopes, found...)
		if s.required(found[0], mapping) == f.Graph.Forbid {
			return broken
		}
		return met
	}
	var some [broken + 1]bool
	for _, operand := range f.Operands {
		some[s.status(operand, mapping, rows, scopes)] = true
	}
	switch {
	case !some[met] && !some[broken]:
		return inapplicable
	case f.Operator == policy.Not && some[met],
		f.Operator == policy.And && some[broken],
		f.Operator == policy.Or && !some[met]:
		return broken
	}
	return met
}
