package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// preparedReload holds new policies and tables that have been read and accepted.
type preparedReload struct {
	policies  *policyFiles
	described *inForce
	old       guard.Rules
	rules     *guard.Rules
	// refusal is why the caller may not put them in force.
	refusal error
	reply   control.Reloaded
}

func (m *monitor) answerReload(_ context.Context, call *control.Call, request control.ReloadRequest) (control.Reloaded, error) {
	m.reloading.Lock()
	defer m.reloading.Unlock()
	act := decisionlog.Act{Name: "reload", UID: call.Peer.UID, User: m.userName(call.Peer.UID)}
	by := "by " + m.signed(call.Peer, "")
	reloaded, err := m.reload(call, request)
	if err != nil {
		act.Message = fmt.Sprintf("a reload was refused, %s: %v", by, err)
		m.recordAct(act)
		return refusedReload(err, "the old policies stay in force")
	}
	act.Message = fmt.Sprintf("the policies were reloaded, %s, with %s%s", by,
		cmp.Or(strings.Join(reloaded.Changes(), "; "), "no change"), describeImpact(reloaded.Impact))
	m.recordAct(act)
	return reloaded, nil
}

func refusedReload(err error, consequence string) (control.Reloaded, error) {
	if diagnostics, ok := errors.AsType[source.Diagnostics](err); ok {
		return control.Reloaded{Diagnostics: formatDiagnostics(diagnostics), Refused: true}, nil
	}
	return control.Reloaded{}, fmt.Errorf("%s: %w", consequence, err)
}

// prepareReload does what a reload and a dry run have in common. For a dry run it changes nothing but m.zone.
func (m *monitor) prepareReload(call *control.Call, request control.ReloadRequest, dryRun bool) (r *preparedReload, err error) {
	names := m.policies.Load().names
	if len(request.Policies) > 0 {
		// A policy runs programs as the owner, and its imports and tables read the owner's files.
		if err := call.Require(control.Owner, "name other policies with --policy"); err != nil {
			return nil, err
		}
		names = nil
		for _, name := range request.Policies {
			names = append(names, string(name))
		}
	}
	if err := checkRereadable(names, m.config.tree()); err != nil {
		return nil, err
	}
	r = &preparedReload{old: m.guard.Rules(), policies: &policyFiles{dryRun: dryRun}}
	err = r.policies.compile(names, m.config.tree())
	if err := cmp.Or(m.checkOfficerMayRead(call.Peer, names, r.policies), err); err != nil {
		return nil, err
	}
	if err := r.policies.protectAll(names, m.config.tree()); err != nil {
		return nil, err
	}
	if r.rules, r.described, err = m.rulesOf(r.policies, names); err != nil {
		return nil, err
	}
	if err := m.readTablesAgain(r.policies, r.old.Set, request.Force); err != nil {
		return nil, err
	}
	r.reply = changes(r.old.Set, r.rules.Set)
	r.reply.Tables, r.reply.DryRun, r.reply.Affected = r.policies.reloadedTables(), dryRun, []control.AffectedUser{}
	r.refusal = m.officerRefusal(call.Peer, r, request.Force)
	return r, nil
}

