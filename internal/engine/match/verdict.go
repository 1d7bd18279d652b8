package match

import (
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Verdict is the answer about one step.
type Verdict struct {
	// Violations has one entry for each policy violated, in the order of the policies.
	Violations []Violation

	// Changes says that committing the step would change a summary, so a history must keep it.
	Changes bool
	// Momentary says that only a step with the very same time could see the change, as under "within 0s".
	Momentary bool
	// Expires is the time after which a history may drop the step again, or event.Forever.
	Expires event.Time
	// Relies is the highest Seq among the committed steps that stand in for this one in a summary. A step that
	// changes nothing is safe from a crash only once that step is stored.
	Relies uint64
	// Historic says that another past could have given another verdict.
	Historic bool
	// Judged lists the policies that had a part which fitted the step. It is valid until the next call.
	Judged []*policy.Policy

	// step and check let Commit reuse the work of Check.
	step  *event.Step
	check uint64
}

// Denied reports whether an enforcer must refuse the step.
func (v *Verdict) Denied() bool {
	for i := range v.Violations {
		if v.Violations[i].Deny {
			return true
		}
	}
	return false
}

// Violation is a match whose requirement failed.
type Violation struct {
	Policy *policy.Policy
	// Graph is the operand of the policy that Witness and Bindings refer to.
	Graph *policy.Graph
	// Seq and Time are those of the step that completed the match.
	Seq  uint64
	Time event.Time

	// Deny says that the violation refuses its step.
	Deny bool
	// Baseline says that the step only found the violating state.
	Baseline bool
	// Missed is set if the violation is an obligation that was not met.
	Missed *Missed
	// Blocked is set if an earlier block refuses the step. The witness is then only the step's event.
	Blocked *event.Block

	Bindings event.Attrs
	// Witness is in the order in which things happened. Of a large count, it has only some events.
	Witness []WitnessItem
	// Omitted counts the events of the match that Witness leaves out.
	Omitted int64
	// Rows has a row for each of the graph's row clauses.
	Rows []MatchedRow
	// Commands are the policy's run responses, each a program and its arguments.
	Commands [][]string

	// unresolved is set until Resolve has fetched the steps that the witness refers to.
	unresolved *explanation
}

// Missed describes an obligation whose deadline has passed.
type Missed struct {
	Edge     int // index into Graph.Edges
	Deadline event.Time
	// Again says that a violation of this policy by the same step has been reported before, such as another of its
	// obligations.
	Again bool
}

// WitnessItem is an event that an edge matched, or a state that an isolated node matched.
type WitnessItem struct {
	Seq  uint64
	Time event.Time

	Event *event.Event
	Edge  int // index into Graph.Edges, if Event is set

	State *event.Object
	Node  int // index into Graph.Nodes, if State is set
}
