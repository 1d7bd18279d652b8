package guard

import (
	"cmp"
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

// reportViolations logs the violations of a decision, and starts their responses. An operation that failed did not
// happen, so its violations count only if they describe a baseline state or have set a global.
func (g *Guard) reportViolations(d Decision) {
	if len(d.Violations) == 0 || d.Stage == Started {
		return
	}
	denied, act := d.Outcome == ledger.Denied, actOf(&d)
	for _, v := range d.Violations {
		if d.Op != nil {
			d.Model.NoteBroken(&v)
		}
		if d.Stage == Failed && !v.Baseline && len(v.Policy.Responses.Set) == 0 {
			continue
		}
		entry := &decisionlog.Violation{Violation: v, Refused: denied, Tolerated: v.Deny && !denied, Act: act}
		if v.Missed != nil {
			entry.Act = lastEvent(&v)
		}
		g.opts.Log.Violation(entry)
		// A response that sets itself off would never end.
		if len(v.Commands) > 0 && (d.Op == nil || !g.opts.Responses.Started(int(d.Op.Caller.PID))) {
			g.respond(&v, entry.Act)
		}
	}
}

func lastEvent(v *match.Violation) (last *event.Event) {
	for _, item := range v.Witness {
		last = cmp.Or(item.Event, last)
	}
	return last
}

func (g *Guard) respond(v *match.Violation, act *event.Event) {
	var user string
	if act != nil {
		user = act.Src.ID.Text()
	}
	for _, argv := range v.Commands {
		g.opts.Responses.Start(respond.Job{Policy: v.Policy.Name, User: user, Dir: HomeOf(v.Policy), Argv: argv})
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
func actOf(d *Decision) *event.Event {
	model, op, step := d.Model, d.Op, d.Step
	if op == nil {
		return nil
	}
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
