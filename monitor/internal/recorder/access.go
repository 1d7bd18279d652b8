package recorder

import (
	"cmp"
	"slices"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// access is what the access log takes of a decision besides its step. It is what only the caller's goroutine can know.
type access struct {
	op, path, to, program string
	uid, pid              uint32
	verdict               accesslog.Verdict
	policies              []string
	// message is set for a change of a label, whose step only describes the caller and the file.
	message string
}

// verdictOf also returns the policies that had something to say.
func verdictOf(d *guard.Decision) (verdict accesslog.Verdict, policies []string) {
	verdict = accesslog.Allowed
	for i := range d.Violations {
		if v := &d.Violations[i]; !v.Baseline && !slices.Contains(policies, v.Policy.Name) {
			verdict, policies = accesslog.Logged, append(policies, v.Policy.Name)
		}
	}
	if d.Outcome == ledger.Denied {
		verdict = accesslog.Denied
	} else if d.Step != nil && len(d.Step.Excused) > 0 {
		verdict, policies = accesslog.Granted, append(policies, d.Step.Excused...)
	}
	return verdict, policies
}

// entryOf is on every caller's path.
func (l *AccessLog) entryOf(d *guard.Decision) (e entry) {
	e = entry{order: d.Order, step: d.Step, stage: d.Stage}
	e.verdict, e.policies = verdictOf(d)
	op := d.Op
	if op == nil {
		return e
	}
	e.op, e.path, e.to, e.uid, e.pid = cmp.Or(op.Name(), "write"), op.File.Paths[0], op.To, op.Caller.UID, op.Caller.PID
	if op.Op == fsmodel.Exchange {
		e.to = op.Other.Paths[0]
	}
	if e.step == nil {
		if e.message = "only root may change the label in " + op.Xattr; e.verdict == accesslog.Allowed {
			e.verdict = accesslog.Logged
		}
		if e.step, _ = d.Model.Step(&fsmodel.Operation{Op: fsmodel.Open, Caller: op.Caller, File: op.File}); e.step == nil {
			e.step = &event.Step{}
		}
		e.step.Time = event.TimeOf(time.Now())
	}
	known := false
	if len(e.step.Events) > 0 {
		e.program, known = e.step.Events[0].Params.Get("exe").AsString()
	}
	if !known {
		e.program = l.programs.of(e.pid, e.step.Time)
	}
	return e
}

// describe fills in the line for an entry that has a step. It reuses the line's slices.
func (l *AccessLog) describe(line *accesslog.Entry, e *entry) {
	*line = accesslog.Entry{Kind: accesslog.KindStep, Time: e.step.Time, Step: e.step, Methods: line.Methods[:0], Policies: e.policies}
	if e.op == "" {
		return
	}
	line.Kind, line.Op, line.Path, line.To, line.Verdict = accesslog.KindAccess, e.op, e.path, e.to, e.verdict
	line.UID, line.PID, line.Program, line.Message, line.Failed = e.uid, e.pid, e.program, e.message, e.stage == guard.Failed
	line.Describe(e.step)
	if len(e.step.Events) > 0 {
		first := &e.step.Events[0]
		pid, _ := first.Params.Get("pid").AsInt()
		line.User, line.PID = first.Src.Get("name").Text(), uint32(pid)
	} else {
		line.User = l.opts.UserName(e.uid)
	}
	if e.message != "" {
		line.Step = nil
	}
}
