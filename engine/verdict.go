package engine

import (
	"slices"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/report"
)

// Verdict is the answer about a step. The zero Verdict, which comes with an error, allows nothing.
type Verdict struct {
	// Allowed says that no policy denies the step. It may still violate one whose responses do not include deny.
	Allowed bool
	// Violations has an entry for each policy that the step violates, in the order of the policies.
	Violations []Violation
	// Missed has the obligations, of earlier steps, whose deadline the step's time has passed.
	Missed []Violation
}

// Err returns nil if the step is allowed, and else a *[DeniedError] with the violations that deny it.
func (v Verdict) Err() error {
	if v.Allowed {
		return nil
	}
	return &DeniedError{slices.DeleteFunc(slices.Clone(v.Violations), func(v Violation) bool { return !denies(v) })}
}

func denies(v Violation) bool { return v.Deny }

// Violation is a match of a policy whose requirement failed.
type Violation struct {
	// Policy, Description and Position are those of the policy's declaration.
	Policy      string
	Description string
	Position    Position
	// Message tells it in a sentence for people. Its wording may change.
	Message string
	// Deny says that it refuses its step.
	Deny bool
	// Blocked says that it does so because of an earlier block response. Only Decide starts a block, and Release lifts it.
	Blocked bool

	// Bindings are the match's variables, named without their $.
	Bindings Attrs
	// Witness is what was matched, in the order in which it happened. Of a large count it has only some events, and
	// Omitted counts the rest.
	Witness []Sighting
	Omitted int64
	// Rows are those that the policy's row clauses picked.
	Rows []Row

	// Deadline is set for a missed obligation.
	Deadline time.Time
	// Commands are the policy's run responses, each a program and its arguments. Running them is up to the caller.
	Commands [][]string

	found *match.Violation
}

// AuditJSON returns the violation as lascofs audit --format json prints one, with "seq", a record's number in the
// history, in place of "line". It returns null for a Violation that no engine made.
func (v Violation) AuditJSON() []byte {
	if v.found == nil {
		return []byte("null")
	}
	return report.AppendJSON(nil, v.found, report.BySeq, v.Deny)
}

// Row is a row of a table, without its empty cells.
type Row struct {
	Table string
	Cells Attrs
}

// Sighting is an event that an edge matched, or else a state that an isolated node matched.
type Sighting struct {
	Time  time.Time
	Event *Event
	State *Object
}

func violationsOf(found []match.Violation) (violations []Violation) {
	for i := range found {
		v := &found[i]
		violation := Violation{
			Policy: v.Policy.Name, Description: v.Policy.Description, Position: Position(v.Policy.Pos),
			Message: report.Sentence(v), Deny: v.Deny, Blocked: v.Blocked != nil,
			Bindings: attrsOf(v.Bindings), Omitted: v.Omitted, Commands: v.Commands, found: v,
		}
		if v.Missed != nil {
			violation.Deadline = v.Missed.Deadline.Go()
		}
		for _, seen := range v.Witness {
			violation.Witness = append(violation.Witness, sightingOf(seen))
		}
		for _, row := range v.Rows {
			violation.Rows = append(violation.Rows, Row{row.Clause.Table.Name, attrsOf(row.Cells)})
		}
		violations = append(violations, violation)
	}
	return violations
}

func sightingOf(seen match.WitnessItem) Sighting {
	if e := seen.Event; e != nil {
		return Sighting{Time: seen.Time.Go(), Event: &Event{Src: objectOf(e.Src), Dst: objectOf(e.Dst), Params: attrsOf(e.Params)}}
	}
	return Sighting{Time: seen.Time.Go(), State: new(objectOf(seen.State))}
}
