package monitor

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	// recheckPathsEvery is how soon a path that was missing is noticed to exist.
	recheckPathsEvery = 5 * time.Second
	// maxUnmatchedShown bounds the problems, and the names in one line.
	maxUnmatchedShown = 10
)

// unmatchedNames holds the paths and accounts that the policies in force name and that do not exist.
type unmatchedNames struct {
	// checking is held while the tree is read, so that a check of older policies cannot come last.
	checking        sync.Mutex
	set             *policy.Set
	paths, accounts []unmatched.Finding

	mu sync.Mutex
	// absent are the names that may only be waiting to be made. They are no problem, but status lists them.
	absent []string
}

// checkNames looks for the paths and accounts that new policies name. It raises a problem for each likely mistake, and
// returns those, and a note of the other names that it did not find.
func (m *monitor) checkNames(policies *policyFiles) (problems, notes []error) {
	u := &m.unmatched
	u.checking.Lock()
	defer u.checking.Unlock()
	u.set, u.paths, u.accounts = policies.set, m.unmatchedPaths(policies.set), m.unmatchedAccounts(policies.set)
	m.replaceProblems("ineffective", policies.ineffective())
	problems = m.publishUnmatched()
	return problems, absentNotes(m.absentNames())
}

func absentNotes(absent []string) []error {
	if len(absent) == 0 {
		return nil
	}
	return []error{note{errors.New("the policies name what does not exist yet: " + strings.Join(absent, ", "))}}
}

func (m *monitor) unmatchedAccounts(set *policy.Set) []unmatched.Finding {
	_, groups := m.accounts.LocalNames()
	return unmatched.Accounts(set, m.users(), unmatched.Database{Has: m.accounts.HasGroup, NameOf: m.accounts.GroupName, Listed: groups})
}

func (m *monitor) users() unmatched.Database {
	local, _ := m.accounts.LocalNames()
	return unmatched.Database{Has: m.accounts.HasUser, NameOf: m.accounts.UserName, Listed: local}
}

// unmatchedCells warns of the cells of tables that fit no directory or account.
func (m *monitor) unmatchedCells(set *policy.Set) (warnings []error) {
	root, err := m.openRoot()
	if err != nil {
		return nil // unmatchedPaths has said so
	}
	defer func() { _ = root.Close() }()
	for _, f := range unmatched.Cells(set, root, m.users()) {
		warnings = append(warnings, hint.With(errors.New(f.String()), f.Hint))
	}
	return warnings
}

// openRoot opens the tree beneath the mount, where no policy applies.
func (m *monitor) openRoot() (*os.Root, error) {
	return os.OpenRoot(fmt.Sprint("/proc/self/fd/", m.target.Tree))
}

// recheckPaths looks again for the paths that were missing.
func (m *monitor) recheckPaths() {
	u := &m.unmatched
	u.checking.Lock()
	defer u.checking.Unlock()
	if len(u.paths) > 0 {
		u.paths = m.unmatchedPaths(u.set)
		m.publishUnmatched()
	}
}

func (m *monitor) unmatchedPaths(set *policy.Set) []unmatched.Finding {
	root, err := m.openRoot()
	if err != nil {
		return []unmatched.Finding{{Name: "any path, since the directory cannot be read: " + err.Error()}}
	}
	defer func() { _ = root.Close() }()
	return unmatched.Paths(set, root, m.config.Dir)
}

func (m *monitor) publishUnmatched() []error {
	u := &m.unmatched
	problems, absent := sortUnmatched(slices.Concat(u.paths, u.accounts))
	m.replaceProblems("unmatched", problems...)
	u.mu.Lock()
	defer u.mu.Unlock()
	u.absent = absent
	return problems
}

// sortUnmatched tells the likely mistakes from the names that may be still to be made.
func sortUnmatched(findings []unmatched.Finding) (problems []error, absent []string) {
	for _, f := range findings {
		switch {
		case !f.IsMistake:
			absent = append(absent, f.Name)
		case len(problems) < maxUnmatchedShown:
			problems = append(problems, hint.With(errors.New(f.String()), f.Hint))
		}
	}
	if more := len(absent) - maxUnmatchedShown; more > 0 {
		absent = append(absent[:maxUnmatchedShown], fmt.Sprintf("and %d more", more))
	}
	return problems, absent
}

func (m *monitor) absentNames() []string {
	m.unmatched.mu.Lock()
	defer m.unmatched.mu.Unlock()
	return m.unmatched.absent
}

// ineffective sums up the compiler's warnings of tests that fit nothing. It returns nil if there are none.
func (p *policyFiles) ineffective() error {
	var first string
	count := 0
	for _, d := range p.diagnostics {
		if d.Ineffective {
			if count++; count == 1 {
				first = fmt.Sprintf("%s: %s", d.Pos, d.Message)
			}
		}
	}
	if count == 0 {
		return nil
	}
	if count > 1 {
		first += fmt.Sprintf(" (and %d more)", count-1)
	}
	return hint.With(errors.New("a policy may guard nothing: "+first), "correct it as 'lascofs check' advises, and reload")
}
