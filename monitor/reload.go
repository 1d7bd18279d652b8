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
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

func (m *monitor) answerReload(_ context.Context, call *control.Call, request control.ReloadRequest) (control.Reloaded, error) {
	m.reloading.Lock()
	defer m.reloading.Unlock()
	names := m.policies.Load().names
	if len(request.Policies) > 0 {
		// A policy runs programs as the owner, and its imports and tables read the owner's files.
		if err := call.Require(control.Owner, "name other policies with --policy"); err != nil {
			return control.Reloaded{}, err
		}
		names = nil
		for _, name := range request.Policies {
			names = append(names, string(name))
		}
	}
	reloaded, err := m.reload(names, request.Force)
	if err == nil {
		m.recordAct(decisionlog.Act{Name: "reload", UID: call.Peer.UID, Message: fmt.Sprintf("the policies were reloaded, by uid %d, with %s",
			call.Peer.UID, cmp.Or(strings.Join(reloaded.Changes(), "; "), "no change"))})
		return reloaded, nil
	}
	m.recordAct(decisionlog.Act{Name: "reload", UID: call.Peer.UID, Message: fmt.Sprintf("a reload was refused, by uid %d: %v", call.Peer.UID, err)})
	if diagnostics, ok := errors.AsType[source.Diagnostics](err); ok {
		return control.Reloaded{Diagnostics: formatDiagnostics(diagnostics), Refused: true}, nil
	}
	return reloaded, fmt.Errorf("the old policies stay in force: %w", err)
}

func (m *monitor) reload(names []string, force bool) (reloaded control.Reloaded, err error) {
	if err := checkRereadable(names, m.config.tree()); err != nil {
		return reloaded, err
	}
	policies, err := loadPolicies(names, m.config.tree())
	if err != nil {
		return reloaded, err
	}
	rules, described, err := m.rulesOf(policies, names)
	if err != nil {
		return reloaded, err
	}
	old := m.guard.Rules().Set
	if err := m.readTablesAgain(policies, old, force); err != nil {
		return reloaded, err
	}
	var gaps []ledger.Gap
	loss, err := m.historyWatch.Reload(func() error {
		return m.withStoredRules(policies, rules.Model, func() (err error) {
			gaps, err = m.guard.Reload(rules)
			return err
		})
	})
	if err != nil {
		return reloaded, policies.explain(err)
	}
	m.policies.Store(described)
	m.reportAccounts()
	m.replaceProblems("table")
	problems := slices.Concat(m.keepTables(policies), m.followDeclaredGlobals(declaredGlobals(old)), m.reportZone(), m.checkGroups())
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
	reloaded = changes(old, rules.Set)
	reloaded.Tables = policies.reloadedTables()
	reloaded.Diagnostics = formatDiagnostics(policies.diagnostics)
	mistakes, notes := m.checkNames(policies)
	for _, note := range notes {
		reloaded.Notes = append(reloaded.Notes, note.Error())
	}
	for _, warning := range slices.Concat(policies.warnings, checkPrograms(rules.Set), m.checkAge(), mistakes, m.unmatchedCells(rules.Set), problems, gapWarnings(gaps), found) {
		reloaded.Warnings = append(reloaded.Warnings, control.ProblemOf(warning))
	}
	return reloaded, nil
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
