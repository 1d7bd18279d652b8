package monitor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/exceptions"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
)

// handleExceptionCalls serves grant, grants, revoke, release, override and history add.
func (m *monitor) handleExceptionCalls(server *control.Server) {
	control.GiveGrant.Handle(server, m.answerGrant)
	control.ListGrants.Handle(server, m.answerListGrants)
	control.RevokeGrant.Handle(server, m.answerRevoke)
	control.ReleaseUser.Handle(server, m.answerRelease)
	control.Override.Handle(server, m.answerOverride)
	control.AddToHistory.Handle(server, m.answerAddToHistory)
	control.ResetGlobalsWithReason.Handle(server, m.resetGlobals)
}

// officers completes "ask".
func (m *monitor) officers() string {
	owner := "the mount's owner (" + m.userName(uint32(os.Geteuid())) + ")"
	if m.config.Officers == "" {
		return owner
	}
	return "an officer (group " + m.config.Officers + ") or " + owner
}

// signed returns the By of a caller's record. The login, which sudo leaves as it is, says who is behind a shared account.
func (m *monitor) signed(caller control.Peer, reason string) string {
	var names []string
	if name, _ := m.accounts.UserName(caller.UID); name != "" {
		names = append(names, name)
	}
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/loginuid", caller.PID))
	if login, err := strconv.ParseInt(string(text), 10, 32); err == nil && login >= 0 && uint32(login) != caller.UID {
		names = append(names, "logged in as "+m.userName(uint32(login)))
	}
	author := fmt.Sprint("uid ", caller.UID)
	if len(names) > 0 {
		author += " (" + strings.Join(names, ", ") + ")"
	}
	return record.Signed(author, reason)
}

// recordException logs the act behind a record that has been stored.
func (m *monitor) recordException(caller control.Peer, seq uint64, body record.Body, path string) {
	act := decisionlog.Act{UID: caller.UID, Path: path}
	act.Name, _, act.Details = exceptions.Act(seq, body)
	_, act.Message = describeAct(&record.Record{Seq: seq, Body: body})
	_, act.Reason = record.SplitBy(*record.ByOf(body))
	act.Alert = act.Name == "override"
	m.recordAct(act)
	m.followNow()
}

// subjectOf checks what every act of an officer has, and returns the user whom it is about.
func (m *monitor) subjectOf(call *control.Call, named, reason string) (user record.User, uid uint32, err error) {
	if err := exceptions.CheckReason(reason); err != nil {
		return user, 0, err
	}
	if uid, err = m.explainer.UID(call, named); err != nil {
		return user, 0, err
	}
	return record.User{ID: value.String(fsmodel.UserID(uid)), Name: m.userName(uid)}, uid, m.refuseOwn(call.Peer, uid)
}

func (m *monitor) answerGrant(_ context.Context, call *control.Call, request control.GrantRequest) (reply control.Granted, err error) {
	body := record.Grant{Policy: record.Policy{Name: request.Policy}, Approver: request.Approver, By: m.signed(call.Peer, request.Reason)}
	if body.User, _, err = m.subjectOf(call, request.User, request.Reason); err != nil {
		return reply, err
	}
	if body.Until, err = exceptions.End(&request, time.Now().In(m.guard.Rules().Set.Zone)); err != nil {
		return reply, err
	}
	if body.Paths, err = exceptions.Paths(request.Paths); err != nil {
		return reply, err
	}
	if err := exceptions.CheckText("--approver", request.Approver); err != nil {
		return reply, err
	}
	for _, name := range body.Paths {
		if _, err := m.describe(name); err == nil {
			continue
		}
		if err := exceptions.CheckGlob(name); err != nil {
			return reply, err
		}
		reply.Warnings = append(reply.Warnings, m.missingPaths(name, true, "if that is a mistake, revoke the grant and give another")...)
	}
	grant, err := m.guard.Ledger.Grant(body, nil)
	if err != nil {
		return reply, err
	}
	m.recordException(call.Peer, grant.ID, grant.Grant, body.Paths[0])
	reply.Grant = exceptions.Grant(&grant)
	return reply, nil
}

