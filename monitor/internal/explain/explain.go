// Package explain answers lascofs why.
//
// It stores no explanations. It asks the ledger for a dry run of the operation, so the answer is current and comes
// from the code that decides. Any user may ask, so the answer is cut down to what the asker could have seen
// anyway: see redact.go.
package explain

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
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

// recent is how long a question without --op is taken to be about the last refusal.
const recent = time.Hour

// maxPathBytes bounds the texts that the policies are matched against.
const maxPathBytes = 16 << 10

// Explainer answers for one mount.
type Explainer struct {
	Guard      *guard.Guard
	Files      *fusefs.Server
	Target     *mountpoint.Target
	Accounts   *accounts.System
	Permissive bool
	// Officers says whom to ask for an exception.
	Officers string
	// Device is the mount's, as in the mount table.
	Device string
	// PolicyFiles returns the files that the policies in force were read from.
	PolicyFiles func() []string

	// pacing is held for an ordinary user's forecast and the pause after it.
	pacing sync.Mutex
}

// query is one question being answered.
type query struct {
	*Explainer
	control.Question
	ctx     context.Context
	subject subject
	// privileged says that the asker may see everyone's past.
	privileged bool
	// readsPolicy says that the asker can read the policy files.
	readsPolicy bool
	// listable caches mayList, by directory.
	listable map[string]bool
}

// finding is a prediction, and the violation to draw for it.
type finding struct {
	control.Prediction
	violation *match.Violation
	refusal   Refusal
}

// Answer handles control.AskWhy.
func (e *Explainer) Answer(ctx context.Context, call *control.Call, question control.Question) (answer control.Explanation, err error) {
	if err := checkQuestion(&question); err != nil {
		return answer, err
	}
	q := &query{ctx: ctx, Explainer: e, Question: question, privileged: call.Peer.Has(control.Auditor), listable: map[string]bool{}}
	q.readsPolicy = e.MayReadPolicies(call.Peer)
	if q.subject, err = e.identify(call, q.User); err != nil {
		return answer, err
	}
	findings, err := q.findings()
	if err != nil {
		return answer, err
	}

	answer = control.Explanation{User: q.subject.name, UID: q.subject.uid, Permissive: e.Permissive, Prediction: findings[0].Prediction}
	for _, other := range findings[1:] {
		answer.Others = append(answer.Others, other.Prediction)
	}
	if q.privileged && q.User == "" {
		answer.AlsoRefused = q.othersRefused(answer.Path)
	}
	if v := findings[0].violation; q.Picture && v != nil {
		if !q.readsPolicy {
			v = withoutPolicyText(v)
		}
		var picture strings.Builder
		err = draw.Violation(&picture, v, report.BySeq)
		answer.Picture = picture.String()
	}
	return answer, err
}

func checkQuestion(question *control.Question) error {
	if question.Operation != "" && !slices.Contains(control.Operations, question.Operation) {
		return hint.With(fmt.Errorf("cannot ask about the operation %q", question.Operation),
			"choose one of "+strings.Join(control.Operations, ", ")+"; without --op, why explains any that was refused")
	}
	if max(len(question.Path), len(question.Link), len(question.Exe)) > maxPathBytes {
		return fmt.Errorf("cannot ask about a path longer than %d bytes", maxPathBytes)
	}
	return nil
}

// othersRefused serves the administrator who asks on a user's behalf and forgets to name the user.
func (q *query) othersRefused(path string) (names []string) {
	for _, uid := range q.Guard.Refusals.Users(path) {
		if uid != q.subject.uid {
			names = append(names, q.userName(uid))
		}
	}
	return names
}

// findings returns at least one, the most relevant first.
func (q *query) findings() (all []finding, err error) {
	attempts, err := q.attempts()
	if err != nil {
		return nil, err
	}
	for _, a := range attempts {
		f, err := q.judge(a)
		if err != nil {
			return nil, err
		}
		if !a.optional || len(f.Reasons) > 0 || f.LimitedBy != "" && f.LimitedBy != all[0].LimitedBy {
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

func (q *query) judge(a attempt) (finding, error) {
	f := finding{Prediction: control.Prediction{
		Operation: a.name, Path: a.op.File.Paths[0], To: a.op.To,
		RefusedAt: a.refusedAt, Obstacle: a.obstacle, Reasons: []control.Reason{},
	}}
	if a.obstacle != "" || !judged(&a.op) {
		f.Allowed = a.obstacle == ""
		return f, nil
	}
	forecast, err := q.forecast(&a.op)
	if errors.Is(err, fsmodel.ErrLabelProtected) {
		f.Obstacle = err.Error()
		return f, nil
	}
	if err != nil && !q.privileged { // the cause may name the history, or another user
		return f, hint.With(errors.New("cannot tell, and the operation itself would fail"), "the mount's owner can see the cause with 'lascofs status'")
	}
	if err != nil {
		return f, fmt.Errorf("cannot tell, and the operation itself would fail: %w", err)
	}
	switch f.Allowed = forecast.Outcome == ledger.Allowed; {
	case a.op.Op != fsmodel.Open:
	case forecast.Limit != nil:
		f.OpensLeft, f.LimitedBy = &forecast.Left, forecast.Limit.Name
	case forecast.Left > 0 && countsBeyond(q.Guard.Rules().Set, forecast.Left):
		f.OpensLeft, f.OrMore = &forecast.Left, true
	}
	f.Totals = q.totals(forecast.Allowances)
	f.refusal = q.refusalOf(&forecast)
	f.Remedy = q.remedy(&forecast, &f.refusal)
	if forecast.FreeAt != event.Forever {
		f.FreesAt = forecast.FreeAt.Go()
	}
	for _, denying := range []bool{true, false} {
		for _, v := range forecast.Violations {
			// A policy that only reports may be a tripwire, which the user would not notice otherwise.
			if v.Deny != denying || v.Baseline || !v.Deny && !q.readsPolicy {
				continue
			}
			shown, hidden := q.redact(&v, &a.op)
			if f.Reasons = append(f.Reasons, reasonOf(shown, hidden, q.readsPolicy)); f.violation == nil {
				f.violation = shown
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

func (q *query) forecast(op *fsmodel.Operation) (ledger.Forecast, error) {
	for {
		rules := q.Guard.Rules()
		step, err := rules.Model.Step(op)
		if err != nil {
			return ledger.Forecast{}, err
		}
		done := q.pace()
		forecast, err := q.Guard.Ledger.ForecastFor(q.ctx, guard.UserOf(op, step), step, rules.Set)
		if done(); forecast.Outcome != ledger.Outdated {
			return forecast, err
		}
	}
}

// pace caps ordinary users' share of the ledger's time at a fifth, since decisions wait while it forecasts. They share
// one lock, because one person may have many uids.
func (q *query) pace() (done func()) {
	if q.privileged {
		return func() {}
	}
	q.pacing.Lock()
	started := time.Now()
	return func() { time.AfterFunc(min(4*time.Since(started), time.Second), q.pacing.Unlock) }
}
