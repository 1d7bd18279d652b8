package monitor

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/account"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/guard"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
	"github.com/lascofs/lascofs/monitor/internal/tablecopy"
)

// policyFiles are compiled policies, with their diagnostics and warnings.
type policyFiles struct {
	set         *policy.Set
	files       source.Files
	diagnostics source.Diagnostics
	warnings    []error
	// tableChanges has an entry for each table that has been given the rows of its file.
	tableChanges map[*policy.Table]tablecopy.Change
	// dryRun says that they will not be in force, so reading them must change nothing.
	dryRun bool
}

// inForce describes the policies in force.
type inForce struct {
	// names starts as Config.Policies, and onDisk has every file that was read.
	names, onDisk []string
	accounts      *accounts.View
	needsAccounts bool
}

// loadPolicies compiles policies, and checks that the users of the tree cannot change them or their tables.
// The tables are still empty.
func loadPolicies(names []string, tree ownfiles.Tree) (*policyFiles, error) {
	p := new(policyFiles)
	if err := p.compile(names, tree); err != nil {
		return nil, err
	}
	return p, p.protectAll(names, tree)
}

func (p *policyFiles) compile(names []string, tree ownfiles.Tree) (err error) {
	for _, name := range names { // first, because reading them could need this very daemon
		if err := tree.Outside("policy", name); err != nil {
			return err
		}
	}
	p.tableChanges = map[*policy.Table]tablecopy.Change{}
	p.set, p.diagnostics, err = compile.Load(names, compile.Options{Schema: fsmodel.Schema(), NeedInForce: true, Files: &p.files, NoRows: true, OwnZone: true})
	return err
}

func (p *policyFiles) protectAll(names []string, tree ownfiles.Tree) error {
	if err := p.protect("policy", slices.Concat(names, p.files.OnDisk()), tree); err != nil {
		return err
	}
	return p.protect("table", tablePaths(p.set), tree)
}

// protect checks that the users of the tree cannot change some files. Role says what they are.
func (p *policyFiles) protect(role string, names []string, tree ownfiles.Tree) error {
	warned := len(p.warnings)
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if err := tree.Outside(role, name); err != nil {
			return err
		}
		switch problem, open := ownfiles.CheckProtected(role, name); {
		case open && (runsPrograms(p.set) || !p.dryRun && !ownfiles.RestrictWrites(name)):
			return problem
		case open && p.dryRun:
			p.warnings = append(p.warnings, hint.With(
				fmt.Errorf("every user can change the %s %s; a reload would take that right away", role, name),
				"see that it still says what you wrote"))
		case open:
			p.warnings = append(p.warnings, hint.With(
				fmt.Errorf("every user could change the %s %s; that right has been taken away", role, name),
				"see that it still says what you wrote"))
		case problem != nil && len(p.warnings) == warned: // its neighbours are likely to have the same
			p.warnings = append(p.warnings, problem)
		}
	}
	return nil
}

// runsPrograms reports whether a policy has a run response, which whoever edits the policy could abuse.
func runsPrograms(set *policy.Set) bool {
	return slices.ContainsFunc(set.InForce(), func(p *policy.Policy) bool { return len(p.Responses.Run) > 0 })
}

// explain gives an error of the planner the form of the compiler's.
func (p *policyFiles) explain(err error) error {
	unplanned, ok := errors.AsType[*match.PlanError](err)
	if !ok {
		return err
	}
	diagnostics := source.Diagnostics{{Severity: source.Error, Pos: unplanned.Pos, Message: unplanned.Message}}
	p.files.Quote(diagnostics)
	return diagnostics
}

func (m *monitor) rulesOf(p *policyFiles, names []string) (*guard.Rules, *inForce, error) {
	m.applyZone(p.set)
	needs := fsmodel.AccountNeeds(p.set)
	described := &inForce{names: names, onDisk: p.files.OnDisk(), needsAccounts: needs.Any}
	// A recording serves policies that are yet to be written, so it has every name.
	recording := m.config.Record != "" || m.config.AccessLog != ""
	needs.Any, needs.AllGroups = needs.Any || recording, needs.AllGroups || recording
	described.accounts = m.accounts.View(needs)
	var directory account.Directory = described.accounts
	if recording {
		directory = struct{ account.Directory }{directory} // not an account.Service, so unguarded files wait too
	}
	model, err := fsmodel.New(p.set, fsmodel.Options{Accounts: directory, Processes: accounts.Proc{}})
	return &guard.Rules{Set: p.set, Model: model}, described, err
}

func gapWarnings(gaps []ledger.Gap) (warnings []error) {
	for _, gap := range gaps {
		warnings = append(warnings, hint.With(
			fmt.Errorf("policy %s asks about events that were never kept: its past is known only since %s",
				gap.Policy, gap.Since.Go().Format(time.RFC3339)),
			"earlier events count where another policy had them kept; the rest do not count for or against anyone"))
	}
	return warnings
}
