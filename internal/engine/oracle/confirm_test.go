package oracle_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// describe and describeReport give the same text if the engine and the oracle mean the same.
func describe(v match.Violation) string {
	if v.Missed != nil {
		return missText(v.Policy, v.Seq, oracle.Obligation{Graph: v.Graph, Edge: v.Missed.Edge, Deadline: v.Missed.Deadline}, v.Deny)
	}
	return violationText(v.Policy, v.Seq, v.Deny, v.Baseline)
}

func describeReport(r oracle.Report) string {
	if r.Missed != nil {
		return missText(r.Policy, r.Seq, *r.Missed, r.Denies())
	}
	return violationText(r.Policy, r.Seq, r.Denies(), r.Baseline)
}

func violationText(p *policy.Policy, seq uint64, deny, baseline bool) string {
	return fmt.Sprintf("%s broken by step %d (deny %t, baseline %t)", p.Name, seq, deny, baseline)
}

func missText(p *policy.Policy, seq uint64, due oracle.Obligation, deny bool) string {
	return fmt.Sprintf("%s missed edge %d of %s, from step %d, due %v (deny %t)", p.Name, due.Edge, due.Graph.Name, seq, due.Deadline.Value(), deny)
}

func describeAll[T any](items []T, text func(T) string) []string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = text(item)
	}
	slices.Sort(texts)
	return texts
}

// confirm checks that the violations are the oracle's, and that each witness is one of its violating matches.
func confirm(violations []match.Violation, reports []oracle.Report) error {
	if got, want := describeAll(firstMisses(violations), describe), describeAll(reports, describeReport); !slices.Equal(got, want) {
		return fmt.Errorf("\n  engine: %s\n  oracle: %s", strings.Join(got, "; "), strings.Join(want, "; "))
	}
	for _, v := range violations {
		report := reports[slices.IndexFunc(reports, func(r oracle.Report) bool { return describeReport(r) == describe(v) })]
		if same := slices.DeleteFunc(slices.Clone(violations), func(o match.Violation) bool { return describe(o) != describe(v) }); len(same) > len(report.Matches) {
			return fmt.Errorf("%s: reported %d times for %d matches", describe(v), len(same), len(report.Matches))
		}
		if err := confirmWitness(v, report.Matches); err != nil {
			return fmt.Errorf("%s: %w\n  witness: %s with %v and %d omitted", describe(v), err, witnessText(v.Witness), v.Bindings, v.Omitted)
		}
	}
	return nil
}

// firstMisses keeps one of the obligations that a step missed on one edge, which the oracle gives as one report.
func firstMisses(violations []match.Violation) []match.Violation {
	return slices.CompactFunc(slices.Clone(violations), func(a, b match.Violation) bool {
		return a.Missed != nil && describe(a) == describe(b)
	})
}

func confirmWitness(v match.Violation, matches []oracle.Match) error {
	if !slices.IsSortedFunc(v.Witness, func(a, b match.WitnessItem) int { return cmp.Compare(a.Time, b.Time) }) {
		return errors.New("the witness is out of order")
	}
	err := errors.New("the witness is no violating match")
	for _, m := range matches {
		if m.Graph != v.Graph || int64(len(m.Parts)) != int64(len(v.Witness))+v.Omitted || !among(v.Witness, m.Parts) ||
			!slices.EqualFunc(v.Rows, m.Rows, func(a match.MatchedRow, b event.Attrs) bool { return slices.Equal(a.Cells, b) }) {
			continue
		}
		if err = confirmBindings(v, m); err == nil {
			break
		}
	}
	return err
}

func among(witness []match.WitnessItem, parts []oracle.Part) bool {
	left := slices.Clone(parts)
	for _, s := range witness {
		seen := oracle.Part{Seq: s.Seq, Time: s.Time, Event: s.Event, State: s.State, Index: s.Edge}
		if s.State != nil {
			seen.Index = s.Node
		}
		i := slices.Index(left, seen)
		if i < 0 {
			return false
		}
		left = slices.Delete(left, i, i+1)
	}
	return true
}

// confirmBindings lets a violation show more than the match's variables: those of a require no edge.
func confirmBindings(v match.Violation, m oracle.Match) error {
	for name, want := range m.Bindings {
		if got := v.Bindings.Get(name); got != want {
			return fmt.Errorf("$%s is %v, not %v", name, got, want)
		}
	}
	if v.Missed != nil {
		return nil
	}
	var want [][]string
	for _, run := range v.Policy.Responses.Run {
		want = append(want, m.Command(run))
	}
	if !slices.EqualFunc(v.Commands, want, slices.Equal) {
		return fmt.Errorf("the commands are %q, not %q", v.Commands, want)
	}
	return nil
}

func witnessText(witness []match.WitnessItem) string {
	var parts []string
	for _, s := range witness {
		if s.State != nil {
			parts = append(parts, fmt.Sprintf("node %d: step %d %v", s.Node, s.Seq, *s.State))
		} else {
			parts = append(parts, fmt.Sprintf("edge %d: step %d %v -> %v", s.Edge, s.Seq, s.Event.Src.ID, s.Event.Dst.ID))
		}
	}
	return strings.Join(parts, "; ")
}

// unrelatedSteps returns steps from another trace, the first at the given time.
func unrelatedSteps(steps []*event.Step, from event.Time) []*event.Step {
	moved := make([]*event.Step, len(steps))
	for i, step := range steps {
		moved[i] = new(*step)
		moved[i].Seq += 100
		moved[i].Time += from - steps[0].Time
	}
	return moved
}
