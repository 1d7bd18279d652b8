package ledger

import (
	"slices"
	"strconv"
	"sync"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// successors finds, for a policy that a record names, what has become of it among some rules. It is immutable.
type successors struct {
	lineage record.Lineage
	numbers map[string]int
	names   map[int]string
	// current has the rules' policies by name, as a record would name them.
	current map[string]record.Policy
}

// trace says which declarations came before the rules. The work is left until a record names a policy.
func (s *summaries) trace(declarations []*record.Record, host string) {
	rules, matcher := s.rules, s.matcher
	s.successors = sync.OnceValue(func() *successors {
		found := &successors{names: map[int]string{}, current: map[string]record.Policy{}}
		for _, r := range declarations {
			if body, ok := r.Body.(*record.Policies); ok {
				found.lineage.Declare(r.Host, body)
			}
		}
		own := describe(rules)
		for _, need := range matcher.Needs() { // which reads only the plans
			own.Needs = append(own.Needs, record.Need{Need: need})
		}
		found.numbers = found.lineage.Declare(host, own)
		for _, p := range own.InForce {
			found.names[found.numbers[p.Name]], found.current[p.Name] = p.Name, p
		}
		return found
	})
}

// nameOf returns the present name of a policy, or "" if it is not in force.
func (s *summaries) nameOf(p record.Policy) string {
	found := s.successors()
	return found.names[found.lineage.Number(p)]
}

// excusedAs tells apart two policies that are alike, but are excused from different steps.
func (s *summaries) excusedAs(p *policy.Policy) string {
	return " " + strconv.Itoa(s.successors().numbers[p.Name])
}

// excuse returns a stored step with the present names of the policies that must not see it.
func (s *summaries) excuse(body *record.Step) *event.Step {
	if len(body.ExcusedFrom) == 0 {
		return body.Step
	}
	step := *body.Step
	step.Excused = nil
	for _, p := range body.ExcusedFrom {
		if name := s.nameOf(p); name != "" && !slices.Contains(step.Excused, name) {
			step.Excused = append(step.Excused, name)
		}
	}
	return &step
}

// Restate visits the records of a history as record.Read does, each with its step in a trace under some rules. The step
// is nil if a trace needs nothing of the record.
func Restate(history store.Source, rules Rules, visit func(*record.Record, *event.Step) error) error {
	s, err := newSummaries(rules)
	if err != nil {
		return err
	}
	amendments, err := record.ReadAmendments(history)
	if err != nil {
		return err
	}
	s.trace(amendments.Declarations, "")
	_, _, err = amendments.Read(history, func(r *record.Record, void bool) error {
		if void {
			return visit(r, nil)
		}
		return visit(r, s.restate(r))
	})
	return err
}

func (s *summaries) restate(r *record.Record) *event.Step {
	switch body := r.Body.(type) {
	case *record.Step:
		return s.excuse(body)
	case *record.Block:
		if name := s.nameOf(body.Policy); name != "" {
			return &event.Step{Seq: r.Seq, Time: r.Time, Block: body.Under(name)}
		}
	case *record.Release:
		if name := s.nameOf(body.Policy); name != "" {
			return &event.Step{Seq: r.Seq, Time: r.Time, Release: body.Under(name)}
		}
	default:
		if globals := globalsSetBy(r); len(globals) > 0 {
			return &event.Step{Seq: r.Seq, Time: r.Time, Globals: globals}
		}
	}
	return nil
}
