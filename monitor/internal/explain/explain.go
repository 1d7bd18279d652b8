// Package explain answers lascofs why.
//
// It keeps no explanations. It puts the operation to the ledger again as a what-if, so the answer is about now, and
// comes from the very code that decides. Any user may ask, so the answer is cut down to what the asker could have seen
// anyway: their own accesses, and files that Unix permissions let them find.
package explain

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/analysis/draw"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// recent is for how long a refusal is taken to be what a bare question is about.
const recent = time.Hour

// Explainer answers for one mount.
type Explainer struct {
	Guard      *guard.Guard
	Files      *fusefs.Server
	Target     *mountpoint.Target
	Accounts   *accounts.System
	Permissive bool
}

// inquiry is one question being answered.
type inquiry struct {
	*Explainer
	control.Question
	subject subject
	// privileged says that the asker may know everything.
	privileged bool
	// judging is the time that the ledger has spent on it.
	judging time.Duration
}

// finding is an outlook, and the violation to draw for it.
type finding struct {
	control.Outlook
	violation *match.Violation
}

// Answer handles control.AskWhy.
func (e *Explainer) Answer(_ context.Context, call *control.Call, q control.Question) (answer control.Explanation, err error) {
	if q.Operation != "" && !slices.Contains(control.Operations, q.Operation) {
		return answer, hint.With(fmt.Errorf("cannot ask about the operation %q", q.Operation),
			"choose one of "+strings.Join(control.Operations, ", ")+"; without --op, why explains any that was refused")
	}
	in := &inquiry{Explainer: e, Question: q, privileged: call.Peer.Privileged}
	if in.subject, err = e.identify(call.Peer, q.User); err != nil {
		return answer, err
	}
	findings, err := in.findings()
	if !in.privileged {
		// Decisions wait while the ledger forecasts. A user's calls take turns, so this caps their share of its time.
		time.Sleep(min(4*in.judging, time.Second))
	}
	if err != nil {
		return answer, err
	}

	answer = control.Explanation{User: in.subject.name, UID: in.subject.uid, Permissive: e.Permissive, Outlook: findings[0].Outlook}
	for _, other := range findings[1:] {
		answer.Others = append(answer.Others, other.Outlook)
	}
	if in.privileged && q.User == "" {
		answer.AlsoRefused = in.othersRefused(answer.Path)
	}
	if v := findings[0].violation; q.Picture && v != nil {
		var picture strings.Builder
		err = draw.Violation(&picture, v, report.BySeq)
		answer.Picture = picture.String()
	}
	return answer, err
}

// othersRefused serves the administrator who asks on a user's behalf and forgets to name the user.
func (in *inquiry) othersRefused(path string) (names []string) {
	for _, uid := range in.Guard.Refusals.Users(path) {
		if uid != in.subject.uid {
			account, _ := in.Accounts.User(uid) // the number will do
			names = append(names, nameOfUser(uid, account))
		}
	}
	return names
}

// findings returns at least one, the most telling first.
func (in *inquiry) findings() (all []finding, err error) {
	attempts, err := in.attempts()
	if err != nil {
		return nil, err
	}
	for _, a := range attempts {
		f, err := in.judge(a)
		if err != nil {
			return nil, err
		}
		if !a.aside || len(f.Reasons) > 0 || f.LimitedBy != "" && f.LimitedBy != all[0].LimitedBy {
			all = append(all, f)
		}
	}
	latest := -1
	for i, f := range all {
		if !f.Allowed && time.Since(f.RefusedAt) < recent && (latest < 0 || f.RefusedAt.After(all[latest].RefusedAt)) {
			latest = i
		}
	}
	if latest > 0 {
		all[0], all[latest] = all[latest], all[0]
	}
	return all, nil
}

func (in *inquiry) judge(a attempt) (finding, error) {
	f := finding{Outlook: control.Outlook{
		Operation: a.name, Path: a.op.File.Paths[0], To: a.op.To,
		RefusedAt: a.refusedAt, Obstacle: a.obstacle, Reasons: []control.Reason{},
	}}
	if a.obstacle != "" || !judged(&a.op) {
		f.Allowed = a.obstacle == ""
		return f, nil
	}
	forecast, err := in.forecast(&a.op)
	if errors.Is(err, fsmodel.ErrLabelProtected) {
		f.Obstacle = err.Error()
		return f, nil
	}
	if err != nil {
		return f, fmt.Errorf("cannot tell, and the operation itself would fail: %w", err)
	}
	switch f.Allowed = !forecast.Denied; {
	case a.op.Op != fsmodel.Open:
	case forecast.Limit != nil:
		f.OpensLeft, f.LimitedBy = &forecast.Left, forecast.Limit.Name
	case forecast.Left > 0 && countsBeyond(in.Guard.Rules().Set, forecast.Left):
		f.OpensLeft, f.OrMore = &forecast.Left, true
	}
	if forecast.FreeAt != event.Forever {
		f.FreesAt = forecast.FreeAt.Go()
	}
	for _, denying := range []bool{true, false} {
		for _, v := range forecast.Violations {
			if v.Deny != denying || v.Baseline {
				continue
			}
			hidden := in.redact(&v, &a.op)
			if f.Reasons = append(f.Reasons, reasonOf(&v, hidden)); f.violation == nil {
				f.violation = &v
			}
		}
	}
	return f, nil
}

// countsBeyond reports whether a limit could lie further off than a forecast has looked.
func countsBeyond(set *policy.Set, reach int) bool {
	for _, p := range set.InForce() {
		for _, graph := range p.Formula.Graphs() {
			if slices.ContainsFunc(graph.Edges, func(e policy.Edge) bool { return e.Times > int64(reach) }) {
				return true
			}
		}
	}
	return false
}

// judged is false for the opens that the kernel handles by itself.
func judged(op *fsmodel.Operation) bool {
	kind := op.File.Mode & unix.S_IFMT
	return op.Op != fsmodel.Open || kind == unix.S_IFREG || kind == unix.S_IFDIR
}

func (in *inquiry) forecast(op *fsmodel.Operation) (ledger.Forecast, error) {
	for {
		rules := in.Guard.Rules()
		step, err := rules.Model.Step(op)
		if err != nil {
			return ledger.Forecast{}, err
		}
		started := time.Now()
		forecast, err := in.Guard.Ledger.Forecast(step, rules.Set)
		if in.judging += time.Since(started); !errors.Is(err, ledger.ErrReloaded) {
			return forecast, err
		}
	}
}
