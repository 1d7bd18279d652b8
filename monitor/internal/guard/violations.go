package guard

import (
	"path/filepath"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/linux/respond"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
)

// violated follows up the violations of a step. An operation that failed beneath did not happen, so of its violations
// only those are told that have left a mark.
func (g *Guard) violated(model *fsmodel.Model, op *fsmodel.Operation, decision *ledger.Decision, failed bool) {
	if decision.Denied {
		g.Refusals.add(op, decision.Step)
	}
	act := actOf(model, op, decision.Step)
	for _, v := range decision.Violations {
		model.NoteBroken(&v)
		if failed && !v.Baseline && len(v.Policy.Responses.Set) == 0 {
			continue
		}
		g.opts.Log.Violation(&decisionlog.Violation{
			Violation: v, Refused: decision.Denied, Tolerated: v.Deny && !decision.Denied, Act: act,
		})
		// A response that sets itself off would never end.
		if len(v.Commands) > 0 && !g.opts.Responses.Started(int(op.Caller.PID)) {
			g.respond(&v)
		}
	}
}

func (g *Guard) missed(v match.Violation) {
	entry := &decisionlog.Violation{Violation: v}
	for _, sighting := range v.Witness {
		if sighting.Event != nil {
			entry.Act = sighting.Event
		}
	}
	g.opts.Log.Violation(entry)
	g.respond(&v)
}

func (g *Guard) respond(v *match.Violation) {
	for _, argv := range v.Commands {
		g.opts.Responses.Start(respond.Job{Policy: v.Policy.Name, Dir: HomeOf(v.Policy), Argv: argv})
	}
}

// HomeOf returns the directory that a policy's run responses start in: that of its file.
func HomeOf(p *policy.Policy) string {
	if dir := filepath.Dir(p.Pos.File); filepath.IsAbs(dir) {
		return dir
	}
	return "/"
}

// actOf returns an event that says who did what. A write through a descriptor has none of its own.
func actOf(model *fsmodel.Model, op *fsmodel.Operation, step *event.Step) *event.Event {
	if len(step.Events) > 0 {
		return &step.Events[0]
	}
	like, err := model.Step(&fsmodel.Operation{Op: fsmodel.Open, Does: fsmodel.Write, Caller: op.Caller, File: op.File})
	if err != nil {
		return nil
	}
	model.Complete(like)
	act := like.Events[0]
	act.Params = act.Params.With("op", value.String("write"))
	return &act
}