// describe looks a file up with the daemon's own rights.
func (m *monitor) describe(name string) (*fsmodel.File, error) {
	found, err := m.server.Describe(m.guard.Rules().Model, name, fusefs.Asker{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fs.ErrNotExist
	}
	return found.File, err
}

// missingPaths warns of a glob that fits nothing: always, or only if a real path is much like it.
func (m *monitor) missingPaths(pattern string, always bool, cure string) (warnings []control.Problem) {
	for _, f := range m.unmatchedPaths(&policy.Set{FileRules: []policy.FileRule{{Globs: []string{pattern}}}}) {
		if f.Message != "" && (always || f.IsMistake) {
			warnings = append(warnings, control.Problem{Message: f.Message, Hint: cure})
		}
	}
	return warnings
}

func (m *monitor) answerListGrants(context.Context, *control.Call, struct{}) ([]control.Grant, error) {
	grants, err := m.guard.Ledger.Grants()
	described := []control.Grant{}
	for i := range grants {
		described = append(described, exceptions.Grant(&grants[i]))
	}
	return described, err
}

func (m *monitor) answerRevoke(ctx context.Context, call *control.Call, request control.RevokeRequest) (none control.Grant, err error) {
	if err := exceptions.CheckReason(request.Reason); err != nil {
		return none, err
	}
	grants, err := m.answerListGrants(ctx, call, struct{}{})
	if at := slices.IndexFunc(grants, func(g control.Grant) bool { return g.ID == request.ID }); at >= 0 {
		err = m.refuseOwn(call.Peer, grants[at].UID)
	} else if err == nil {
		err = errNoGrant(request.ID, grants)
	}
	if err != nil {
		return none, err
	}
	grant, err := m.guard.Ledger.Revoke(request.ID, m.signed(call.Peer, request.Reason))
	if err != nil {
		return none, err
	}
	m.recordException(call.Peer, grant.Revoked.Seq, grant.Revoked.Body, grant.Paths[0])
	return exceptions.Grant(&grant), nil
}

func errNoGrant(id uint64, grants []control.Grant) error {
	var nearest *control.Grant
	distance := func(g *control.Grant) uint64 { return max(g.ID, id) - min(g.ID, id) }
	for i := range grants {
		if g := &grants[i]; g.State == control.GrantActive && (nearest == nil || distance(g) < distance(nearest)) {
			nearest = g
		}
	}
	err := fmt.Errorf("there is no grant %d", id)
	if nearest != nil {
		err = fmt.Errorf("%w; did you mean %d, which excuses %s from %s?", err, nearest.ID, nearest.User, nearest.Policy)
	}
	return hint.With(err, "'lascofs grants DIR' lists them")
}

func (m *monitor) answerRelease(_ context.Context, call *control.Call, request control.ReleaseRequest) (reply control.Released, err error) {
	body := record.Release{Policy: record.Policy{Name: request.Policy}, By: m.signed(call.Peer, request.Reason)}
	if body.User, reply.UID, err = m.subjectOf(call, request.User, request.Reason); err != nil {
		return reply, err
	}
	known := slices.Concat(exceptions.LabelNames(m.guard.Rules().Model), []string{"path", "name", "ext"})
	if body.Labels, err = exceptions.Labels(request.Labels, known); err != nil {
		return reply, err
	}
	released, err := m.guard.Ledger.Release(body)
	if err != nil {
		return reply, err
	}
	m.recordException(call.Peer, 0, &body, "")
	reply.User, reply.Policy, reply.Steps, reply.Lifted = body.User.Name, request.Policy, released.Steps, exceptions.Blocks(released.Blocks)
	return reply, nil
}

func (m *monitor) answerOverride(ctx context.Context, call *control.Call, request control.OverrideRequest) (reply control.Overridden, err error) {
	if err := exceptions.CheckReason(request.Reason); err != nil {
		return reply, err
	}
	refusal, err := m.explainer.Overridable(ctx, call, &request)
	if err != nil {
		return reply, err
	}
	for i := range refusal.Violations {
		v := &refusal.Violations[i]
		body := exceptions.Override(v, refusal.Step, exceptions.LabelNames(m.guard.Rules().Model), time.Now())
		body.User, body.By = refusal.User, m.signed(call.Peer, request.Reason)
		grant, err := m.guard.Ledger.Grant(body, refusal.Step)
		if err != nil {
			return reply, err
		}
		m.guard.Respond(v)
		m.recordException(call.Peer, grant.ID, grant.Grant, string(request.Path))
		described := exceptions.Grant(&grant)
		// The file's labels and its other names may be none of the user's business.
		described.Path, described.Paths, described.Labels = string(request.Path), []string{string(request.Path)}, nil
		if grant.Like != nil {
			described.Path = "the files like " + described.Path
		}
		reply.Grants = append(reply.Grants, described)
	}
	return reply, nil
}