func (m *monitor) reload(call *control.Call, request control.ReloadRequest) (reloaded control.Reloaded, err error) {
	r, err := m.prepareReload(call, request, false)
	if err == nil {
		err = r.refusal
	}
	if err != nil {
		return reloaded, err
	}
	policies, rules := r.policies, r.rules
	var gaps []ledger.Gap
	loss, err := m.historyWatch.Reload(func() error {
		return m.withStoredRules(policies, rules.Model, func() (err error) {
			gaps, err = m.guard.Ledger.ReloadExamined(rules.ForLedger(), m.examine(m.serving, r, impactTimeLimit))
			return err
		})
	})
	if err != nil {
		return reloaded, policies.explain(err)
	}
	m.policies.Store(r.described)
	m.reportAccounts()
	m.replaceProblems("table")
	problems := slices.Concat(m.keepTables(policies), m.followDeclaredGlobals(declaredGlobals(r.old.Set)), m.reportZone(), m.checkGroups())
	m.server.ClearHazards()

	// The new policies are in force, so the scan goes on even if whoever asked for them has hung up.
	found, err := m.guard.Baseline(m.serving, m.target.Tree)
	if err != nil {
		err = hint.With(fmt.Errorf("not every file was checked against the state policies: %w", err), "reload again")
		found = append(found, err)
	}
	m.replaceProblems("baseline", err)
	if loss != nil {
		found = append(found, loss)
	}
	mistakes, notes := m.checkNames(policies)
	return m.finishReply(r, notes, mistakes, problems, gapWarnings(gaps), found), nil
}

// finishReply adds the warnings that take no more than the new policies to find.
func (m *monitor) finishReply(r *preparedReload, notes []error, warnings ...[]error) control.Reloaded {
	r.reply.Diagnostics = formatDiagnostics(r.policies.diagnostics)
	for _, note := range notes {
		r.reply.Notes = append(r.reply.Notes, note.Error())
	}
	set := r.rules.Set
	for _, warning := range slices.Concat(r.policies.warnings, checkPrograms(set), m.checkAge(r.rules.Model), m.unmatchedCells(set), slices.Concat(warnings...)) {
		r.reply.Warnings = append(r.reply.Warnings, control.ProblemOf(warning))
	}
	return r.reply
}

// checkRereadable refuses a pipe, which may do for a start but would now be empty or hold up the daemon for ever.
func checkRereadable(names []string, tree ownfiles.Tree) error {
	for _, name := range names {
		if err := tree.Outside("policy", name); err != nil {
			return err
		}
		if info, err := os.Stat(name); err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			return hint.With(fmt.Errorf("the policy %s is not a file that can be read again", name),
				"save it in a file, and name that with 'lascofs reload --policy FILE DIR'")
		}
	}
	return nil
}

func formatDiagnostics(diagnostics source.Diagnostics) string {
	var text strings.Builder
	diagnostics.Print(&text)
	return text.String()
}

// changes compares the policies' meanings and descriptions, and ignores positions and layout.
func changes(old, next *policy.Set) control.Reloaded {
	r := control.Reloaded{
		Added: []string{}, Removed: []string{}, Changed: []string{}, Unchanged: []string{},
		Renamed: map[string]string{}, Warnings: []control.Problem{},
		Labels: ledger.LabelDigest(old) != ledger.LabelDigest(next),
		Globals: len(old.Globals) != len(next.Globals) ||
			slices.ContainsFunc(old.Globals, func(g event.Attr) bool { return next.Globals.Get(g.Name) != g.Value }),
	}
	before, after := fingerprints(old), fingerprints(next)
	for _, p := range old.InForce() {
		if after[p.Name] == "" {
			r.Removed = append(r.Removed, p.Name)
		}
	}
	for _, p := range next.InForce() {
		renamed := slices.IndexFunc(r.Removed, func(name string) bool { return before[name] == after[p.Name] })
		switch {
		case before[p.Name] == after[p.Name]:
			r.Unchanged = append(r.Unchanged, p.Name)
		case before[p.Name] != "":
			r.Changed = append(r.Changed, p.Name)
		case renamed >= 0:
			r.Renamed[r.Removed[renamed]] = p.Name
			r.Removed = slices.Delete(r.Removed, renamed, renamed+1)
		default:
			r.Added = append(r.Added, p.Name)
		}
	}
	return r
}

func fingerprints(set *policy.Set) map[string]string {
	prints := map[string]string{}
	for _, p := range set.InForce() {
		prints[p.Name] = fmt.Sprintf("%s %q %q", ledger.Digest(p), p.Description, p.Responses.Run)
	}
	return prints
}
