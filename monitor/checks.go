package monitor

import (
	"fmt"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/linux/accounts"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// every runs a check now and then, until the mount ends.
func (m *monitor) every(interval time.Duration, check func()) {
	ticker := time.NewTicker(interval)
	go func() {
		defer ticker.Stop()
		for {
			select {
			case <-m.unmounted.Done():
				return
			case <-ticker.C:
				check()
			}
		}
	}()
}

// checkGroups raises a problem for each group that a policy names and that does not exist, and returns them. It may wait for getent.
func (m *monitor) checkGroups() []error {
	problems := m.groupProblems(m.policies.Load().accounts)
	m.replaceProblems("groups", problems...)
	return problems
}

func (m *monitor) groupProblems(view *accounts.View) (problems []error) {
	_, local := m.accounts.LocalNames()
	for _, name := range view.MissingGroups() {
		problems = append(problems, hint.With(fmt.Errorf("the policies name the group %q, which does not exist, so nobody is in it%s",
			name, unmatched.DidYouMean(name, local)),
			"check its spelling with 'getent group'"))
	}
	if err := view.Incomplete(); err != nil {
		problems = append(problems, hint.With(fmt.Errorf("users may be in groups that the policies cannot see: %w", err),
			"start that service, or remove it from /etc/nsswitch.conf"))
	}
	return problems
}

// reportAccounts makes failed lookups a problem if the policies in force depend on accounts.
func (m *monitor) reportAccounts() {
	if m.policies.Load().needsAccounts {
		m.accounts.ReportTo(m.notices)
	} else {
		m.accounts.ReportTo(nil)
	}
}
