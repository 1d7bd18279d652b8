package monitor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
	"github.com/lascofs/lascofs/monitor/internal/preview"
)

const (
	// impactTimeLimit is how long a real reload reads the history, and again the access log, to name the users affected.
	impactTimeLimit = 2 * time.Second
	// maxUsersLogged bounds the names in the record of a reload.
	maxUsersLogged = 50
)

// answerDryRun goes the way of a reload, and stores, logs and raises nothing.
func (m *monitor) answerDryRun(ctx context.Context, call *control.Call, request control.ReloadRequest) (control.Reloaded, error) {
	m.reloading.Lock()
	defer m.reloading.Unlock()
	zone, zoneProblem := m.zone, m.zoneProblem
	defer func() { m.zone, m.zoneProblem = zone, zoneProblem }()

	r, err := m.prepareReload(call, request, true)
	if err != nil {
		return refusedReload(err, "a reload would be refused")
	}
	loss, err := m.historyWatch.PreviewReload()
	if err != nil {
		return refusedReload(err, "a reload would be refused")
	} else if loss != nil {
		return r.reply, hint.With(fmt.Errorf("cannot tell what a reload would change: %w", loss), hint.Of(loss))
	}
	gaps, err := m.guard.Ledger.Preview(ctx, r.rules.ForLedger(), m.examine(ctx, r, 0))
	if err != nil {
		return refusedReload(r.policies.explain(err), "a reload would be refused")
	}
	found, err := m.guard.PreviewBaseline(ctx, r.rules, m.target.Tree)
	if err != nil {
		found = append(found, fmt.Errorf("not every file was checked against the state policies: %w", err))
	}
	mistakes, absent := sortUnmatched(slices.Concat(m.unmatchedPaths(r.rules.Set), m.unmatchedAccounts(r.rules.Set)))
	problems := slices.Concat(m.ineffectiveGlobals(r.old.Set, r.rules.Set), m.zoneProblems(r.rules.Set), m.groupProblems(r.described.accounts))
	if r.refusal != nil {
		problems = append(problems, hint.With(fmt.Errorf("you could not run this reload yourself: %w", r.refusal), hint.Of(r.refusal)))
	}
	return m.finishReply(r, absentNotes(absent), mistakes, problems, gapWarnings(gaps), found), nil
}

// examine returns what fills in a reload's Impact, or nil if the reload changes nothing.
func (m *monitor) examine(ctx context.Context, r *preparedReload, timeLimit time.Duration) ledger.Examine {
	if len(r.reply.Changes()) == 0 {
		return nil
	}
	p := &preview.Preview{
		Old: r.old, New: *r.rules, Ledger: m.guard.Ledger, TimeLimit: timeLimit,
		Describe: func(model *fsmodel.Model, path string) *fsmodel.File {
			found, _ := m.server.Describe(model, path, fusefs.Asker{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())})
			return found.File
		},
		Caller: func(uid uint32) (string, fsmodel.Caller) {
			gid, groups, _ := m.accounts.Credentials(uid) // the model fails a step that needs an account which it cannot get
			return m.userName(uid), fsmodel.Caller{UID: uid, GID: gid, Groups: groups}
		},
	}
	return func(trial *ledger.Trial) (err error) {
		if m.accessLog != nil {
			m.accessLog.Sync()
			p.Log = new(accesslog.At(m.config.AccessLog))
		}
		r.reply.Impact, err = p.Impact(ctx, trial)
		return err
	}
}

// describeImpact returns "" if nobody is known to be affected.
func describeImpact(impact control.Impact) string {
	if len(impact.Affected) == 0 {
		return ""
	}
	var names []string
	for _, user := range impact.Affected[:min(len(impact.Affected), maxUsersLogged)] {
		names = append(names, user.User)
	}
	if len(names) < len(impact.Affected) {
		names = append(names, "and more")
	}
	return fmt.Sprintf("; it affects %s: %s", report.Count(int64(len(impact.Affected)), "user"), strings.Join(names, ", "))
}

func (m *monitor) answerWho(ctx context.Context, _ *control.Call, question control.WhoQuestion) (control.WhoAnswer, error) {
	if _, err := m.guard.Ledger.Globals(); err != nil { // which also hears what other hosts have stored
		return control.WhoAnswer{}, err
	}
	users, err := m.follower.catchUp(ctx, m.guard.Ledger.Head())
	if err != nil {
		return control.WhoAnswer{}, errors.Join(errors.New("cannot tell who has a past"), err)
	}
	var uids []uint32
	for _, user := range users {
		uids = append(uids, user.uid)
	}
	return m.explainer.Who(ctx, question, uids)
}
