package guard

import (
	"context"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// UserOf returns the id of an operation's caller. A write through a descriptor has no event that says it.
func UserOf(op *fsmodel.Operation, step *event.Step) value.Value {
	if len(step.Events) > 0 {
		return step.Events[0].Src.ID
	}
	return value.String(fsmodel.UserID(op.Caller.UID))
}

// Add enters an operation that happened elsewhere, and returns its step and what that violates. It sets off no response.
func (g *Guard) Add(ctx context.Context, op *fsmodel.Operation, by string) (*event.Step, []match.Violation, error) {
	for {
		rules := g.Rules()
		step, err := rules.Model.Step(op)
		if err != nil {
			return nil, nil, err
		}
		step.States, step.Added = nil, true // the file need not exist, so nothing is known of its state
		d, err := g.Ledger.Decide(ctx, ledger.Request{Step: step, Mode: ledger.Permit, Under: rules.Set, AddedBy: by})
		if err != nil {
			return nil, nil, err
		}
		if violations := d.Violations; d.Outcome != ledger.Outdated {
			d.Violations = nil
			g.publish(Decision{Decision: d})
			return step, violations, nil
		}
	}
}

// Respond starts the run responses of a violation that a user has overridden.
func (g *Guard) Respond(v *match.Violation) { g.respond(v, lastEvent(v)) }
